"""`dc_agents.benchmark`, on two small tasks with generated data."""

import subprocess
import sys

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import dc_agents
from dc_agents.experiments.task_runs import TASK_RUNS, TaskRun
from dc_envs import InputError
from dc_envs.registry import holding_out_test_rows, register_variant
from dc_envs.tasks import ALL_TASKS
from helpers import rows_of

TASKS = {
    "Small-One-v1": {"trace_days": 90},
    "Small-Many-v1": {
        "trace_days": 90,
        "vary": {"trace_seed": [1, 2]},
        "test_sites": [{"trace_seed": 3}, {"trace_seed": 4}],
    },
}


@pytest.fixture
def run(monkeypatch, tmp_path, coarse_fits):
    for name, keywords in TASKS.items():
        monkeypatch.setitem(ALL_TASKS, name, ("Storage-v1", keywords))
        monkeypatch.setitem(TASK_RUNS, name, TaskRun("storage", ("pretrained",), 2048, 2048))
        register_variant(f"dc_envs/{name}", "dc_envs/Storage-v1", **keywords)
    yield lambda policies: dc_agents.benchmark(policies, tasks="Small-v1", seeds=2, out=tmp_path / "out", jobs=1)
    for name in TASKS:
        del gym.registry[f"dc_envs/{name}"]


def steady(env_id, seed):
    return lambda obs: np.array([0.2 * seed, 0])


@pytest.mark.slow
def test_its_row_is_what_compare_gives_and_a_failure_keeps_the_rest(run, tmp_path, capsys):
    calls = []

    def flaky(env_id, seed):
        calls.append((env_id, seed))
        if "Many" in env_id and len(calls) <= 4:
            raise ValueError("diverged")
        return steady(env_id, seed)

    with pytest.warns(UserWarning, match="Small-Many-v1/mine, seed .: ValueError: diverged"):
        partly = run({"mine": flaky})
    assert partly["mine"].isna().tolist() == [False, True, True, True] and partly["best baseline"].notna().all()
    assert "diverged" in capsys.readouterr().out and "diverged" in (tmp_path / "out/report.html").read_text(
        encoding="utf-8"
    )

    table = run({"mine": flaky})
    assert [env_id for env_id, _ in calls[4:]] == ["dc_envs/Small-Many-v1"] * 2
    policies = {"mine": [steady("", 0), steady("", 1)], "pretrained": "pretrained"}
    one, many = (dc_agents.compare(gym.make(f"dc_envs/{name}"), policies) for name in TASKS)
    for name, row in zip(TASKS, (one.loc["mine"], many.loc["mean"].loc["mine"])):
        assert table.loc[name, ["mine", "mine_low", "mine_lead", "mine_lead_high"]].tolist() == pytest.approx(
            row[["score", "score_low", "lead", "lead_high"]].tolist()
        )
    assert table.loc["mean", "mine"] == pytest.approx(table["mine"][:2].mean())
    assert pd.read_csv(tmp_path / "out/benchmark.csv", index_col="task").loc["mean", "mine"] == pytest.approx(
        table.loc["mean", "mine"]
    )

    shown = {row[0]: row[1:] for row in reversed(rows_of(tmp_path / "out/report.html")) if row}
    assert shown["Mean"][-1] == "{:.3f} ({:.3f} to {:.3f})".format(
        *table.loc["mean", ["mine", "mine_low", "mine_high"]]
    )

    pd.testing.assert_frame_equal(run({"mine": flaky}), table)
    assert len(calls) == 6
    with pytest.raises(InputError, match="already holds results"):
        run({"other": steady})


@pytest.mark.slow
def test_no_test_row_is_reached_through_the_id(run):
    whole = gym.make("dc_envs/Small-One-v1").task
    with holding_out_test_rows():
        for env in (gym.make("dc_envs/Small-One-v1", split="all"), dc_agents.make_vec_env("dc_envs/Small-One-v1", 2)):
            assert len(env.unwrapped.task.trace) == whole.splits["test"].start
        assert not gym.make("dc_envs/Small-Many-v1").task.tested
        for keywords in (dict(split="test"), dict(test_start="2021-03-30"), dict(trace_days=200)):
            with pytest.raises(InputError, match="no test rows"):
                gym.make("dc_envs/Small-One-v1", **keywords)
        elsewhere = "import gymnasium as g, dc_envs; assert not g.make('dc_envs/ServerRouting-Generated-v1').task.splits['test']"
        subprocess.run([sys.executable, "-c", elsewhere], check=True)
    assert gym.make("dc_envs/Small-One-v1").task.splits["test"]


@pytest.mark.parametrize("policies", [{}, {"mine": 3}, {"pretrained": steady}, {"mine": "ppo"}, steady])
def test_bad_policies_are_refused_before_any_work(policies, run, tmp_path):
    with pytest.raises(InputError):
        run(policies)
    assert not (tmp_path / "out").exists()
