"""Each part's two descriptions agree: solve its program, replay the plan through its step, and get the same cost."""

import gymnasium as gym
import numpy as np
import pytest

from dc_baselines import make_policy
from dc_envs.parts.battery.settings import BatterySettings
from dc_envs.parts.horizon import Horizon, Outlook
from dc_envs.parts.kinds import KINDS
from dc_envs.parts.market import add_commitments, use_commitments
from dc_envs.parts.meter.connection import connection_table
from dc_envs.parts.meter.program import GridPlan
from dc_envs.problems.site_plan import SitePlan, first_observed
from dc_envs.registry import ENVIRONMENTS, env_type
from helpers import LOSSLESS, TARIFF, follow, play, rough_site, site, table, total, whole

STEPS = 36
seeded = pytest.mark.parametrize("seed", range(4))


def random_battery(rng):
    return dict(
        capacity_kwh=rng.uniform(800, 3000),
        reserve_kwh=rng.uniform(0, 300),
        charge_kw=rng.uniform(100, 700),
        discharge_kw=rng.uniform(100, 700),
        charge_efficiency=rng.uniform(0.8, 1),
        discharge_efficiency=rng.uniform(0.8, 1),
        charge_cost=rng.choice([0, 2]),
        discharge_cost=rng.choice([0, 1]),
        wear_cost_per_mwh=rng.uniform(0, 15),
        ageing={"chemistry": rng.choice(["lfp", "nmc", "lead_acid"]), "replacement_per_kwh": rng.uniform(0, 10)},
        self_discharge_per_day=rng.choice([0, 0.1]),
    )


def in_hindsight(env, steps=STEPS):
    plan = SitePlan.in_hindsight(env.task, 0, steps, first_observed(env.task, 0))
    solution = plan.horizon.program.solve()
    return plan, solution, follow(env, plan.actions(solution))


@seeded
def test_battery(seed):
    env = whole("Storage", rough_site(seed, STEPS), **random_battery(np.random.default_rng(seed)))
    plan, solution, played = in_hindsight(env)
    assert total(played) == pytest.approx(solution.cost, abs=2e-3)
    assert played["level_kwh"] == pytest.approx(solution[plan.batteries[0].level], abs=0.01)
    assert np.ptp(played["level_kwh"]) > 100


@seeded
def test_meter(seed):
    rng = np.random.default_rng(seed)
    meter = dict(grid_limit_kw=rng.uniform(500, 900), export_kw=rng.uniform(0, 400), carbon_price_per_tonne=40)
    env = whole("Storage", rough_site(seed, STEPS), tariff=TARIFF, **meter)
    plan, solution, played = in_hindsight(env)
    assert total(played) == pytest.approx(solution.cost, rel=1e-6)
    assert played["grid_kw"] == pytest.approx(solution[plan.horizon.grid], abs=0.01)


def test_the_reserve_serves_an_outage_and_is_then_refilled():
    traces = table(price=50, demand=400, grid_limit=[600, 0, 0, 600, 450, 600, 2000, 2000, 2000])
    env = whole("Storage", traces, reserve_kwh=1000, initial_kwh=1000, charge_kw=300, **LOSSLESS)
    played = follow(env, [-1] * 9)
    assert played["battery_kw"].tolist() == [0, -400, -400, 200, 50, 200, 300, 50, 0] and not played["unmet_kw"].any()


@seeded
def test_a_reserve_with_outages(seed):
    rng = np.random.default_rng(seed)
    limits = rng.choice([0.0, 700.0, 1500.0], STEPS, p=[0.3, 0.35, 0.35])
    battery = random_battery(rng) | dict(reserve_kwh=600, charge_cost=0, discharge_cost=0)
    env = whole("Storage", rough_site(seed, STEPS).assign(grid_limit=limits, solar=0.0), **battery)
    _, solution, played = in_hindsight(env)
    assert total(played) == pytest.approx(solution.cost, rel=1e-5)
    assert played["level_kwh"].min() < 500
    assert total(play(env, "oracle")) == pytest.approx(solution.cost, rel=1e-5)


@seeded
def test_backlog(seed):
    rng = np.random.default_rng(seed)
    share = rng.uniform(0.2, 0.9)
    work = dict(deferrable_share=share, max_delay_steps=int(rng.integers(1, 9)), max_load_kw=rng.uniform(900, 1500))
    env = whole("DeferrableLoad", rough_site(seed, STEPS), capacity_kwh=0, **work)
    _, solution, played = in_hindsight(env)
    assert total(played) == pytest.approx(solution.cost, abs=2e-3)
    assert played["backlog_kwh"].max() > 0


@seeded
def test_a_facility_with_one_of_every_kind(seed):
    rng = np.random.default_rng(seed)
    traces = rough_site(seed, STEPS).assign(temperature=rng.uniform(5, 35, STEPS), solar=0.0)
    parts = dict.fromkeys(KINDS) | {"throttle": {"work_value_per_mwh": 5}, "backlog": {"max_delay_steps": 4}}
    _, solution, played = in_hindsight(whole("Facility", traces, parts=parts))
    assert total(played) == pytest.approx(solution.cost, abs=2e-3)
    assert played["backlog_kwh"].max() > 0 > played["throttle_kw"].min()
    work_kw = played["backlog_served_kwh"] + 0.5 * traces["demand"].to_numpy() + played["throttle_kw"]
    assert played["cooling_heat_kw"] == pytest.approx(1.07 * work_kw)


@pytest.mark.parametrize("policy", ["mpc", "oracle"])
def test_a_facility_with_a_backlog_is_the_deferrable_site(policy):
    keywords = dict(traces=site(20), episode_steps=48)
    facility = gym.make("dc_envs/Facility-v0", parts={"battery": {}, "backlog": {}}, **keywords)
    deferrable = gym.make("dc_envs/DeferrableLoad-v0", **keywords)
    assert total(play(facility, policy)) == pytest.approx(total(play(deferrable, policy)), rel=1e-5)


@seeded
def test_market(seed):
    rng, hours = np.random.default_rng(seed), 60
    prices = dict(price=rng.uniform(5, 90, hours), day_ahead_price=rng.uniform(-10, 80, hours))
    env = whole("DataCenter", table(**prices, demand=rng.uniform(200, 900, hours)), servers=0, capacity_kwh=0)
    rows, horizon = env.task.market.rows, Horizon(env.task.meter.hindsight(0, hours))
    grid = GridPlan(horizon, env.task.connection).grid
    ahead, most = rows["day_ahead"][24:], rows["most"][:-24]
    used = use_commitments(horizon, grid[24:], rows["real_time"][24:], ahead, most)
    committed = add_commitments(horizon.program, used, ahead, most)
    solution = horizon.program.solve()
    actions = np.zeros((hours, env.task.action_size))
    actions[:-24, env.task.teams["market"][0]] = solution[committed] / most
    played = follow(env, actions)
    assert total(played) == pytest.approx(solution.cost, abs=2e-3)
    assert played["committed_kw"].any() and played["wasted_kw"].any() == (ahead < 0).any()


@seeded
def test_fleet(seed):
    """Requests are random, so the program has the mean cost, and a run of some 200,000 requests is near it."""
    rng, hours = np.random.default_rng(seed), 12
    traces = table(price=rng.normal(40, 40, hours), arrivals_web=rng.uniform(2, 8, hours))
    env = whole("ServerSizing", traces, mean_work=1.0, late_cost=0, switch_cost=0)
    fleet = env.task.workload
    load = fleet.rates @ fleet.service_s
    horizon = Horizon(Outlook(1.0, fleet.draw_kw(0, load), traces["price"].to_numpy(), 0.0, 0.0))
    on = fleet.add_servers(horizon, np.ceil(load / 0.7))
    GridPlan(horizon, connection_table(0.0)[0])
    solution = horizon.program.solve()
    played = follow(env, fleet.actions(solution[on].round()[:, None], fleet.rates))
    assert played["cost"].sum() == pytest.approx(solution.cost, abs=0.003 * np.abs(played["cost"]).sum())


WITH_A_BATTERY = [i for i in ENVIRONMENTS if "capacity_kwh" in env_type(i)[0].task_type.config_type.model_fields]


@pytest.mark.parametrize("env_id", WITH_A_BATTERY)
def test_every_battery_takes_every_keyword(env_id):
    assert set(BatterySettings.model_fields) <= set(env_type(env_id)[0].task_type.config_type.model_fields)
    costs = dict(wear_cost_per_mwh=7, charge_cost=0.5, discharge_cost=0.25, reserve_kwh=100)
    env = gym.make(env_id, trace_days=30, episode_steps=20, **costs)
    played = follow(env, np.random.default_rng(0).uniform(-1, 1, (20, env.task.action_size)))
    if "battery_kw" in played:
        power = played["battery_kw"]
    else:  # a day's hours
        levels = played["level_kwh"][:, :24].ravel()
        rise = np.diff(levels, prepend=env.config.initial_kwh)
        power = np.where(rise > 0, rise / 0.9, rise * 0.9)
    expected = 0.007 * np.maximum(-power, 0).sum() + 0.5 * (power > 0).sum() + 0.25 * (power < 0).sum()
    assert played["battery_cost"].sum() == pytest.approx(expected) and expected > 0
    assert played["level_kwh"][played["level_kwh"] > 0].min() >= 100


@pytest.mark.parametrize(
    ("name", "keywords", "policy"),
    [("GeoLoadBalancing", {"sites": 2}, "mpc"), ("DayAhead", {"recourse": "optimal"}, "expected_value")],
)
def test_planners_pay_for_wear(name, keywords, policy, coarse_fits):
    def battery_cost(wear):
        env = gym.make(f"dc_envs/{name}-v0", trace_days=20, wear_cost_per_mwh=wear, **keywords)
        return play(env, make_policy(policy, env))["battery_cost"].sum()

    assert battery_cost(1) > 0 == battery_cost(5000)
