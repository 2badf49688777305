"""Planning under tariffs. The oracle's bound must be reached by its own plan, and by nothing cheaper."""

import gymnasium as gym
import numpy as np
import pytest

from dc_agents import compare
from dc_baselines import make_policy
from dc_baselines.rollout import episode_costs, rollout
from helpers import SHARED, TARIFF, needs_real_data, table, whole

pytestmark = pytest.mark.filterwarnings("ignore:The (bill leaves out|tariff measures)")
FALLING = [{"up_to": 500, "rate": 0.9}, {"up_to": 800, "rate": 0.5}, {"rate": 0.1}]


def urdb(tiers, **more):
    always = [[0] * 24] * 12
    return dict(energyratestructure=[tiers], energyweekdayschedule=always, energyweekendschedule=always, **more)


TARIFFS = {
    "periods": TARIFF,
    "falling demand tiers": {"energy_per_kwh": 0.1, "demand_per_kw": FALLING, "window_minutes": 120},
    "energy tiers": {"energy_per_kwh": [{"up_to": 1500, "rate": 0.3}, {"up_to": 2500, "rate": 0.05}, {"rate": 0.2}]},
    "ratchet": {"energy_per_kwh": 0.1, "demand_per_kw": 1, "ratchet": {"share": 0.9}, "export_per_kwh": 0.02},
    "minimum": {"energy_per_kwh": 0.1, "demand_per_kw": 0.1, "minimum_per_month": 55_000, "fixed_per_day": 9},
    "daily peaks": {"energy_per_kwh": 0.1, "demand_per_kw": 0.9, "daily_peaks": 2, "reading_day": 5},
    "net tiers": {"energy_per_kwh": [{"up_to": 1500, "rate": 0.3}, {"rate": 0.05}], "net_metering": True},
    "hours of use": urdb([{"max": 3, "rate": 0.3, "unit": "kWh/kW"}, {"rate": 0.1}]),
    "tiers by the day": urdb([{"max": 60, "rate": 0.1, "unit": "kWh daily"}, {"rate": 0.3}]),
    "selling pays more": {"energy_per_kwh": 0.05, "demand_per_kw": 0.05, "export_per_kwh": 0.3},
    "selling pays more, no peaks": {"energy_per_kwh": 0.05, "export_per_kwh": 0.3, "fixed_per_month": 99},
}


class Schedules:
    """A fixed list of actions for each env."""

    def __init__(self, actions):
        self.actions = actions

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        return self.actions[state or 0], (state or 0) + 1


def cheapest_found(task, window, rng):
    """By the cross-entropy method, in the env itself."""
    shape = (window[1] - window[0], 400, task.action_size)
    mean, deviation, least = 0.0, 1.0, np.inf
    for _ in range(25):
        actions = (mean + deviation * rng.standard_normal(shape)).clip(-1, 1)
        costs = episode_costs(rollout(task, Schedules(actions), np.tile(window, (400, 1))))
        elite = actions[:, costs.argsort()[:30]]
        mean, deviation = elite.mean(axis=1, keepdims=True), 1.3 * elite.std(axis=1, keepdims=True)
        least = min(least, costs.min())
    return least


@pytest.mark.slow
@pytest.mark.parametrize("problem", ["Storage", "DeferrableLoad"])
@pytest.mark.parametrize("name", TARIFFS)
@pytest.mark.parametrize("columns", [(), ("price", "grid_limit"), ("export_price",)])
def test_no_search_beats_the_oracle_and_its_plan_costs_what_it_says(problem, name, columns):
    rng = np.random.default_rng(len(name) + len(columns))
    drawn = dict(
        price=rng.normal(0, 90, 12), export_price=rng.normal(90, 90, 12), grid_limit=rng.choice([950, 2000], 12)
    )
    traces = table(start="2024-01-31 18:00", demand=rng.uniform(-200, 900, 12), **{key: drawn[key] for key in columns})
    more = dict(max_load_kw=1000, max_delay_steps=3) if problem == "DeferrableLoad" else {}
    env = whole(problem, traces, tariff=TARIFFS[name], export_kw=150, capacity_kwh=700, **more)
    for window in np.array([[0, 12], [3, 11]]):  # the second starts inside a period and a window
        outs, is_bound = make_policy("oracle", env).play(window[None])
        least = episode_costs(outs)[0]
        assert not is_bound
        assert cheapest_found(env.task, window, rng) >= least - 1e-5 * abs(least)


@pytest.mark.parametrize("start", ["2024-05-31 18:00", "2024-12-31 18:00"])
@pytest.mark.parametrize("tiers", [[{"rate": 0.2, "sell": 0.05}], [{"max": 900, "rate": 0.1}, {"rate": 0.2}]])
def test_the_oracle_plans_for_credits(start, tiers):
    rng = np.random.default_rng(0)
    traces = table(start=start, demand=np.r_[rng.uniform(-400, 100, 6), rng.uniform(200, 700, 6)])
    env = whole("Storage", traces, tariff=urdb(tiers, dgrules="Net Metering"), export_kw=900, capacity_kwh=700)
    for window in np.array([[0, 12], [3, 11], [7, 12]]):
        outs, is_bound = make_policy("oracle", env).play(window[None])
        assert cheapest_found(env.task, window, rng) >= episode_costs(outs)[0] - 1e-3
        assert not is_bound or len(tiers) > 1


def test_the_oracle_is_a_close_bound_where_periods_have_unlike_tiers():
    night = {"hours": "00:00-03:00", "energy_per_kwh": [{"up_to": 2000, "rate": 0.02}, {"rate": 0.1}]}
    tariff = {"periods": {"night": night}, "energy_per_kwh": [{"up_to": 3000, "rate": 0.3}, {"rate": 0.2}]}
    rng = np.random.default_rng(0)
    env = whole("Storage", table(demand=rng.uniform(500, 900, 8)), tariff=tariff, capacity_kwh=700)
    least = episode_costs(make_policy("oracle", env).play(np.array([[0, 8]]))[0])[0]
    assert least <= cheapest_found(env.task, np.array([0, 8]), rng) <= 1.03 * least


@pytest.mark.parametrize(
    "charges", [{"tariff": TARIFF}, pytest.param({"demand_charge_per_kw": 15}, marks=pytest.mark.slow)]
)
@pytest.mark.slow
def test_planning_for_peaks_pays_and_blind_policies_are_marked(charges):
    env = gym.make("dc_envs/Storage-v0", trace_days=178, test_start="2021-06-01", **charges)
    scores = compare(env, {name: name for name in ("mpc", "peak_shaving", "hwr")})
    assert scores.loc["mpc", "score"] > 0.5 and scores.loc["peak_shaving", "score"] > 0.2
    assert set(scores.index[scores["blind_to_demand_charges"]]) == {"hwr", "constant"}


@needs_real_data
@pytest.mark.parametrize(
    ("name", "idle", "least"), [("pge_e19", 975_262, 0.78), ("entergy_large_power", 421_777, 0.72)]
)
@pytest.mark.slow
def test_scores_on_the_campus(name, idle, least):
    files = dict(traces=SHARED / "traces/campus_15min.csv", tariff=SHARED / f"tariffs/{name}.json")
    env = gym.make(
        "dc_envs/Storage-v0", **files, test_start="2019-01-01", capacity_kwh=1000, charge_kw=250, discharge_kw=250
    )
    scores = compare(env, {"mpc": "mpc", "peak_shaving": "peak_shaving"})
    assert scores.loc[
        "idle", "cost"
    ] - 12 * env.task.billing.tariff.fixed - 365 * env.task.billing.tariff.fixed_per_day == pytest.approx(idle, abs=1)
    assert scores.loc["mpc", "score"] >= least and scores.loc["peak_shaving", "score"] >= 0.45
