"""The autoscalers' rules, on readings that are set by hand; and the way from a log to their settings."""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
import yaml

import dc_agents
from dc_baselines.registry import build
from dc_envs import Replica
from dc_envs.core.layout import View


@pytest.fixture(scope="module")
def task():
    return gym.make("dc_envs/Inference-v1", trace_days=1, mean_rate=5, replicas=65).task


def sizes(policy, *readings):
    """Return the replicas that it asks for after each of these readings."""
    layout, memory, asked = policy.task.layout, np.zeros((1, policy.memory_size)), []
    for reading in readings:
        obs = np.zeros((1, layout.size), np.float32)
        for name, value in reading.items():
            layout.encode(obs, name, np.array([value]))
        asked.append(round(1 + 32 * (1 + policy.act(View(layout, obs, memory))[0, 0])))
    return asked


@pytest.mark.parametrize(
    ("ready", "starting", "each", "expected"),
    [
        (10, 0, 150, 15),
        (10, 0, 109, 10),
        (10, 0, 91, 10),
        (10, 0, 50, 5),
        (10, 0, 500, 20),
        (1, 0, 900, 5),
        (10, 6, 150, 16),
    ],
)
def test_hpa_follows_kubernetes(task, ready, starting, each, expected):
    policy = build("hpa", task, target=100, window_s=0)
    assert sizes(policy, dict(ready=ready, starting=starting, in_flight=ready * each)) == [expected]


def test_hpa_falls_only_after_its_window(task):
    policy = build("hpa", task, metric="rate", target=1, window_s=300)
    assert sizes(policy, dict(ready=10, arrival_rate=10), *[dict(ready=10, arrival_rate=3)] * 5) == [10] * 5 + [3]


def test_knative_panics_and_falls_by_half_at_most(task):
    policy = build("knative", task, defaults=True)
    calm, surge = dict(ready=10, in_flight=70, running=70), dict(ready=5, in_flight=420, running=1000, waiting=400)
    assert sizes(policy, dict(ready=10, in_flight=700), calm, surge, calm, calm) == [10, 5, 20, 10, 5]


@pytest.mark.slow
def test_fitted_autoscalers_lie_between_a_fixed_fleet_and_the_bound():
    env = gym.make("dc_envs/Inference-v1", trace_days=3, mean_rate=30)
    table = dc_agents.compare(env, {name: name for name in ("hpa", "knative", "time_stable", "planner")})
    assert table.loc[["hpa", "knative", "time_stable", "planner"], "score"].between(0.2, 0.9).all()
    assert table.loc["constant", "score"] == pytest.approx(0, abs=0.01)


def test_from_a_log_to_settings_and_a_trace_of_power(cli):
    rng = np.random.default_rng(0)
    rates = np.repeat([5, 25, 10, 30, 5, 25], 10)
    seconds = np.sort(np.concatenate([rng.uniform(60 * k, 60 * k + 60, 60 * rate) for k, rate in enumerate(rates)]))
    lengths = dict(
        prompt_tokens=rng.integers(1, 2000, len(seconds)), completion_tokens=rng.integers(2, 400, len(seconds))
    )
    log = pd.DataFrame({"timestamp": 1_720_000_020 + seconds, **lengths})
    log.to_csv("log.csv", index=False)
    Replica(gpus=2, base_ms=14).serve(log[2800:3400]).drop(columns=list(log)).to_csv("run.csv", index=False)
    command = "autoscale", "log.csv", "--fit", "run.csv", "--set", "env.replica.gpus=2", "--jobs", 1, "--out", "out"
    code, said = cli(*command)
    assert code == 0 and "averageValue" in said, said
    spec = yaml.safe_load(Path("out/autoscalers/hpa_rate.yaml").read_text())["spec"]
    assert 3000 < int(spec["metrics"][0]["pods"]["target"]["averageValue"].removesuffix("m")) < 13_000
    assert "replicas of 2 GPUs" in Path("out/report.html").read_text(encoding="utf-8")
    power = gym.make("dc_envs/Storage-v1", traces="out/power/hpa.csv", split="all", episode_steps=None).task.trace
    summary = pd.read_csv("out/summary.csv", index_col="policy")
    assert power.columns["demand"].sum() / 60 == pytest.approx(1.2 * summary.loc["hpa", "server_kwh"], rel=1e-3)
