"""Constraints and objectives in the environments: what a step reports, in every form."""

import gymnasium as gym
import numpy as np
import pytest

import dc_agents
from dc_envs import InputError, SafeEnv
from dc_envs.core.batch import Batch
from dc_envs.problems.measures import MEASURES, with_prices
from helpers import LOSSLESS, follow, table, whole

THROTTLES = {
    "battery": {"ageing": "nmc"},
    "ups": {"kind": "battery", "capacity_kwh": 500, "ageing": "lfp"},
    "backlog": {"deferrable_share": 0.2},
    "training": {"kind": "throttle", "gpu_share": 0.5},
    "serving": {"kind": "throttle", "gpu_share": 0.2},
}
CASES = [
    ("ServerSizing-v1", "late_share", {}),
    ("ServerRouting-v0", "late_share", {}),
    ("DataCenter-v0", "late_share", {}),
    ("Inference-v1", "late_share", {"trace_days": 1}),
    ("Storage-v1", "emissions_share", {}),
    ("GeoLoadBalancing-v1", "emissions_share", {}),
    ("Facility-v0", "emissions_share", {"parts": ["battery", "generator"]}),
    ("DeferrableLoad-v1", "life_per_year", {}),
    ("GeoLoadBalancing-v0", "life_per_year", {"ageing": "nmc"}),
    ("Facility-v1", "life_per_year", {"parts": THROTTLES}),
    ("Facility-v1", "lost_work_share", {"parts": THROTTLES}),
]


def test_a_worked_step_of_emissions():
    site = table(price=[50] * 4, demand=[1000] * 4, carbon=[400, 400, 200, 200])
    env = whole(
        "Storage", site, constraints={"emissions_share": 0.9}, objectives=["emissions_share", "cost"], **LOSSLESS
    )
    info = follow(env, [-1, 0, 1, 0])
    assert info["measure_amounts"].ravel().tolist() == pytest.approx([200, 400, 300, 200])
    assert info["measure_bases"].ravel().tolist() == pytest.approx([400, 400, 200, 200])
    scale = env.task.measure_tables.rules[0].scale
    assert scale * info["constraint_costs"].ravel() == pytest.approx([200 - 360, 400 - 360, 300 - 180, 200 - 180])
    assert scale * info["reward"][:, 0] == pytest.approx([200, 0, -100, 0])
    plain = follow(whole("Storage", site, **LOSSLESS), [-1, 0, 1, 0])
    assert info["cost"].tolist() == plain["cost"].tolist() and info["reward"][:, 1] == pytest.approx(plain["reward"])


@pytest.mark.parametrize(("name", "measure", "keywords"), CASES)
def test_a_measures_price_adds_just_that_much_for_each_unit(name, measure, keywords):
    task = gym.make(f"dc_envs/{name}", constraints={measure: 0.5}, **{"trace_days": 20, **keywords}).task.direct
    actions = np.random.default_rng(0).uniform(-1, 0.6, (30, 1, task.action_size))
    if task.problem == "geo":
        actions[..., task.action_size // 2 :] = 1  # load that is not pinned follows the price
    infos = []
    for each in (task, with_prices(task, {measure: 3.0})):
        batch = Batch.over(each, np.array([[100, 140]]))
        infos.append(each.arrays.info(np.concatenate([batch.step(action)[1] for action in actions])))
    amounts = infos[0]["measure_amounts"][:, 0]
    assert amounts.sum() > 0
    assert infos[1]["cost"] - infos[0]["cost"] == pytest.approx(3 * amounts, rel=1e-6, abs=1e-9)
    assert 0.01 < np.abs(infos[0]["constraint_costs"]).mean() < 30


def test_every_measure_has_a_case():
    assert {measure for _, measure, _ in CASES} == set(MEASURES)


@pytest.mark.parametrize("sites", [{}, {"vary": {"trace_seed": [1, 2, 3]}}])
def test_all_forms_agree(sites):
    keywords = dict(trace_days=30, constraints={"life_per_year": 0.02}, objectives=["cost", "emissions_share"], **sites)
    vector = gym.make_vec("dc_envs/Storage-v1", 4, **keywords)
    sb3 = dc_agents.make_vec_env("dc_envs/Storage-v1", 4, seed=5, reward_weights=[1, 2], **keywords)
    vector.reset(seed=5), sb3.reset()
    actions = np.tile([-1.0, 1.0], (4, 1))
    _, rewards, costs, *_ = SafeEnv(vector).step(actions)
    _, weighted, _, infos = sb3.step(actions)
    assert rewards.shape == (4, vector.reward_dim) and weighted == pytest.approx(rewards @ [1, 2], abs=1e-5)
    for i in range(4):
        single = SafeEnv(gym.make("dc_envs/Storage-v1", **keywords))
        single.reset(seed=5 + i)
        _, reward, cost, terminated, truncated, _ = single.step(actions[i])
        assert reward.tolist() == rewards[i].tolist() and single.unwrapped.reward_space.contains(reward)
        assert cost == costs[i] == infos[i]["constraint_costs"][0] and not (terminated or truncated)


def test_only_emissions_add_carbon_to_the_observation():
    def fields(**keywords):
        return set(gym.make("dc_envs/Storage-v1", trace_days=20, **keywords).task.layout.fields)

    assert fields(constraints={"life_per_year": 1}) == fields()
    assert fields(objectives=["cost", "emissions_share"]) - fields() == {
        "carbon_now",
        "carbon_usual_ahead",
        "carbon_level",
    }
    assert not hasattr(gym.make("dc_envs/Storage-v1", trace_days=20), "reward_space")


@pytest.mark.parametrize(
    ("name", "keywords", "said"),
    [
        ("Storage-v1", {"constraints": {"emission_share": 1}}, "emissions_share"),
        ("Storage-v1", {"constraints": {"cost": 1}}, "measure"),
        ("Storage-v1", {"constraints": {"late_share": 0.01}}, "no late_share, which needs requests"),
        ("Storage-v0", {"constraints": {"life_per_year": 0.1}}, "`ageing`"),
        ("Storage-v1", {"constraints": {"life_per_year": -1}}, "greater than or equal to 0"),
        ("Storage-v1", {"objectives": ["cost"]}, "two or more"),
        ("ServerSizing-v1", {"objectives": ["cost", "emissions_share"]}, "Choose among late_share"),
        ("DayAhead-v1", {"constraints": {"emissions_share": 1}}, "no emissions_share"),
    ],
)
def test_bad_measures_are_refused(name, keywords, said):
    with pytest.raises(InputError, match=said):
        gym.make(f"dc_envs/{name}", trace_days=60, **keywords)


def test_forms_that_lack_something_say_so():
    with pytest.raises(InputError, match="constraints="):
        SafeEnv(gym.make("dc_envs/Storage-v1", trace_days=20))
    with pytest.raises(InputError, match="reward_weights"):
        dc_agents.make_vec_env("dc_envs/Storage-v1", trace_days=20, objectives=["cost", "life_per_year"])
