import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
import yaml

from helpers import COMMAND, QUICK, scores, site

FLAKY = """
import os, time, dc_baselines

@dc_baselines.register("flaky", problem="storage")
class Flaky(dc_baselines.Policy):
    def act(self, seen):
        while os.path.exists("hang"):
            time.sleep(0.1)
        return seen.hour * 0 + 1 / (not os.path.exists("fail"))
"""


@pytest.mark.slow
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
    assert set(scores(tmp_path / "run")["policy"]) == {"idle", "constant", "oracle", "tba", "mpc"}
    (tmp_path / "fail").unlink()
    assert "5 jobs are already done" in subprocess.check_output(command, cwd=tmp_path, text=True)
    assert "flaky" in set(scores(tmp_path / "run")["policy"]) and done.stat().st_mtime_ns == written
    assert not list((tmp_path / "run").glob(".partial/*")) and not list((tmp_path / "run").glob("failures/*"))


def test_unfinished_work_is_not_resumed_with_other_settings(cli):
    arguments = "run", "storage", *QUICK, "--policies", "tba", "--jobs", 1, "--out", "run"
    cli(*arguments)
    Path("run/.finished").unlink()
    assert "other settings or data" in cli(*arguments, "--set", "env.capacity_kwh=5")[1]


def test_unfinished_work_is_not_resumed_on_a_file_that_changed(cli):
    arguments = "run", "storage", "--set", "env.traces=site.csv", "--policies", "tba", "--jobs", 1, "--out", "run"
    site(50, seed=0).to_csv("site.csv")
    assert cli(*arguments)[0] == 0
    Path("run/.finished").unlink()
    site(50, seed=1).to_csv("site.csv")
    assert "other settings or data" in cli(*arguments)[1]


def test_generated_data_resumes_on_a_processor_that_rounds_otherwise(cli):
    arguments = "run", "storage", *QUICK, "--policies", "tba", "--jobs", 1, "--out", "run"
    cli(*arguments)
    Path("run/.finished").unlink()
    config = yaml.safe_load(Path("run/config.yaml").read_text())
    config["provenance"]["data_sha256"] = "0" * 64
    Path("run/config.yaml").write_text(yaml.safe_dump(config))
    assert "other settings or data" in cli(*arguments, "--set", "env.trace_seed=1")[1]
    assert "4 jobs are already done" in cli(*arguments)[1]


@pytest.mark.slow
def test_records_of_other_episodes_are_played_again_without_training_again(cli):
    flags = "--set", "env.trace_days=120", "--set", "env.demand_charge_per_kw=5", "--set", "recipes.ppo.steps=0"
    command = "run", "storage", *flags, "--policies", "ppo", "--seeds", 1, "--jobs", 1, "--out", "run"
    cli(*command)
    before, model = scores("run"), Path("run/models/ppo-0/model.zip").stat().st_mtime_ns
    Path("run/.finished").unlink()
    np.savez("run/jobs/ppo-0.npz", outs=np.zeros((168, 4, 19)), facts="{}")  # weekly episodes, as once they were
    assert cli(*command)[0] == 0
    assert scores("run").equals(before) and Path("run/models/ppo-0/model.zip").stat().st_mtime_ns == model
