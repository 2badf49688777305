"""What works on -v0 works on -v1."""

import gymnasium as gym
import minari
import numpy as np
import pytest

from dc_agents import Controller, compare, load_agent, record_dataset, train
from dc_agents.experiments.benchmark import chosen_tasks
from dc_agents.experiments.experiment import load_experiment
from dc_baselines import make_policy
from dc_envs import InputError
from dc_envs.multi_agent import parallel_env
from dc_envs.tasks import TASKS, V1_TASKS
from helpers import TARIFF, site

TINY = dict(steps=64, n_envs=4, evaluations=1, hyperparameters={"n_steps": 16, "batch_size": 32})


def storage(version=1, **keywords):
    return gym.make(f"dc_envs/Storage-v{version}", trace_days=60, **keywords)


@pytest.mark.slow
def test_baselines_cost_what_they_do_on_v0_with_the_same_settings():
    env = storage()
    new = compare(env, {"by_name": "threshold", "made": make_policy("threshold", env), "rest": lambda _: np.zeros(2)})
    old = compare(storage(0, ageing="lfp", episode_steps=None), {"by_name": "threshold"})
    assert new["cost"][["idle", "oracle", "by_name"]].tolist() == old["cost"][["idle", "oracle", "by_name"]].tolist()
    assert new["cost"]["made"] == new["cost"]["by_name"]
    assert new["cost"]["constant"] < old["cost"]["constant"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "recipe",
    [dict(foresight=True, **TINY), dict(residual="threshold", **TINY), dict(algorithm="dqn", steps=64, n_envs=4)],
)
def test_an_agent_plays_is_stored_and_refuses_another_version(recipe, tmp_path):
    env = storage()
    agent = train(env, **recipe)
    agent.save(tmp_path / "agent")
    obs, _ = env.reset(seed=0)
    action = agent.predict(obs)[0]
    assert env.action_space.contains(action)
    assert np.array_equal(load_agent(tmp_path / "agent", env).predict(obs)[0], action)
    assert np.isfinite(compare(env, {"agent": agent})["score"]["agent"])
    with pytest.raises(InputError, match="-v1"):
        load_agent(tmp_path / "agent", storage(0))
    with pytest.raises(InputError, match="-v1"):
        compare(storage(0), {"agent": agent})


@pytest.mark.parametrize("kind", ["mpc", "agent"])
def test_a_controller_orders_what_the_env_would_do(kind):
    frame, row = site(130), 125 * 24 + 18
    frame.loc[row, ["demand", "solar"]] = frame.loc[row - 1, ["demand", "solar"]]
    keywords = dict(traces=frame, tariff=TARIFF, price_is_day_ahead=True, test_start=str(frame["time"][100 * 24]))
    env = gym.make("dc_envs/Storage-v1", split="test", episode_steps=24, **keywords)
    policy = make_policy("mpc", env) if kind == "mpc" else train(env, **TINY)
    obs, _ = env.reset(options={"start": row - 100 * 24})
    readings = frame.assign(grid_kw=(frame["demand"] - frame["solar"]).clip(0))
    readings.loc[row:, ["demand", "solar", "grid_kw", "carbon"]] = np.nan
    order = Controller(env, policy).decide(readings[: row + 30], level_kwh=1000)
    expected = env.step(policy.predict(obs)[0])[4]["battery_kw"]
    env.reset(options={"start": row - 100 * 24})
    assert env.step(order.action)[4]["battery_kw"] == pytest.approx(expected, abs=0.5)


def test_a_baseline_is_recorded_in_v1s_form(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    env = storage(episode_steps=24)
    [recorded] = record_dataset(env, "threshold", "storage/threshold-v0", episodes=1).iterate_episodes()
    assert np.array_equal(env.reset(seed=0)[0], recorded.observations[0])
    assert [env.step(action)[1] for action in recorded.actions] == pytest.approx(recorded.rewards)


def test_a_dataset_keeps_each_steps_info_and_scores_from_idle_to_hindsight(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    env = storage(episode_steps=48, time_in_info=True)
    for name, expected in (("idle", 0), ("oracle", 1)):
        record_dataset(env, name, f"storage/{name}-v0", episodes=2, seed=3)
        dataset = minari.load_dataset(f"storage/{name}-v0")
        returns = np.array([episode.rewards.sum() for episode in dataset])
        assert minari.get_normalized_score(dataset, returns).mean() == pytest.approx(expected, abs=1e-6)
    env.reset(seed=4)
    infos = [dict(env.step(action)[4]) for action in dataset[1].actions]
    for field in ("cost", "emissions_kg", "grid_kw"):
        assert dataset[1].infos[field][1:] == pytest.approx([info[field] for info in infos])
    assert dataset[1].infos["time"][1].astype("datetime64[s]") == infos[0]["time"]


@pytest.mark.parametrize("name", ["GeoLoadBalancing", "DataCenter", "Facility"])
def test_every_entry_of_the_action_has_one_agent(name):
    team = parallel_env(f"dc_envs/{name}-v1", trace_days=60)
    assert sorted(sum(team.parts.values(), [])) == list(range(team.env.action_space.shape[0]))


def test_tasks_are_chosen_by_version():
    assert chosen_tasks([]) == list(TASKS) and chosen_tasks(["v1"]) == list(V1_TASKS)
    assert chosen_tasks(["Ageing", "dc_envs/Tariff-Campus-v1"]) == ["Ageing-Texas", "Tariff-Campus-v1"]
    assert load_experiment("dc_envs/Facility-v1").env_id == "dc_envs/Facility-v1"


def test_one_ppo_recipe_serves_every_task():
    recipes = [load_experiment(task).recipes["ppo"] for task in V1_TASKS]
    for recipe in recipes:
        del recipe["steps"], recipe["hyperparameters"]["gamma"]
    assert all(recipe == recipes[0] for recipe in recipes)
