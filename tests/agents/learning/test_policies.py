from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from dc_agents import ForesightPolicy, SharedPolicy, VecForesight, compare, load_agent, make_vec_env, train
from dc_agents.learning.experience import training_task
from dc_agents.learning.recipe import SB3Recipe
from dc_envs import InputError
from helpers import QUICK, TARIFF, play

S, GEO = "dc_envs/Storage-v0", "dc_envs/GeoLoadBalancing-v0"
SHORT = dict(n_steps=16, batch_size=64, n_epochs=1)


def test_foresight_is_the_coming_day_and_stops_at_the_split():
    envs = VecForesight(make_vec_env(S, 1, trace_days=30, episode_steps=None))
    task, size = envs.task, envs.task.layout.size
    coming = envs.reset()[0, size:]
    demand = 2 * task.power_scale * np.sinh(coming[24:48][::-1])
    assert demand == pytest.approx(task.trace.columns["demand"][:24], rel=1e-5)
    for _ in range(len(task.splits["train"]) - 1):
        obs = envs.step(np.zeros((1, 1)))[0]
    assert obs[0, size : size + 24].tolist() == obs[0, task.layout.slices["price_history"]].tolist()


def test_only_the_critic_sees_ahead_and_the_model_scores_anywhere(tmp_path):
    normalized = VecNormalize(make_vec_env(S, 4, trace_days=50))
    envs = VecForesight(normalized)
    model = PPO(ForesightPolicy, envs, policy_kwargs=ForesightPolicy.keywords(envs), seed=0, **SHORT).learn(128)
    obs = envs.reset()
    bare = obs[:, : -envs.foresight]
    assert (model.predict(obs, deterministic=True)[0] == model.predict(bare, deterministic=True)[0]).all()
    seeing, blind = (model.policy.predict_values(model.policy.obs_to_tensor(each)[0]) for each in (obs, bare))
    assert (seeing != blind).all()
    model.save(tmp_path / "model")
    costs = compare(envs, {"through": model, "loaded": (PPO.load(tmp_path / "model"), normalized)})["cost"]
    assert costs["through"] == pytest.approx(costs["loaded"], rel=1e-9)


def test_an_actor_that_would_read_the_future_finds_zeros_in_compare():
    envs = VecForesight(make_vec_env(S, 1, trace_days=50))
    scores = compare(envs, {"cheat": lambda obs: obs[-1:]})["score"]
    assert scores["cheat"] == 0
    with pytest.raises(InputError, match="actor see the future"):
        train(gym.make(S, trace_days=50), foresight=True, policy="MlpPolicy")


def test_swapping_two_sites_swaps_the_shared_policys_actions():
    envs = make_vec_env(GEO, 2, trace_days=30)
    keywords = SharedPolicy.keywords(envs)
    model = PPO(SharedPolicy, envs, policy_kwargs=keywords, seed=0)
    torch.nn.init.normal_(model.policy.mlp_extractor.actor.head.weight, std=0.1)
    obs, (first, second, *_) = envs.reset(), keywords["member_inputs"]
    swapped = obs.copy()
    swapped[:, first + second] = obs[:, second + first]
    actions, others = (model.predict(each, deterministic=True)[0] for each in (obs, swapped))
    assert others[:, [1, 0, 2, 3, 5, 4, 6, 7]] == pytest.approx(actions, abs=1e-5) and np.ptp(actions[0, :4]) > 1e-3
    with pytest.raises(InputError, match="has none"):
        SharedPolicy.keywords(make_vec_env(S, trace_days=30))


@pytest.mark.parametrize("name", ["GeoLoadBalancing", "ServerSizing", "ServerRouting", "DayAhead", "DataCenter"])
def test_a_recipe_with_both_trains_and_loads(name, tmp_path):
    env = gym.make(f"dc_envs/{name}-v0", trace_days=30, step_minutes=60, episode_steps=3)
    recipe = dict(
        policy="dc_agents:SharedPolicy", foresight=True, formulas=name.startswith(("Server", "Data")), hide=["cycles"]
    )
    agent = train(env, steps=128, n_envs=4, evaluations=1, input_noise=0.1, hyperparameters=SHORT, **recipe)
    agent.save(tmp_path)
    obs = env.reset(seed=0)[0]
    assert (load_agent(tmp_path, env).predict(obs)[0] == agent.predict(obs)[0]).all()


@pytest.mark.parametrize(
    "name, settings, queues",
    [
        ("ServerSizing", {}, "formula"),
        ("ServerSizing", {"dummies": True}, "simulated"),
        ("ServerRouting", {"filler": True}, "simulated"),
        ("DataCenter", {"dispatch": "shortest_queue"}, "simulated"),
    ],
)
@pytest.mark.parametrize("augment", [[], ["rescale"]])
def test_settings_without_formulas_train_on_the_simulator(name, settings, queues, augment):
    task = gym.make(f"dc_envs/{name}-v0", trace_days=30, step_minutes=60, episode_steps=3, **settings).task
    recipe = SB3Recipe(algorithm="ppo", formulas=True, augment=augment)
    assert training_task(task.past, recipe, 0).config.queues == queues


@pytest.mark.slow
def test_learned_forecasts_are_nearer_the_truth_and_are_saved(tmp_path):
    env = gym.make(S, trace_days=200)
    agent = train(env, "forecast", steps=150_000, hyperparameters={"networks": 2})
    agent.save(tmp_path)
    seen, forecast = env.task.seen("train"), agent.model.forecast.solar
    truth = np.lib.stride_tricks.sliding_window_view(seen.solar_kw, 25)
    learned = np.abs(forecast(seen)[: len(truth)] - truth).mean()
    scores = compare(env, {"agent": agent, "loaded": load_agent(tmp_path, env), "mpc": "mpc"})["score"]
    forecast.correction = None
    assert learned < np.abs(forecast(seen)[: len(truth)] - truth).mean()
    assert scores["agent"] == pytest.approx(scores["loaded"]) != scores["mpc"]


def test_value_learns_under_energy_rates_and_refuses_what_it_cannot_price():
    rates = {"periods": {"evening": {"hours": "16:00-21:00", "energy_per_kwh": 0.2}}, "energy_per_kwh": 0.09}
    env = gym.make(S, trace_days=60, tariff=rates)
    assert compare(env, {"value": train(env, "value", steps=5000)}).loc["value", "score"] > 0.8
    for other, reason in (
        (gym.make(S, trace_days=60, tariff=TARIFF), "whole billing period"),
        (gym.make("dc_envs/DeferrableLoad-v0", trace_days=60), "deadlines"),
    ):
        with pytest.raises(InputError, match=reason):
            train(other, "value")


def test_the_report_says_what_an_agent_saw(cli):
    assert cli("run", "storage", *QUICK, "--policies", "ppo", "--seeds", 1, "--jobs", 1, "--out", "run")[0] == 0
    page = Path("run/report.html").read_text()
    assert "only its critic saw" in page and "In the test it had the observation alone" in page


def test_an_incremental_action_of_zero_keeps_the_servers_that_are_on():
    env = gym.make("dc_envs/ServerSizing-v0", trace_days=5, classes=1, episode_steps=60)
    untrained = train(env, "linear", steps=0, incremental=True)
    assert len(set(play(env, untrained)["servers_on"])) == 1
