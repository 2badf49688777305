"""Saved states, and the model that plans from them."""

import pickle

import gymnasium as gym
import numpy as np
import pytest

import dc_agents
from dc_envs import InputError, Model
from dc_envs.registry import ENVIRONMENTS
from helpers import LOSSLESS, TARIFF, site, table, whole

SITES = {
    "battery": ("Storage-v1", {"ageing": "nmc", "carbon_price_per_tonne": 80}),
    "tariff": ("Storage-v1", {"tariff": TARIFF, "export_kw": 200}),
    "backlog": ("DeferrableLoad-v1", {"max_delay_steps": 30, "demand_charge_per_kw": 5}),
    "hall": ("Facility-v1", {"parts": ["battery", "cooling", "throttle", "backlog", "generator"], "tariff": TARIFF}),
}


def steps(env, actions):
    return [(obs.tolist(), reward, info["cost"]) for obs, reward, _, _, info in map(env.step, actions)]


@pytest.mark.parametrize("env_id", ENVIRONMENTS)
def test_the_same_steps_follow_a_restored_state(env_id):
    keywords = {"trace_days": 1} if "Inference" in env_id else {"trace_days": 60 if "DayAhead" in env_id else 20}
    env, other = gym.make(env_id, **keywords), gym.make(env_id, **keywords)
    env.reset(seed=0)
    env.action_space.seed(0)
    first, *actions = (env.action_space.sample() for _ in range(5))
    observation = env.step(first)[0]
    state = pickle.loads(pickle.dumps(env.unwrapped.get_state()))
    expected = steps(env, actions)
    assert env.unwrapped.set_state(state).tolist() == observation.tolist()
    assert steps(env, actions) == expected
    assert other.reset(options={"state": state})[0].tolist() == observation.tolist()
    assert steps(other, actions) == expected


@pytest.mark.parametrize("sites", [{}, {"vary": {"trace_seed": [1, 2, 3], "capacity_kwh": [1000, 3000]}}])
def test_one_state_goes_into_all_envs_of_a_vector(sites):
    keywords, action = {"trace_days": 30, **sites}, np.array([0.7, 0.0])
    env, vector = gym.make("dc_envs/Storage-v1", **keywords), gym.make_vec("dc_envs/Storage-v1", 3, **keywords)
    sb3 = dc_agents.make_vec_env("dc_envs/Storage-v1", 3, **keywords).unwrapped
    env.reset(seed=4)
    state = env.get_state()
    vector.set_state(state)
    sb3.set_state(vector.get_state())
    observation = env.step(action)[0]
    assert (vector.step([action] * 3)[0] == observation).all() and (sb3.step([action] * 3)[0] == observation).all()
    assert len(pickle.dumps(state)) < 2000


def test_a_state_that_does_not_fit_is_refused_and_changes_nothing():
    env = gym.make("dc_envs/Storage-v1", trace_days=30)
    with pytest.raises(gym.error.ResetNeeded):
        env.get_state()
    before = env.reset(seed=0)[0]
    for keywords, said in [({"ageing": "nmc"}, "other parts"), ({"trace_days": 300, "split": "test"}, "same data")]:
        other = gym.make("dc_envs/Storage-v1", **{"trace_days": 30, **keywords})
        other.reset(seed=0)
        with pytest.raises(InputError, match=said):
            env.set_state(other.get_state())
    with pytest.raises(InputError, match="get_state"):
        env.set_state(before)
    assert env.batch.observe()[0].tolist() == before.tolist()


def test_a_worked_rollout():
    env = whole("Storage", table(price=[10] * 4, demand=[1000] * 4), **LOSSLESS)
    env.reset(seed=0)
    outcome = Model(env).rollout(env.get_state(), [[[1], [-1]], [[-1], [-1]]], price=[20, 100])
    assert outcome.cost.round(9).tolist() == [[30, 50], [10, 50]]
    assert outcome.settlement == pytest.approx([0, 60])  # a MWh at the mean of the prices so far
    assert outcome.info["level_kwh"].tolist() == [[1500, 1000], [500, 0]]


@pytest.mark.parametrize("start", [0, 300])
@pytest.mark.parametrize("name", SITES)
def test_with_the_true_signals_it_has_the_envs_costs(name, start):
    env_id, keywords = SITES[name]
    env = gym.make(f"dc_envs/{env_id}", trace_days=40, direct_control=True, episode_steps=60, **keywords)
    model, rng = Model(env), np.random.default_rng(0)
    env.reset(seed=0, options={"start": start})
    before = 20 * bool(start)
    steps(env, rng.uniform(-1, 0.3, (before, model.action_size)))
    state, plans = env.get_state(), rng.uniform(-1, 1, (3, 60 - before, model.action_size))
    true = {name: env.task.trace.columns[name][state.row : start + 60] for name in model.signals}
    shared = model.rollout(state, plans, **true)
    apart = model.rollout(state, plans, **{name: np.tile(values, (3, 1)) for name, values in true.items()})
    for k, plan in enumerate(plans):
        env.set_state(state)
        infos = [env.step(action)[4] for action in plan]
        for outcome in (shared, apart):
            assert outcome.cost[k] == pytest.approx([info["cost"] for info in infos], abs=1e-7)
            assert outcome.settlement[k] == pytest.approx(infos[-1]["settlement"], abs=1e-7)
            assert outcome.info["grid_kw"][k] == pytest.approx([info["grid_kw"] for info in infos], abs=1e-7)


@pytest.mark.parametrize(("hour", "published"), [(5, None), (12, 11), (13, 34)])
def test_it_reads_no_later_row_but_published_prices(hour, published):
    rows, row = site(30).assign(temperature=20.0), 240 + hour
    changed = rows.copy()
    changed.iloc[row + 1 :, 1:] *= 1.3
    changed.loc[: row + (published or 0), "price"] = rows["price"]
    outcomes = []
    for traces in (rows, changed):
        env = gym.make("dc_envs/Facility-v1", traces=traces, tariff=TARIFF, price_is_day_ahead=bool(published))
        env.reset(seed=0, options={"start": row})
        model = Model(env)
        outcomes.append(model.rollout(env.get_state(), np.random.default_rng(0).uniform(-1, 1, (2, 48, 4))))
    assert outcomes[0].cost.tolist() == outcomes[1].cost.tolist()
    assert outcomes[0].settlement.tolist() == outcomes[1].settlement.tolist()
    known = 1 + (published or 0)
    assert model.forecast(env.get_state(), known)["price"].tolist() == rows["price"][row : row + known].tolist()


def test_what_it_cannot_model_is_refused_by_name():
    for name, keywords, said in [
        ("GeoLoadBalancing", {}, "this problem is geo"),
        ("Storage", {"coincident_peak": {"per_kw": 50}}, "coincident_peak"),
        ("Storage", {"outages": {"per_year": 50}}, "outages"),
        ("Storage", {"vary": {"trace_seed": [1, 2]}}, "vary"),
        ("Facility", {"parts": {"wheel": {"kind": "own_parts:Flywheel"}}}, "wheel"),
    ]:
        with pytest.raises(InputError, match=said):
            Model(gym.make(f"dc_envs/{name}-v1", trace_days=20, **keywords))
    env = gym.make("dc_envs/Storage-v1", trace_days=20)
    env.reset(seed=0)
    for actions, signals, said in [
        (np.zeros((5, 24)), {}, "N × H × 1"),
        (np.full((5, 24, 1), np.nan), {}, "finite"),
        (np.zeros((5, 24, 1)), {"prices": np.zeros(24)}, "price"),
        (np.zeros((5, 24, 1)), {"price": np.zeros(5)}, "24 values"),
        (np.zeros((5, 24, 1)), {"price": np.full(24, np.nan)}, "finite"),
    ]:
        with pytest.raises(InputError, match=said):
            Model(env).rollout(env.get_state(), actions, **signals)
