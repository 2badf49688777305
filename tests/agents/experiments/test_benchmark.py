from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from dc_agents import compare
from dc_agents.experiments.experiment import load_experiment
from dc_agents.experiments.task_runs import TASK_RUNS
from dc_agents.scoring.aggregate import TaskScores, aggregate
from dc_agents.scoring.intervals import Estimate
from dc_baselines import make_policy
from dc_baselines.rollout import costs_of
from dc_envs.tasks import ALL_TASKS, task_id
from helpers import needs_real_data, table, whole

OWN = """
from dc_baselines import Policy
class Night(Policy):
    def act(self, seen):
        return (seen.hour < 6) * 2.0 - 1
"""


@pytest.mark.slow
@needs_real_data
def test_a_benchmark_with_an_own_policy_resumes(cli, tmp_path):
    (tmp_path / "own_rules.py").write_text(OWN)
    command = (
        "benchmark",
        "Storage-Texas",
        "storage-newyork",
        "--policies",
        "tba,own_rules:Night",
        "--jobs",
        1,
        "--out",
        "out",
    )
    assert cli(*command)[0] == 0
    scores = pd.read_csv("out/benchmark.csv", index_col="task")
    direct = compare(gym.make("dc_envs/Storage-Texas-v0"), {"tba": "tba"})["score"]
    assert scores.loc["Storage-Texas", ["tba", "constant"]].tolist() == pytest.approx(
        direct[["tba", "constant"]].tolist()
    )
    assert scores.loc["mean", "own_rules:Night"] == pytest.approx(scores["own_rules:Night"][:2].mean())
    assert scores["data_sha256"].iloc[0] in Path("out/benchmark.md").read_text()
    assert '<a href="Storage-Texas/report.html">' in Path("out/report.html").read_text()
    assert "ERCOT" in Path("out/Storage-Texas/report.html").read_text()

    assert "already holds results" in cli(*command)[1]
    for name in (".finished", "Storage-Texas/jobs/tba-0.npz"):
        Path("out", name).unlink()
    assert "Resuming: 9 jobs" in cli(*command)[1]
    pd.testing.assert_frame_equal(pd.read_csv("out/benchmark.csv", index_col="task"), scores)


def test_bad_names_are_refused_before_any_download(cli):
    assert "Did you mean 'Storage-Texas'" in cli("benchmark", "Storage-Taxes")[1]
    assert "Did you mean 'mpc'" in cli("benchmark", "--policies", "mcp")[1]
    assert "tasks are fixed" in cli("benchmark", "--set", "env.capacity_kwh=1")[1]


def test_every_task_has_its_policies():
    assert list(TASK_RUNS) == list(ALL_TASKS)
    assert all({"constant", "ppo", "best"} <= load_experiment(task).entries().keys() for task in ALL_TASKS)


def test_the_aggregate_of_known_scores():
    def task(score):
        summary = pd.DataFrame({"score": [0, score]}, ["idle", "a"])
        scores = {"idle": Estimate(0, 0), "a": Estimate(score, 0.01, freedom=1000)}
        return TaskScores(summary, scores, {}, "a", scores["a"], has_a_real_baseline=True, doubts=[])

    row = aggregate({f"Storage-{name}": task(score) for name, score in zip("wxyz", (0.0, 0.4, 0.5, 0.7))}).loc["a"]
    assert row[["mean", "iqm"]].tolist() == pytest.approx([0.4, 0.45])
    assert row["mean_high"] - row["mean_low"] == pytest.approx(2 * 1.96 * 0.01 / 2, rel=0.1)


@pytest.mark.slow
def test_a_paired_interval_is_narrow_and_a_copy_ties(cli):
    env = gym.make("dc_envs/Storage-v0", trace_days=400)
    mpc = make_policy("mpc", env)
    scores = compare(env, {"mpc": mpc, "weaker": lambda obs: 0.9 * mpc.predict(obs)[0]})
    weaker = scores.loc["weaker"]
    assert weaker["best_baseline"] == "mpc" and weaker["lead"] == pytest.approx(
        weaker["score"] - scores.loc["mpc", "score"]
    )
    assert (
        weaker["lead_high"] < 0
        and weaker["lead_high"] - weaker["lead_low"] < (weaker["score_high"] - weaker["score_low"]) / 3
    )
    flags = "--set", "env.trace_days=90", "--set", "recipes.twin={baseline: tba}", "--policies", "tba,twin", "--jobs", 1
    cli("run", "storage", *flags, "--out", "run")
    assert "It is a tie with twin" in Path("run/report.html").read_text()


def test_constant_finds_the_best_fixed_action():
    # Charging takes solar up to the 200 kW that is spare at noon. Anything more is bought dearly, and is never used.
    traces = table(price=np.tile([500, 10], 60), demand=0, solar=np.tile([200, 500], 60))
    env = whole("Storage", traces, capacity_kwh=1e6)
    assert make_policy("constant", env).notes["action"] == pytest.approx([0.4], abs=0.03)
    env = gym.make("dc_envs/ServerRouting-v0", trace_days=8, episode_steps=24)
    constant, windows = make_policy("constant", env), env.task.timeline.weeks("train")
    found = costs_of(env.task, constant, windows).sum()
    constant.action = np.r_[-1, -1, 1, 1, np.zeros(24)]
    assert found <= costs_of(env.task, constant, windows).sum()


@needs_real_data
@pytest.mark.parametrize("task", ["ServerSizing-WorldCup", "ServerRouting-Generated", "DataCenter-NewYork"])
def test_shirking_costs_more_than_doing_nothing(task):
    env = gym.make(task_id(task))
    shirk, windows = make_policy("idle", env), env.task.timeline.windows("test")[::4]
    idle = costs_of(env.task, shirk, windows).sum()
    shirk.act = lambda seen: -np.ones((len(seen), env.task.action_size))
    assert costs_of(env.task, shirk, windows).sum() > idle
