"""The -v1 interface: what its actions do, what its reward adds up to, and that the physics is -v0's."""

import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from scipy.stats import kendalltau

from dc_baselines import make_policy
from dc_envs import InputError
from dc_envs.core.layout import View
from dc_envs.registry import ENVIRONMENTS
from dc_envs.v1.inputs.alerts import peak_chances
from helpers import LOSSLESS, TARIFF, follow, site, table

NAMES = [i.removeprefix("dc_envs/").removesuffix("-v1") for i in ENVIRONMENTS if i.endswith("-v1")]
SMALL = dict(trace_days=30, step_minutes=60, episode_steps=4)
RULE = {"per_kw": 60, "months": "Jun-Sep"}


def whole(name, traces, **keywords):
    return gym.make(f"dc_envs/{name}-v1", traces=traces, split="all", episode_steps=None, **keywords)


def days(*hours, count=10):
    """So many like days, each of equal spans with these values."""
    return np.tile(np.repeat(hours, 24 // len(hours)), count)


def test_a_name_without_a_version_means_v0_and_v0_is_not_out_of_date():
    with warnings.catch_warnings(action="error"):
        gym.make("dc_envs/Storage-v0", trace_days=60)
    with pytest.warns(UserWarning, match="Storage-v0"):
        assert gym.make("dc_envs/Storage", trace_days=60).spec.id == "dc_envs/Storage-v0"


@pytest.mark.parametrize("name", [name for name in NAMES if f"dc_envs/{name}-v0" in ENVIRONMENTS])
def test_direct_control_and_the_full_observation_give_v0(name):
    new = gym.make(f"dc_envs/{name}-v1", direct_control=True, observation="full", **SMALL)
    shared = gym.make(f"dc_envs/{name}-v0", **SMALL).config.model_fields_set | {"ageing", "parts"}
    old = gym.make(f"dc_envs/{name}-v0", **{key: value for key, value in new.config if key in shared})
    actions = np.random.default_rng(0).uniform(-1, 1, (4, *old.action_space.shape))
    ours, theirs = follow(new, actions), follow(old, actions)
    ours["obs"] = ours["obs"][:, -old.observation_space.shape[0] :]
    del ours["reward"], theirs["reward"]
    np.testing.assert_equal(ours, theirs)


def test_the_defaults_are_a_real_sites():
    def config(name="Storage", **keywords):
        return gym.make(f"dc_envs/{name}-v1", trace_days=120, **keywords).config

    assert config().ageing.chemistry == config("Facility", parts=["battery"]).parts["battery"].ageing.chemistry == "lfp"
    assert config(ageing=None).ageing is config(wear_cost_per_mwh=10).ageing is None
    assert (config().meter_delay_steps, config().draw_limit) == (0, False)
    for billed in (config(tariff=TARIFF), config(demand_charge_per_kw=10)):
        assert (billed.meter_delay_steps, billed.draw_limit) == (1, True)
    assert config(tariff=TARIFF, meter_delay_steps=0).meter_delay_steps == 0


def test_the_observation_is_short_and_the_same_for_any_trace():
    envs = [
        gym.make("dc_envs/Storage-v1", **keywords)
        for keywords in (
            dict(trace_days=60, step_minutes=15, ageing="nmc"),
            dict(traces=site(60, day_ahead=True)),
            dict(traces=site(60).drop(columns="solar"), price_is_day_ahead=True),
        )
    ]
    assert all(env.task.layout.slices == envs[0].task.layout.slices for env in envs)
    assert 20 <= envs[0].observation_space.shape[0] <= 40


def test_a_neutral_bid_buys_low_and_sells_high_if_that_pays_for_the_wear():
    prices = table(price=days(20, 80), demand=1000)
    for wear, swing_kwh in ((10, 2000), (90, 0)):
        env = whole("Storage", prices, wear_cost_per_mwh=wear, price_is_day_ahead=True, **LOSSLESS)
        info = follow(env, np.zeros((240, 2)))
        assert np.ptp(info["level_kwh"][-48:]) == pytest.approx(swing_kwh)
        assert (info["battery_kw"] * (info["price"] - 50))[-48:].max() <= 0


def test_a_bid_takes_just_the_surplus_of_solar():
    env = whole("Storage", table(price=50, demand=100, solar=days(0, 230, 0, count=1)), initial_kwh=0)
    assert follow(env, np.zeros((24, 2)))["battery_kw"] == pytest.approx(days(0, 130, 0, count=1))


def test_only_a_bold_bid_buys_in_a_spike():
    prices = table(price=np.r_[days(40, 60), 3000], demand=1000)
    for bold, battery_kw in ((0.8, -500), (1, 500)):
        actions = np.r_[np.zeros((240, 2)), [[1, bold]]]
        assert follow(whole("Storage", prices, ageing=None, capacity_kwh=1e6), actions)["battery_kw"][-1] == battery_kw


@pytest.mark.parametrize(("price", "share"), [(1000, 0), (2200, 0.34), (9000, 0.73)])
def test_the_throttle_cuts_as_far_as_pays(price, share):
    """The first two pieces of the curve cost 1,429 and 1,795 per MWh, and the third 2,821."""
    env = whole("Facility", table(price=np.full(24, price), demand=1000), parts=["throttle"])
    assert follow(env, np.zeros((1, 2)))["throttle_kw"] == pytest.approx(-share * 600)


def test_a_small_action_changes_no_server_and_none_goes_under_the_load():
    env = whole("ServerSizing", table("5min", arrivals_a=np.full(60, 0.4)), queues="formula")
    kept = follow(env, np.random.default_rng(0).uniform(-0.5, 0.5, (60, 1)))
    assert np.ptp(kept["servers_on"]) == 0
    lowered = follow(env, -np.ones((60, 1)))
    assert kept["servers_on"][0] > lowered["servers_on"][-1] > lowered["offered_load"][-1]


def test_pins_are_left_out_where_they_cannot_help():
    sizes = [gym.make("dc_envs/GeoLoadBalancing-v1", migration_cost_per_mwh=cost, **SMALL) for cost in (0, 1)]
    assert [env.action_space.shape for env in sizes] == [(5,), (9,)]


@pytest.mark.parametrize(
    ("name", "keywords"),
    [
        ("Storage", dict(ageing="nmc", export_kw=100)),
        ("Storage", dict(tariff=TARIFF)),
        ("DeferrableLoad", {}),
        ("GeoLoadBalancing", {}),
        ("Facility", dict(parts={"throttle": {"work_value_per_mwh": 80}, "cooling": {}, "backlog": {}, "battery": {}})),
    ],
)
def test_the_oracles_plan_can_be_said_in_v1(name, keywords):
    env = gym.make(f"dc_envs/{name}-v1", trace_days=20, episode_steps=72, split="all", **keywords)
    oracle, cost, state = make_policy("oracle", env), 0.0, None
    obs, _ = env.reset(seed=0, options={"start": 200})
    for _ in range(72):
        action, state = oracle.predict(obs, state)
        obs, _, _, _, info = env.step(action)
        cost += info["cost"] + info["settlement"]
    least = oracle.play(np.array([[200, 272]]))[0]
    possible = (least[..., 2] - least[..., 1] - least[..., 3]).sum()
    assert cost - (least[..., 1] + least[..., 3]).sum() == pytest.approx(0, abs=0.01 * possible)


def test_the_action_for_some_orders_gives_those_orders():
    env = gym.make("dc_envs/Facility-v1", parts=["throttle", "backlog", "cooling", "battery"], **SMALL)
    task, batch, rng = env.task, env.batch, np.random.default_rng(0)
    for seed in range(30):
        env.reset(seed=seed)
        obs = env.step(rng.uniform(-1, 1, 5))[0]
        orders = rng.uniform([0, -1, -1, -1], 1, (1, 4))
        actions = task.action_for_orders(View(task.layout, obs[None]), orders)
        assert batch.orders_for(actions) == pytest.approx(orders, abs=1e-3)


def test_a_baseline_in_a_loop_looks_up_no_types_after_its_first_step(monkeypatch):
    """Looking up the tables' types takes hundreds of times as long as a step."""
    env = gym.make("dc_envs/Storage-v1", **SMALL)
    policy, obs = make_policy("threshold", env), env.reset(seed=0)[0]
    obs = env.step(policy.predict(obs)[0])[0]
    copied = pickle.loads(pickle.dumps(policy)).predict(obs)[0]
    monkeypatch.setattr("numba.typeof", lambda _: pytest.fail("a kernel was bound again"))
    assert policy.predict(obs)[0] == pytest.approx(copied)


def test_a_baseline_takes_only_the_latest_short_observation():
    env = gym.make("dc_envs/Storage-v1", trace_days=60)
    policy, (obs, _) = make_policy("threshold", env), env.reset(seed=0)
    env.step(policy.predict(obs)[0])
    with pytest.raises(InputError, match='observation="full"'):
        policy.predict(obs)


@pytest.mark.parametrize("keywords", [dict(), dict(tariff=TARIFF)])
def test_rewards_rank_policies_as_the_bill_does(keywords):
    """The policies are small linear rules about the zero action, as agents are in training."""
    env, rng = whole("Storage", site(91), **keywords), np.random.default_rng(0)
    bills, rewards = np.zeros((2, 20))
    for k in range(len(bills)):
        weights = rng.normal(0, 0.05, (*env.action_space.shape, *env.observation_space.shape))
        obs, _ = env.reset(seed=0)
        for _ in range(91 * 24):
            obs, reward, _, _, info = env.step(np.tanh(weights @ obs))
            bills[k] += info["cost"] + info["settlement"]
            rewards[k] += reward
    assert kendalltau(bills, rewards).statistic < -0.9


def test_the_chance_of_a_system_peak_adds_up_to_about_one_a_period():
    peaks = gym.make("dc_envs/Facility-v1", coincident_peak=RULE).task.system_peaks
    chances = peak_chances(peaks, peaks.features())[:, 0]
    held = peaks.peaks_in(0, len(chances))
    assert 0.3 < chances.sum() / len(held) < 2
    assert chances[held].mean() > 20 * chances[peaks.can_peak].mean()


def test_an_energy_problem_is_scored_on_one_run_and_trained_on_weeks():
    task = gym.make("dc_envs/Storage-v1", trace_days=200).task
    assert task.timeline.windows("test").tolist() == [[task.splits["test"].start, 200 * 24]]
    assert task.timeline.episode_steps("train") == 168


def test_the_test_can_end_before_the_trace():
    prices = table(price=days(20, 80, count=60), demand=1000)
    task = gym.make("dc_envs/Storage-v1", traces=prices, test_start="2024-02-10", test_end="2024-02-20").task
    assert len(task.splits["test"]) == 240
    with pytest.raises(InputError, match="test_start before it"):
        gym.make("dc_envs/Storage-v1", traces=prices, test_end="2024-02-20")
