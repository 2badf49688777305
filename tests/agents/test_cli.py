import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest
import yaml

from dc_agents.experiment import load_experiment, shipped
from dc_agents.parallel import Failure, Workers
from helpers import ROOT, site

QUICK = "--set", "env.trace_days=50", "--set", "recipes.ppo.steps=2000", "--set", "recipes.ppo.n_envs=16"
COMMAND = [sys.executable, "-c", "from dc_agents.cli import main; main()"]
FLAKY = """
import os, time, dc_baselines

@dc_baselines.register("flaky", problem="storage")
class Flaky(dc_baselines.Policy):
    def act(self, seen):
        while os.path.exists("hang"):
            time.sleep(0.1)
        return seen.hour * 0 + 1 / (not os.path.exists("fail"))
"""


def scores(folder):
    return pd.read_csv(Path(folder) / "summary.csv").drop(columns=["fit_seconds", "run_seconds"])


def test_list(cli):
    code, said = cli("list")
    assert code == 0 and all(
        word in said for word in ("dc_envs/DataCenter-v0", "value_iteration", "k_min", "arbitrage")
    )


def test_a_run_writes_its_files_once_and_repeats_from_its_config(cli):
    code, said = cli("run", "storage", *QUICK, "--policies", "ora,ppo", "--seeds", 2, "--jobs", 1, "--out", "one")
    summary, episodes, page = scores("one"), pd.read_csv("one/episodes.csv"), Path("one/report.html").read_text()
    assert (
        code == 0
        and "generated" in said
        and list(summary.columns[:5]) == ["policy", "cost", "score", "score_low", "score_high"]
    )
    totals = episodes.groupby(["policy", "seed"])["cost"].sum().groupby("policy").mean()
    assert totals[summary["policy"]].tolist() == pytest.approx(summary["cost"].tolist())
    assert (
        "ora saved the most" in page
        and page.count("data:image/png") == 4
        and "http" not in page.replace("base64", "").split("<img")[0]
    )
    assert (
        Path("one/models/ppo-1/model.zip").exists()
        and len(yaml.safe_load(Path("one/config.yaml").read_text())["provenance"]["data_sha256"]) == 64
    )

    code, said = cli("run", "storage", *QUICK, "--out", "one")
    assert code == 1 and "never overwritten" in said and Path("one/report.html").read_text() == page
    assert cli("run", "one/config.yaml", "--jobs", 2, "--out", "two")[0] == 0
    pd.testing.assert_frame_equal(scores("two"), summary, check_exact=True)


def test_ray_gives_the_same_numbers(cli):
    arguments = "run", "storage", *QUICK, "--policies", "mpc,ppo", "--seeds", "1"
    assert cli(*arguments, "--jobs", 1, "--out", "here")[0] == 0
    # Without this file in its home, Ray asks the clouds' metadata addresses where it runs. The test stays on loopback.
    Path("ray_bootstrap_config.yaml").write_text("provider: {type: local}")
    command = [*COMMAND, *arguments, "--ray", "local", "--jobs", "2", "--out", "ray"]
    subprocess.run(command, env=os.environ | {"HOME": os.getcwd(), "RAY_worker_niceness": "0"}, check=True, timeout=240)
    pd.testing.assert_frame_equal(scores("ray"), scores("here"), check_exact=True)


@pytest.mark.parametrize("name", sorted(set(shipped()) - {"storage", "storage_value"}))
def test_every_experiment_runs(cli, name):
    experiment = load_experiment(name)
    assert {"ppo", "best"} <= experiment.entries().keys()
    baseline = {
        "routing": "greedy",
        "day_ahead": "expected_value",
        "data_center": "separate",
        "sizing": "time_stable",
    }.get(name, "threshold")
    days = {"day_ahead": 20, "arbitrage": 3}.get(name, 8)
    sizes = f"env.trace_days={days}", f"env.episode_steps={3 if name == 'day_ahead' else 24}", "recipes.ppo.steps=0"
    code, said = cli(
        "run",
        name,
        *(x for size in sizes for x in ("--set", size)),
        "--policies",
        f"{baseline},ppo",
        "--seeds",
        1,
        "--jobs",
        1,
        "--out",
        "run",
    )
    assert code == 0, said
    assert Path("run/report.html").read_text().count("data:image/png") >= 4 and scores("run")["score"].max() == 1


def test_a_killed_run_resumes_and_a_failed_job_loses_no_other(tmp_path):
    (tmp_path / "flaky.py").write_text(FLAKY)
    command = [
        *COMMAND,
        "run",
        "storage",
        *QUICK,
        "--import",
        "flaky",
        "--policies",
        "tba,flaky,mpc",
        "--jobs",
        "1",
        "--out",
        "run",
    ]
    (tmp_path / "hang").touch()
    process, done = subprocess.Popen(command, cwd=tmp_path), tmp_path / "run/jobs/tba-0.npz"
    while not done.exists() and process.poll() is None:
        time.sleep(0.1)
    process.send_signal(signal.SIGKILL), process.wait()
    written = done.stat().st_mtime_ns

    (tmp_path / "hang").rename(tmp_path / "fail")
    failed = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert failed.returncode == 1 and "ZeroDivisionError" in failed.stderr and "Traceback" not in failed.stderr
    assert set(scores(tmp_path / "run")["policy"]) == {"idle", "oracle", "tba", "mpc"}
    (tmp_path / "fail").unlink()
    assert "4 jobs are already done" in subprocess.check_output(command, cwd=tmp_path, text=True)
    assert "flaky" in set(scores(tmp_path / "run")["policy"]) and done.stat().st_mtime_ns == written
    assert not list((tmp_path / "run").glob(".partial/*")) and not list((tmp_path / "run").glob("failures/*"))


def test_unfinished_work_is_not_resumed_with_other_settings(cli):
    arguments = "run", "storage", *QUICK, "--policies", "tba", "--jobs", 1, "--out", "run"
    cli(*arguments)
    Path("run/.finished").unlink()
    assert "other settings or data" in cli(*arguments, "--set", "env.capacity_kwh=5")[1]


def test_a_dying_process_loses_no_other_job():
    results = dict(Workers(2).map([lambda: 1, lambda: os._exit(1), lambda: 3]))
    assert (results[0], results[2]) == (1, 3) and isinstance(results[1], Failure)


def test_names_stay_text(cli):
    name = "=<script>$x_^$[/b]"
    site(50).rename(columns={"price": f"price_{name}", "carbon": "price_b"}).drop(columns="solar").to_csv(
        "sites.csv", index=False
    )
    Path("e.yaml").write_text(
        yaml.safe_dump(
            {
                "name": name,
                "env": {"id": "dc_envs/GeoLoadBalancing-v0", "traces": "sites.csv"},
                "policies": [name],
                "recipes": {name: {"baseline": "even"}},
            }
        )
    )
    code, said = cli("run", "e.yaml", "--jobs", 1, "--out", "run")
    assert code == 0 and name in said and "<script>" not in Path("run/report.html").read_text()
    assert all(f"'{name}" in set(pd.read_csv(f"run/{file}.csv")["policy"]) for file in ("summary", "episodes"))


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
        ("env: {id: dc_envs/Storage-v1}", "Did you mean 'dc_envs/Storage-v0'"),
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


def test_sweep(cli):
    grid = "--grid", "env.capacity_kwh=500,4000", "--grid", "env.charge_kw+env.discharge_kw=100,900"
    assert cli("sweep", "storage", *QUICK, *grid, "--policies", "tba", "--jobs", 1, "--out", "sweep")[0] == 0
    savings = pd.read_csv("sweep/sweep.csv").query("policy == 'oracle'")["saving"].to_numpy().reshape(2, 2)
    assert (
        (savings[1] > savings[0]).all()
        and (savings[:, 1] > savings[:, 0]).all()
        and "data:image" in Path("sweep/report.html").read_text()
    )


def test_tuning_sees_no_test_rows(cli):
    other = site(50)
    other.iloc[960:, 1:] *= 2
    for name, traces in (("a", site(50)), ("b", other)):
        traces.to_csv(f"{name}.csv", index=False)
        assert (
            cli(
                "tune", "storage", *QUICK, "--set", f"env.traces={name}.csv", "--trials", 3, "--jobs", 1, "--out", name
            )[0]
            == 0
        )
    trials = pd.read_csv("a/trials.csv")
    assert trials.equals(pd.read_csv("b/trials.csv")) and trials["validation_saving"].nunique() == 3
    tuned = load_experiment("a/tuned.yaml").entry("ppo").hyperparameters["gae_lambda"]
    assert tuned == pytest.approx(trials["gae_lambda"][trials["validation_saving"].idxmax()])


def test_reproduce(cli):
    site(20).to_csv("mine.csv", index=False)
    assert cli("reproduce", "urgaonkar", "--traces", "mine.csv", "--jobs", 1, "--out", "out")[0] == 0
    assert pd.read_csv("out/claims.csv")["verdict"][:3].tolist() == ["matches", "differs", "matches"]
    assert "No study would use" in cli("reproduce", "chau_yang", "--traces", "mine.csv")[1]
