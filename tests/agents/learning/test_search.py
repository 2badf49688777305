"""Evolution strategies, the choice of `best`, regret, users' own tasks and mixed datasets."""

import json

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import dc_agents
import dc_baselines
import dc_envs
from dc_agents.learning import training
from dc_agents.learning.search import Network, _forward, training_windows
from dc_agents.learning.training import train_agent
from dc_envs import InputError
from helpers import TARIFF, site

pytestmark = pytest.mark.usefixtures("coarse_fits")


def test_the_compiled_network_is_the_formula():
    rng, network = np.random.default_rng(0), Network(np.arange(5)[None], np.arange(2)[None], 3, 5, 2)
    network.placing, network.scaling = rng.uniform(-0.5, 0.5, (2, 2)), rng.uniform(0.5, 1, (2, 5)).astype(np.float32)
    candidates, inputs = rng.normal(0, 0.5, (4, len(network.vector))), rng.normal(size=(12, 5)).astype(np.float32)
    actions = np.zeros((12, 2))
    _forward(*network.arguments(candidates), inputs, actions)
    for i, row in enumerate(inputs):
        network.vector, x = candidates[i % 4], np.r_[1, (row - network.scaling[0]) * network.scaling[1]]
        weights = network.weights
        outputs = weights["linear"] @ x + weights["output"] @ np.maximum(weights["hidden"] @ x, 0)
        assert actions[i] == pytest.approx((network.placing[0] + network.placing[1] * outputs).clip(-1, 1), abs=1e-5)


@pytest.mark.parametrize(
    ("name", "keywords", "steps"),
    [
        ("Storage", {"trace_days": 120, "price_is_day_ahead": True}, 2_000_000),
        ("Storage", {"trace_days": 120, "price_is_day_ahead": True, "vary": {"trace_seed": [1, 2, 3]}}, 2_000_000),
        ("Storage", {"trace_days": 365, "actions": 5, "price_is_day_ahead": True}, 3_000_000),
        ("ServerSizing", {"trace_days": 20, "classes": 1, "episode_steps": 96}, 1_000_000),
        pytest.param("DayAhead", {"trace_days": 365}, 300_000, marks=pytest.mark.slow),
    ],
)
def test_it_starts_at_the_constant_improves_on_it_and_reloads(name, keywords, steps, tmp_path):
    env = gym.make(f"dc_envs/{name}-v1", **keywords)
    agent = dc_agents.train(env, "search", steps=steps, evaluations=2)
    agent.save(tmp_path)
    untrained = dc_agents.train(env, "search", steps=0)
    table = dc_agents.compare(env, {"new": agent, "loaded": dc_agents.load_agent(tmp_path, env), "start": untrained})
    costs = (table.loc["mean"] if "vary" in keywords else table)["cost"]
    assert costs["new"] == costs["loaded"] != costs["start"] and not agent.learner.leans_on
    assert agent.validation_cost < untrained.validation_cost
    assert "vary" in keywords or costs["start"] == pytest.approx(costs["constant"], rel=1e-4)


def test_under_a_demand_charge_it_plays_whole_months():
    task = gym.make("dc_envs/Storage-v1", trace_days=200, tariff=TARIFF).task.past
    starts = task.timeline.stamp(training_windows(task)[:, 0])
    assert len(starts) > 2 and (starts[1:].day == 1).all() and (starts.hour == 0).all()


def test_an_agent_gives_live_orders():
    rows = site(60)
    env = gym.make("dc_envs/Storage-v1", traces=rows, meter_delay_steps=1, constraints={"life_per_year": 1})
    agent = dc_agents.train(env, "search", steps=100_000, evaluations=1)
    observation, _ = env.reset(seed=0, options={"start": 500})
    readings = rows[:501].copy()
    readings.loc[500, ["demand", "solar"]] = np.nan
    order = dc_agents.Controller(env, agent).decide(readings, level_kwh=1000)
    assert order.battery_kw == pytest.approx(env.step(agent.predict(observation)[0])[4]["battery_kw"], abs=1)


def test_best_is_the_learner_that_cost_least_on_the_validation_split(cli, tmp_path):
    settings = ["env.trace_days=60", "recipes.search.steps=1000000", "recipes.best={algorithm: ppo, steps: 0}"]
    flags = [word for setting in settings for word in ("--set", setting)]
    code, said = cli("run", "v1", *flags, "--policies", "search,best", "--seeds", 2, "--jobs", 1, "--out", "out")
    costs = pd.read_csv(tmp_path / "out/summary.csv", index_col="policy")["cost"]
    assert not code and "best is search" in said and costs["best"] == costs["search"]
    assert json.loads((tmp_path / "out/models/best-1/agent.json").read_text())["recipe"]["algorithm"] == "search"


def test_regret_is_the_lead_of_value_iteration():
    env = gym.make("dc_envs/Storage-v1", trace_days=300, markov_levels=3, wear_cost_per_mwh=5)
    table = dc_agents.compare(env, {"threshold": "threshold"})
    assert table["regret"].to_numpy() == pytest.approx(table.loc["value_iteration", "score"] - table["score"])
    assert table.loc["threshold", "regret_low"] > 0
    assert "regret" not in dc_agents.compare(
        gym.make("dc_envs/Storage-v1", trace_days=30, markov_levels=3, ageing="nmc"), {}
    )


def test_a_users_variant_is_a_benchmark_task(tmp_path, monkeypatch):
    monkeypatch.setitem(gym.registry, "me/Small-v1", None)
    del gym.registry["me/Small-v1"]
    dc_envs.register_variant("me/Small-v1", "dc_envs/Facility-v1", trace_days=40, parts=["battery"])
    seeds = []

    def train(env_id, seed):
        seeds.append(seed)
        with pytest.raises(InputError, match="no test rows"):
            gym.make(env_id, split="test")
        env = gym.make(env_id, direct_control=True)
        assert not env.task.splits["test"]
        return lambda _: [0.0], env

    for _ in range(2):  # the second call only reads
        table = dc_agents.benchmark({"mine": train}, tasks=["me/Small-v1"], seeds=2, out=tmp_path, jobs=1)
    assert seeds == [0, 1] and table.loc["me/Small-v1", "mine"] == pytest.approx(0, abs=1e-9)
    assert table.loc["me/Small-v1", "best baseline"] > 0.3 and gym.make("me/Small-v1").task.splits["test"]
    assert "with direct_control" in (tmp_path / "benchmark.md").read_text(encoding="utf-8")


def test_a_dataset_mixes_policies_and_adds_noise(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    env = gym.make("dc_envs/Storage-v1", trace_days=30, episode_steps=50)
    mixture = {(lambda _: [0.5, 0]): 0.75, (lambda _: [-0.5, 0]): 0.25}
    episodes = list(dc_agents.record_dataset(env, mixture, "mixed-v0", episodes=8, noise=0.1))
    bids = np.array([episode.actions[:, 0] for episode in episodes])
    assert sorted(bids.mean(axis=1).round(1)) == [-0.5] * 2 + [0.5] * 6 and bids.std(axis=1).mean() == pytest.approx(
        0.1, abs=0.02
    )
    env.reset(seed=0)
    assert [env.step(action)[1] for action in episodes[0].actions] == pytest.approx(episodes[0].rewards)
    with pytest.raises(InputError, match="share"):
        dc_agents.record_dataset(env, {"mpc": -1}, "bad-v0")


@pytest.mark.parametrize("name", ["Storage", "Facility", "GeoLoadBalancing"])
def test_a_planner_uses_bold_only_where_it_must(name):
    env = gym.make(f"dc_envs/{name}-v1", trace_days=30)
    direct = gym.make(f"dc_envs/{name}-v1", trace_days=30, direct_control=True)
    costs, bolds = [], []
    for each in (env, direct):
        policy, (observation, _), state = dc_baselines.make_policy("mpc", each), each.reset(seed=0), None
        for _ in range(48):
            action, state = policy.predict(observation, state)
            observation, _, _, _, info = each.step(action)
            costs.append(info["cost"]), bolds.append(action[-1])
    assert sum(costs[:48]) == pytest.approx(sum(costs[48:]), rel=1e-3) and np.mean(bolds[:48]) < 0.7


def test_best_is_not_trained_again_where_it_has_another_learners_recipe(cli, tmp_path, monkeypatch):
    trained = []
    monkeypatch.setattr(training, "train_agent", lambda *given: trained.append(given) or train_agent(*given))
    flags = [
        word for name in ("search", "best") for word in ("--set", f"recipes.{name}={{algorithm: search, steps: 0}}")
    ]
    code, said = cli(
        "run",
        "v1",
        *flags,
        "--set",
        "env.trace_days=60",
        "--policies",
        "search,best",
        "--seeds",
        1,
        "--jobs",
        1,
        "--out",
        "out",
    )
    costs = pd.read_csv(tmp_path / "out/summary.csv", index_col="policy")["cost"]
    assert not code and len(trained) == 1 and costs["best"] == costs["search"], said
