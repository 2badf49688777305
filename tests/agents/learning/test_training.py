import json

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
import torch

from dc_agents import compare, load_agent, train
from dc_agents.learning.legacy.augment import augmented
from dc_baselines import make_policy
from dc_baselines.rollout import episode_costs, rollout
from dc_envs import InputError
from dc_envs.data.tables import as_trace
from helpers import site, slow_unless, table

ID = "dc_envs/Storage-v0"
SMALL = {
    "learning_starts": 500,
    "policy_kwargs": {"net_arch": [32, 32]},
    "gamma": 0.9,
    "learning_rate": 0.003,
    "batch_size": 64,
}
PPO = dict(algorithm="ppo", steps=1024, hyperparameters={"n_steps": 32})
RECIPES = {
    "ppo": dict(
        algorithm="ppo",
        steps=20_000,
        normalize=True,
        hyperparameters={"n_steps": 64, "batch_size": 256, "learning_rate": [0.003, 0]},
    ),
    "a2c": dict(algorithm="a2c", steps=20_000, normalize=True, hyperparameters={"gamma": 0.9}),
    "sac": dict(algorithm="sac", steps=8000, normalize=True, hyperparameters=SMALL),
    "td3": dict(algorithm="td3", steps=8000, normalize=True, hyperparameters=SMALL | {"learning_rate": 0.001}),
    "dqn": dict(
        algorithm="dqn",
        steps=12_000,
        normalize=True,
        hyperparameters=SMALL | {"train_freq": 1, "target_update_interval": 500},
    ),
    "value": dict(algorithm="value", steps=20_000),
    "linear": dict(algorithm="linear", steps=200_000, n_envs=4, hide=["*_history"], normalize=True),
    "search": dict(algorithm="search", steps=1_000_000, hide=["*_history"]),
    "chosen inputs": dict(PPO, steps=0, imitate="mpc", imitation_steps=3000, hide=["*_history"], one_hot_hour=True),
    "residual": dict(PPO, residual="ora", forecasts=True, augment=["rescale", "shuffle", "markov"]),
    "imitation": dict(PPO, steps=0, imitate="oracle", imitation_steps=3000, normalize=True),
    "discrete imitation": dict(algorithm="dqn", steps=0, imitate="mpc", imitation_steps=3000, normalize=True),
}


@pytest.fixture(scope="module")
def env():
    return gym.make(ID, traces=site(120))


QUICK_RECIPES = ("ppo", "value", "search", "residual", "imitation")


@pytest.mark.parametrize("name", [slow_unless(name in QUICK_RECIPES, name) for name in RECIPES])
def test_an_agent_learns_keeps_its_best_checkpoint_and_reloads(name, env, tmp_path):
    agent, past = train(env, **RECIPES[name]), env.task.past
    assert episode_costs(rollout(past, agent, past.timeline.weeks("validation"))).sum() == min(
        cost for _, cost in agent.curve
    )
    agent.save(tmp_path / "agent")
    other = gym.make(ID, traces=site(100, seed=1))
    scores = compare(other, {"trained": agent, "loaded": load_agent(tmp_path / "agent", other)})
    assert (
        scores.loc["loaded", "cost"] == pytest.approx(scores.loc["trained", "cost"], rel=1e-6)
        and scores.loc["loaded", "score"] > 0.15
    )


def test_the_test_split_changes_no_agent():
    traces, other = site(60, day_ahead=True), site(60, day_ahead=True)
    other.iloc[1152:, 1:] *= 3
    first, second = (train(gym.make(ID, traces=t), **PPO, normalize=True, forecasts=True) for t in (traces, other))
    assert first.curve == second.curve and all(
        map(torch.equal, first.model.policy.parameters(), second.model.policy.parameters())
    )


def test_loading_checks_spaces_and_format(env, tmp_path):
    train(env, **PPO).save(tmp_path)
    for other, message in (
        (gym.make(ID, traces=site(day_ahead=True)), "'day_ahead_prices'"),
        (gym.make("dc_envs/DeferrableLoad-v0"), "problem"),
    ):
        with pytest.raises(InputError, match=f"do not match.*{message}"):
            load_agent(tmp_path, other)
    (tmp_path / "agent.json").write_text(json.dumps({"format": 2}))
    with pytest.raises(InputError, match="format 2"):
        load_agent(tmp_path, env)


@pytest.mark.parametrize(
    ("recipe", "message"),
    [
        (dict(residual="oracle"), "read the future"),
        (dict(hyperparameters={"gama": 1}), "'gamma'"),
        (dict(algorithm="sac", actions=3), "continuous"),
        (dict(step=5), "'steps'"),
        (dict(hide=["prices"]), "'price'"),
        (dict(hide=["*"]), "no input"),
        (dict(algorithm="linear", imitate="mpc"), "does not take `imitate`"),
        (dict(hyperparameters={"learning_rate": []}), "two numbers"),
    ],
)
def test_bad_recipes(env, recipe, message):
    with pytest.raises(InputError, match=message):
        train(env, **recipe)


def test_augmenting_keeps_the_calendar_and_shuffles_whole_weeks():
    trace = as_trace(site(30))
    more = augmented(trace, ["shuffle"], 0)
    assert len(more) == 3 * 672 and (more.hour == np.arange(len(more)) % 24).all() and more.wall[672].weekday() == 0
    first, second, _ = more.columns["price"].reshape(3, 4, 168).tolist()
    assert first != second and sorted(first) == sorted(second)


@pytest.mark.parametrize("days", [1, 13])
def test_under_two_weeks_are_augmented_by_the_day(days):
    trace = as_trace(site(30))[: 24 * days + 5]
    more = augmented(trace, ["rescale"], 0)
    assert more.wall.equals(pd.date_range(trace.wall[0], periods=3 * 24 * days, freq="h"))
    recorded, copy, _ = more.columns["price"].reshape(3, days, 24)
    assert (recorded.ravel() == trace.columns["price"][: 24 * days]).all() and (copy != recorded).all()
    assert (copy.argmax(axis=1) == recorded.argmax(axis=1)).all()


def test_rescaling_makes_quiet_days_busier_and_keeps_the_mix_of_classes():
    rates = np.r_[np.full(27 * 24, 1.0), np.full(24, 20.0)]
    more = augmented(as_trace(table(arrivals_a=rates, arrivals_b=3 * rates)), ["rescale"], 0).columns
    assert (more["arrivals_a"][:672] == rates).all() and more["arrivals_b"] == pytest.approx(3 * more["arrivals_a"])
    assert np.median(more["arrivals_a"][672:]) > 2 and more["arrivals_a"].max() < 60


def test_a_hidden_field_changes_no_action(env):
    agent, obs = train(env, **PPO, hide=["price_history"]), env.reset(seed=0)[0]
    for name, matters in (("price_history", False), ("demand_kw_history", True)):
        other = obs.copy()
        other[env.task.layout.slices[name]] += 1
        assert (agent.predict(other)[0] != agent.predict(obs)[0]).any() == matters


@pytest.mark.slow
def test_values_are_learned_for_each_of_several_sites(tmp_path):
    geo = gym.make("dc_envs/GeoLoadBalancing-v0", trace_days=60, capacity_kwh=[1000, 0, 500, 2000])
    train(geo, "value", steps=30_000).save(tmp_path)
    scores = compare(geo, {"value": load_agent(tmp_path, geo), "lyapunov": "lyapunov"})["score"]
    assert scores["value"] > scores["lyapunov"] > 0


def test_a_residual_counts_servers_and_its_classes_share_weights():
    sizing = gym.make("dc_envs/ServerSizing-v0", trace_days=4, episode_steps=12, peak_load=0.3)
    agent = train(sizing, "linear", steps=0, residual="time_stable", residual_scale=1)
    obs, loads = sizing.reset(seed=0)[0], sizing.decode(sizing.reset(seed=0)[0])["arrival_rate"]
    loads = loads * sizing.task.workload.service_s

    def servers(policy):
        sizing.reset(seed=0)
        return sizing.step(policy.predict(obs)[0])[4]["servers"]

    base = servers(make_policy("time_stable", sizing))
    assert (servers(agent) == base).all()
    agent.model.weights["linear"][0, 0] = 1
    assert (servers(agent) == base + np.rint(np.sqrt(1 + loads))).all()
    layout = sizing.task.layout.slices
    assert layout["utilisation"].start + 2 in agent.model.columns[2] and layout["hour"].start in agent.model.columns[2]
    assert layout["utilisation"].start + 1 not in agent.model.columns[2]
