"""Wear by depth and leakage, against hand-worked cycles and the rainflow count."""

import gymnasium as gym
import numpy as np
import pytest
import rainflow

from dc_agents import compare, load_agent, train
from dc_baselines import make_policy
from dc_envs import InputError
from helpers import LOSSLESS, cost, follow, needs_real_data, play, rough_site, site, table, total, whole

CURVES = {"lfp": (1.37e-4, 1), "nmc": (5.24e-4, 2.03), "lead_acid": (3.3e-3, 1.34)}
TABLE = {0.2: 1400, 0.5: 500, 1.0: 200}


def life(chemistry, depth):
    return CURVES[chemistry][0] * depth ** CURVES[chemistry][1]


def bench(steps, **keywords):
    """800 kWh that start full, and can be emptied in an hour."""
    sizes = dict(capacity_kwh=800, initial_kwh=800, charge_kw=800, discharge_kw=800, **LOSSLESS)
    return whole("Storage", table(price=[50] * steps, demand=1000), **sizes | keywords)


@pytest.mark.parametrize("chemistry", CURVES)
def test_a_small_cycle_inside_a_deep_one(chemistry):
    played = follow(bench(5, ageing=chemistry), [-0.5, 0.25, -0.25, -0.5, 1])
    expected = [life(chemistry, 0.5), 0, life(chemistry, 0.25), life(chemistry, 1) - life(chemistry, 0.5), 0]
    assert played["life_used"] == pytest.approx(expected)
    assert played["ageing_cost"] == pytest.approx(150 * 800 * np.array(expected))
    assert played["cost"] == pytest.approx(played["energy_cost"] + played["ageing_cost"])


def test_a_makers_table():
    env = bench(3, ageing={"cycle_life": TABLE, "replacement_per_kwh": 120})
    assert follow(env, [-0.5, 0.5, -1])["ageing_cost"] == pytest.approx([120 * 800 / 500, 0, 120 * 800 / 200])


def test_the_segments_are_observed():
    env = bench(2, ageing="nmc")
    seen = env.decode(follow(env, [-0.5, 0.1875])["obs"][-1])
    assert seen["segments_kwh"] == pytest.approx([100, 50, 0, 0, 100, 100, 100, 100])
    assert "segments_kwh" not in bench(2, ageing="lfp").task.layout.fields


HOURS = np.arange(8760)
POLICIES = {
    "smooth": np.sin(2 * np.pi * HOURS / 24) * (0.45 + 0.25 * np.sin(HOURS / 200)),
    "ragged": np.sin(2 * np.pi * HOURS / 24) + np.random.default_rng(0).normal(0, 0.7, len(HOURS)),
    "all or nothing": np.random.default_rng(0).choice([-1, 0, 1], len(HOURS)),
}


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("chemistry", CURVES)
def test_a_years_wear_is_the_rainflow_count(chemistry, policy):
    played = follow(whole("Storage", table(price=50 + 0 * HOURS, demand=1000), ageing=chemistry), POLICIES[policy])
    counted = sum(n * life(chemistry, depth) for depth, n in rainflow.count_cycles(played["level_kwh"] / 2000))
    assert played["ageing_cost"].sum() == pytest.approx(150 * 2000 * counted, rel=0.02)


@pytest.mark.parametrize(("reach", "most_over"), [(1, 0.04), (0.2, 0.4)])
def test_cycles_are_charged_as_if_the_curve_were_straight_within_each_segment(reach, most_over):
    """So white noise, whose cycles are mostly shallow, pays more than the true curve asks."""
    noise = np.random.default_rng(0).uniform(-reach, reach, len(HOURS))
    played = follow(whole("Storage", table(price=50 + 0 * HOURS, demand=1000), ageing="nmc"), noise)
    depths, counts = np.transpose(rainflow.count_cycles(played["level_kwh"] / 2000))
    edges, used = np.linspace(0, 1, 9), played["life_used"].sum()
    assert used == pytest.approx(counts @ np.interp(depths, edges, life("nmc", edges)), rel=0.02)
    assert 1 < used / (counts @ life("nmc", depths)) < 1 + most_over


def test_a_day_leaks_its_share_and_the_reserve_is_topped_up():
    assert follow(bench(24, self_discharge_per_day=0.1), np.zeros(24))["level_kwh"][-1] == pytest.approx(720)
    played = follow(bench(24, self_discharge_per_day=0.1, reserve_kwh=400, initial_kwh=400), -np.ones(24))
    hourly_kwh = 400 * (1 - 0.9 ** (1 / 24))
    assert played["level_kwh"] == pytest.approx(400) and played["grid_kw"] == pytest.approx(1000 + hourly_kwh)


@pytest.mark.parametrize("name", ["Storage", "DeferrableLoad"])
@pytest.mark.parametrize("seed", range(3))
def test_the_oracles_plan_replays_to_its_cost_and_is_not_beaten(name, seed):
    ageing = [{"chemistry": "nmc", "replacement_per_kwh": 60}, {"cycle_life": TABLE, "replacement_per_kwh": 8}, "lfp"]
    env = whole(name, rough_site(seed), ageing=ageing[seed], self_discharge_per_day=0.05 * seed, reserve_kwh=200)
    outs, is_bound = make_policy("oracle", env).play(np.array([[0, 48]]))
    planned, played = env.task.arrays.info(outs), play(env, "oracle")
    assert not is_bound and total(played) == pytest.approx(total(planned), abs=0.01) and played["ageing_cost"].any()
    rng = np.random.default_rng(seed)
    best = np.column_stack([played["battery_kw"] / 500, np.zeros((48, env.task.action_size - 1))])
    assert all(total(follow(env, best + rng.normal(0, 0.05, best.shape))) > total(played) for _ in range(20))


@pytest.mark.parametrize(
    ("ageing", "message"),
    [
        ("nmcc", "Did you mean 'nmc'"),
        (3, "write a chemistry"),
        ({}, "either a chemistry"),
        ({"chemistry": "lfp", "cycle_life": TABLE}, "either a chemistry"),
        ({"cycle_life": {}}, "needs 1 to 200"),
        ({"cycle_life": {20: 1400, 100: 200}}, "not percentages"),
        ({"cycle_life": {0.5: 0}}, "at least one"),
        ({"cycle_life": {0.5: float("nan")}}, "finite"),
        ({"cycle_life": {0.2: 200, 1: 1400}}, "more cycles at depth 1"),
        ({"chemistry": "lfp", "price": 1}, "keyword in ageing"),
    ],
)
def test_nonsense_is_refused(ageing, message):
    with pytest.raises(InputError, match=message):
        bench(2, ageing=ageing)


def test_a_table_that_is_made_convex_says_so():
    with pytest.warns(UserWarning, match="made convex.*400 cycles in place of 250 at depth 0.5"):
        bench(2, ageing={"cycle_life": {0.5: 250, 1: 200}})


@pytest.mark.parametrize(
    ("ageing", "costs"),
    [
        ({"chemistry": "nmc"}, [True, True]),
        ({"cycle_life": TABLE}, [True, True]),
        (["lfp", None], [True, False]),
        ({"site_1": None, "site_2": "nmc"}, [False, True]),
    ],
)
def test_each_site_has_its_own_cells(ageing, costs):
    env = gym.make("dc_envs/GeoLoadBalancing-v0", sites=2, trace_days=20, ageing=ageing)
    played = follow(env, [[-1, -1, 0, 0]])
    assert (played["life_used"][0] > 0).tolist() == costs and played["ageing_cost"][0] > 0


def test_a_summary_has_cycles_and_life_and_marks_the_blind(coarse_fits):
    def daily(observation):
        return 1.0 if env.decode(observation)["hour"] < 12 else -1.0

    sizes = dict(traces=site(100).assign(demand=1000), solar_share=0, initial_kwh=0)
    env = gym.make("dc_envs/Storage-v0", **sizes)
    row = compare(env, {"daily": daily}).loc["daily"]
    assert row["cycles_per_year"] == pytest.approx(365.25, rel=0.03)
    assert row["years_of_life"] == pytest.approx(1 / (1.37e-4 * 365.25), rel=0.03)
    assert row["unpriced_wear"] == pytest.approx(20 * 1.37e-4 * 150 * 2000, rel=0.03)

    env = gym.make("dc_envs/Storage-v0", ageing="nmc", **sizes)
    summary = compare(env, {"daily": daily, **{name: name for name in ("threshold", "mpc", "value_iteration")}})
    assert summary.loc["daily", "years_of_life"] == pytest.approx(1 / (5.24e-4 * 365.25), rel=0.03)
    assert summary.loc["idle", "years_of_life"] == 15 and "unpriced_wear" not in summary
    assert summary.index[summary["blind_to_wear"]].tolist() == ["value_iteration"]


@pytest.mark.slow
def test_an_agent_on_gap_dp_with_a_makers_table_is_saved_and_loaded(tmp_path):
    ageing = {"cycle_life": TABLE, "replacement_per_kwh": 5}
    env = gym.make("dc_envs/Storage-v0", traces=site(60, day_ahead=True), ageing=ageing, split="test")
    agent = train(env, "value", steps=8000, hyperparameters={"base": "gap_dp", "networks": 2})
    agent.save(tmp_path)
    assert cost(env, load_agent(tmp_path, env)) == pytest.approx(cost(env, agent)) and cost(env, agent) < cost(
        env, "idle"
    )


@needs_real_data
@pytest.mark.slow
def test_hindsight_on_texas_is_the_reference():
    keywords = dict(step_minutes=60, test_start="2024-01-01", split="test", episode_steps=None, ageing="nmc")
    env = gym.make("dc_envs/Storage-v0", traces="dataset:texas_real_time", **keywords)
    assert cost(env, "idle") - cost(env, "oracle") == pytest.approx(21_823, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("come_true", [True, False])
def test_mpc_trusts_day_ahead_spikes_where_they_come_true(come_true):
    rng, hours = np.random.default_rng(0), 24 * 40
    spikes = np.zeros(hours)
    for start in range(40, hours - 8, 230):  # a small spike, and then one that is worth waiting for
        spikes[start : start + 8] = [300] * 4 + [3000] * 4
    real = spikes if come_true else np.where(spikes == 3000, 0, spikes)
    traces = table(price=30 + real + rng.normal(0, 3, hours), day_ahead_price=30 + spikes)
    env = gym.make("dc_envs/Storage-v0", traces=traces, demand_kw=1000, ageing="nmc")
    assert make_policy("mpc", env).notes["price forecast"] == ("the fading gap" if come_true else "ridge")
