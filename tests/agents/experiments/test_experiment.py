import os
from pathlib import Path

import pytest

from dc_agents.experiments.experiment import load_experiment
from helpers import ROOT


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_resaved_experiment_reads_the_same(tmp_path, encoding):
    (tmp_path / "storage.yaml").write_bytes(
        (ROOT / "configs/storage.yaml").read_text().replace("\n", "\r\n").replace("0.001,", "1e-3,").encode(encoding)
    )
    assert load_experiment(str(tmp_path / "storage.yaml")) == load_experiment("storage")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("env: !!python/object/apply:os.mkdir [made]", "not valid YAML"),
        ("env:\n\tid: x", "line 2"),
        ("env: {id: a, id: b}", "'id' appears twice"),
        ("format: 2\nenv: {}", "format 2"),
        ("env: {id: dc_envs/Storrage-v0}", "Did you mean 'dc_envs/Storage-v0'"),
        ("env: {id: dc_envs/Storage-v0}\npolicies: [mcp]", "Unknown policy 'mcp'"),
        ("env: {id: dc_envs/Storage-v0, trace_days: 20}", "too short"),
        ("env: {id: dc_envs/Storage-v0}\nseed: 1", "Did you mean 'seeds'"),
        (
            "a: &a [0, 0]\n"
            + "".join(f"k{n}: &a{n} [*a{n - 1 if n else ''}, *a{n - 1 if n else ''}]\n" for n in range(40)),
            "aliases",
        ),
    ],
)
def test_bad_experiments(cli, text, message):
    Path("e.yaml").write_text(text)
    code, said = cli("run", "e.yaml", "--out", "run")
    assert code == 1 and message in said and os.listdir() == ["e.yaml"]
