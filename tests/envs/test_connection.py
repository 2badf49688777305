"""A flexible connection: calls, outages, the site's protection, the generator, and contracts of one's own."""

import runpy

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import dc_agents
import dc_envs
from dc_baselines import make_policy
from dc_envs import InputError
from dc_envs.core.layout import View
from helpers import LOSSLESS, ROOT, cost, follow, needs_real_data, table, total, whole
from own_parts import Flywheel, Generator

DemandResponse = runpy.run_path(str(ROOT / "examples/demand_response.py"))["DemandResponse"]
NO_OUTAGES = {"per_year": 0}  # the site protects itself against the trace's own limit
LINEAR = {0.5: 0.5}  # a throttle that loses work in proportion
WORK = {
    "inference": {"kind": "throttle", "gpu_share": 0.2, "work_value_per_mwh": 1500, "throughput": LINEAR},
    "training": {"kind": "throttle", "gpu_share": 0.4, "work_value_per_mwh": 400, "throughput": LINEAR},
}


def hall(limits, parts, **keywords):
    return whole(
        "Facility", table(price=50, demand=1000, grid_limit=limits), parts=parts, outages=NO_OUTAGES, **keywords
    )


def rest(env):
    return follow(env, np.zeros((len(env.task.trace), *env.action_space.shape)))


def summer(days=20, step="h"):
    """The system's load peaks at 17:00, and highest on every fifth day."""
    hours = np.arange(days * 24 * pd.Timedelta("1h") // pd.Timedelta(pd.tseries.frequencies.to_offset(step)))
    hours = hours * days * 24 / len(hours)
    load = 100 - np.abs(hours % 24 - 17.2) + 10 * (hours // 24 % 5 == 4)
    return table(step, "2024-07-01", price=50 + 0 * hours, demand=1000, system_load=load)


@pytest.mark.parametrize("step", ["h", "15min"])
def test_calls_come_in_the_busiest_hours(step):
    env = whole("Storage", summer(step=step), calls={"firm_kw": 600, "share_of_hours": 12 / 480})
    called = env.task.trace.wall[env.task.meter.limit_kw == 600]
    assert set(called.day) == {5, 10, 15, 20} and set(called.hour) == {16, 17, 18}
    assert len(called) * env.task.hours == 12


def test_outages_have_their_rate_and_length_and_no_notice():
    outages = {"per_year": 40, "median_hours": 6}
    task = gym.make("dc_envs/Storage-v0", trace_days=3650, outages=outages, notice_hours=3, grid_limit_kw=2000).task
    is_down = pd.Series(task.meter.limit_kw == 0)
    lengths = is_down[is_down].groupby((~is_down).cumsum()).size()
    assert len(lengths) == pytest.approx(400, rel=0.15) and lengths.median() == pytest.approx(6, abs=1)
    assert task.seen("all").grid_limit_ahead_kw == pytest.approx(2000, rel=1e-5)
    assert (task.past.meter.limit_kw == task.meter.limit_kw[: len(task.past.trace)]).all()


def test_a_site_protects_itself_in_order():
    parts = {"battery": dict(capacity_kwh=1e4, discharge_kw=100), "generator": {"most_kw": 200}, **WORK}
    info = rest(hall([1000, 950, 880, 700, 600, 450, 300], parts))
    assert -info["battery_kw"] == pytest.approx([0, 50, 60, 100, 100, 100, 100])  # less, once the least load is on
    assert -info["generator_kw"] == pytest.approx([0, 0, 60, 200, 200, 200, 200])
    assert -info["training_kw"] == pytest.approx([0, 0, 0, 0, 100, 200, 200])
    assert -info["inference_kw"] == pytest.approx([0, 0, 0, 0, 0, 50, 100])
    assert info["unmet_kw"] == pytest.approx([0, 0, 0, 0, 0, 0, 100])
    assert info["training_cost"][-1] == pytest.approx(0.5 * 400)


@pytest.mark.parametrize("name", ["Storage", "DeferrableLoad"])
def test_one_battery_protects_its_site_too_whatever_the_action(name):
    env = whole(name, table(price=50, demand=1000, grid_limit=[700, 700]), outages=NO_OUTAGES)
    info = follow(env, np.ones((2, *env.action_space.shape)))
    assert info["battery_kw"] == pytest.approx([-300, -300]) and not info["unmet_kw"].any()


def test_a_reserve_in_minutes_rides_through_an_outage_and_no_call():
    battery = dict(capacity_kwh=1000, initial_kwh=600, discharge_kw=2000, charge_kw=2000)
    rows = table("10min", price=50, demand=1000, grid_limit=[500, 0, 0, 0, 0, 1600])
    for keywords in (
        dict(reserve_minutes=30, parts={"battery": battery}),
        dict(parts={"battery": battery | {"reserve_minutes": 30}}),
    ):
        keywords["parts"]["battery"]["initial_kwh"] = 500 / 0.95
        info = rest(whole("Facility", rows, outages=NO_OUTAGES, **keywords))
        assert info["unmet_kw"] == pytest.approx([500, 0, 0, 0, 1000, 0], abs=1e-3)
        assert info["battery_kw"][-1] == pytest.approx(600)
    assert whole("Storage", rows, reserve_minutes=30, **LOSSLESS).config.reserve_kwh == 500


def test_a_generator_pays_for_starts_fuel_and_carbon_and_keeps_to_its_permit():
    rows = table(start="2023-12-31 18:00", price=50, demand=1000, carbon=100, grid_limit=[2e3] * 4 + [0, 2e3, 2e3, 2e3])
    generator = dict(most_kw=400, start_cost=20, hours_per_year=2)
    info = follow(
        whole("Facility", rows, parts={"generator": generator}, carbon_price_per_tonne=100), [0.1, 0, 1, 1, 1, 1, 1, 0]
    )
    assert -info["generator_kw"] == pytest.approx([120, 0, 400, 0, 400, 0, 400, 0])  # the last is in a new year
    assert info["generator_cost"][[0, 2]] == pytest.approx([20 + 36, 20 + 120])
    assert info["emissions_kg"][2] == pytest.approx(0.4 * 730 + 0.6 * 100)
    assert info["cost"][2] == pytest.approx(140 + 0.6 * 50 + 35.2)


def test_hindsight_with_a_generator_is_the_best_of_all_schedules():
    prices, generator = [500, 250, 420, 100, 100, 380, 900, 280], dict(most_kw=1500, start_cost=60, hours_per_year=4)
    env = whole("Facility", table(price=prices, demand=1000), parts={"generator": generator})
    schedules = [[(k >> step & 1) * share for step in range(8)] for k in range(256) for share in [2 / 3]]
    schedules += [[2 / 3, 0.3, 2 / 3, 0, 0, 0, 2 / 3, 0]]
    assert cost(env, "oracle") == pytest.approx(min(total(follow(env, each)) for each in schedules))


def random_site(seed):
    rng = np.random.default_rng(seed)
    parts = {
        "battery": dict(capacity_kwh=1500, reserve_kwh=200, ageing="lfp"),
        "ups": dict(kind="battery", capacity_kwh=300, self_discharge_per_day=0.1),
        "cooling": dict(tank_kw=1500),
        "backlog": dict(deferrable_share=0.2),
        "diesel": dict(kind="generator", most_kw=400, start_cost=30, hours_per_year=9),
        "turbine": dict(kind="generator", most_kw=900, fuel="gas", least_share=0.6),
        "engine": Generator(most_kw=200),
        "wheel": Flywheel(),
        **WORK,
    }
    chosen = {name: part for name, part in parts.items() if rng.random() < 0.6} or {"battery": {}}
    noise = rng.random((5, 96))
    rows = table(
        price=200 * noise[0] - 20, demand=800 + 400 * noise[1], solar=900 * noise[2] ** 4, carbon=400 * noise[3]
    )
    keywords = dict(
        calls={"firm_kw": rng.uniform(0, 900), "share_of_hours": 0.2}, outages={"per_year": 500}, trace_seed=seed
    )
    rows = rows.assign(temperature=30 * noise[4], system_load=rng.random(96))
    return whole("Facility", rows, parts=chosen, export_kw=100, carbon_price_per_tonne=80, **keywords), rng


@pytest.mark.parametrize("seed", range(25))
def test_energy_money_and_emissions_balance(seed):
    env, rng = random_site(seed)
    task, columns = env.task, env.task.trace.columns
    info = follow(env, rng.uniform(-1.3, 1, (96, task.action_size)) * (rng.random((96, 1)) < 0.7))

    def summed(suffix, names=task.by_name):
        return sum(info.get(f"{name}_{suffix}", 0) for name in names)

    drawn = columns["demand"] + summed("kw") + summed("served_kwh") - summed("arrived_kwh") - columns["solar"]
    assert info["grid_kw"] + info["unmet_kw"] - info["export_kw"] - info["curtailed_kw"] == pytest.approx(
        drawn, abs=1e-6
    )
    assert (info["grid_kw"] <= task.meter.limit_kw).all()
    emitted = info["grid_kw"] * columns["carbon"] / 1000
    emitted -= 0.73 * summed("kw", ["diesel"]) + 0.49 * summed("kw", ["turbine", "engine"])
    assert info["emissions_kg"] == pytest.approx(emitted)
    metered = columns["price"] * (info["grid_kw"] - info["export_kw"]) / 1000 + 10 * info["unmet_kw"] + 0.08 * emitted
    assert info["cost"] == pytest.approx(metered + summed("cost") + summed("ageing_cost"))
    is_unserved = info["unmet_kw"] > 0.05
    for name in WORK.keys() & task.by_name.keys():
        assert info[f"{name}_share"][is_unserved] == pytest.approx(1)
    assert (info.get("turbine_kw", np.full(96, -900))[is_unserved] == -900).all()


@pytest.mark.parametrize("seed", [0, 1, 2, pytest.param(3, marks=pytest.mark.slow)])
def test_no_actions_beat_hindsight(seed):
    env, rng = random_site(seed)
    least = make_policy("oracle", env).play(np.array([[0, 96]]))[0][..., [1, 3]].sum()
    assert least <= min(total(rest(env)), total(follow(env, rng.uniform(-1, 1, (96, env.task.action_size)))))


def test_notice_lets_mpc_and_schedule_prepare(coarse_fits):
    def unserved(policy, **keywords):
        rows = summer(40).assign(temperature=20)
        parts = {"battery": dict(initial_kwh=0, charge_kw=1000, wear_cost_per_mwh=50)}
        if "observe" in keywords:
            rows = rows.assign(grid_limit=np.where(rows["system_load"] > 108.5, 600, 2000))
        else:
            keywords["calls"] = {"firm_kw": 600, "share_of_hours": 24 / 960}
        env = gym.make("dc_envs/Facility-v0", traces=rows, parts=parts, **keywords)
        return dc_agents.compare(
            env, {"it": make_policy(policy, env, **({"from_hour": 7} if policy != "mpc" else {}))}
        ).loc["it", "unmet_kwh"]

    assert unserved("mpc") > 1000 and unserved("schedule") > 500
    for policy in ("mpc", "schedule"):
        assert unserved(policy, notice_hours=4) < 0.01
    assert unserved("mpc", observe={"grid_limit": {"ahead_hours": 24}}) < 0.01


def test_mpc_keeps_its_permit_for_the_dearest_season():
    days = pd.date_range("2022-01-01", "2023-12-31 23:00", freq="4h")
    price = 50 + (days.hour == 16) * np.select([days.month == 1, days.month == 8], [400, 2000])
    rows = table("4h", "2022-01-01", price=price, demand=1000)
    keywords = dict(test_start="2023-01-01", price_is_day_ahead=True, parts={"generator": {"hours_per_year": 100}})
    scores = dc_agents.compare(gym.make("dc_envs/Facility-v0", traces=rows, **keywords), {"mpc": "mpc"})
    assert scores.loc["mpc", "score"] > 0.95 and scores.loc["mpc", "generator_hours"] <= 100


def test_a_contract_reads_the_meter_and_its_plan_agrees():
    rows = table(price=60, demand=1300, event=[0, 1, 1, 1])
    env = whole("Facility", rows, parts={"battery": LOSSLESS, "contract": DemandResponse()})
    info = follow(env, [-0.5, -0.2, -1, 0.4])
    assert info["contract_cost"] == pytest.approx([0, -25, -100, 50])
    assert info["cost"] == pytest.approx(0.06 * info["grid_kw"] + info["contract_cost"])
    assert cost(env, "oracle") == pytest.approx(4 * 78 - 300)


class Permitted(Generator):
    state = {"output_kw": 0.0, "hours_run": 0.0}
    plan = None

    def step(self, now):
        super().step(now)
        now.state.hours_run = now.state.hours_run + now.hours * (now.state.output_kw > 0)


def test_state_that_lasts_is_asked_about_and_scored_in_one_run():
    with pytest.warns(UserWarning, match="'hours_run' only ever rises"):
        dc_envs.check_part(Permitted(), trace_days=20)
    lasting = type("Lasting", (Permitted,), {"lasting": ["hours_run"]})
    windows = [
        gym.make("dc_envs/Facility-v0", parts={"it": kind()}, trace_days=100).task.timeline.windows("test")
        for kind in (Permitted, lasting)
    ]
    assert list(map(len, windows)) == [3, 1]


def test_in_v1_a_call_takes_what_the_limit_needs_and_any_order_can_be_said():
    parts = {"battery": {"discharge_kw": 100}, "generator": {}, **WORK}
    rows = summer().assign(price=np.tile([40, 60], 240))
    keywords = dict(calls={"firm_kw": 600, "share_of_hours": 0.025}, notice_hours=2, split="all", episode_steps=None)
    env = gym.make("dc_envs/Facility-v1", traces=rows, parts=parts, **keywords)
    info, is_called = rest(env), env.task.meter.limit_kw == 600
    assert info["grid_kw"][is_called] == pytest.approx(600) and not info["generator_kw"][~is_called].any()
    task, batch, rng, obs = env.task, env.batch, np.random.default_rng(0), env.reset(seed=0)[0]
    for _ in range(120):
        orders = rng.uniform([-1, 0, 0, 0], 1, (1, 4))
        actions = task.action_for_orders(View(task.layout, obs[None]), orders)
        assert batch.orders_for(actions) == pytest.approx(orders, abs=2e-3)
        obs = env.step(actions[0])[0]


def test_a_controller_heeds_announced_calls_and_orders_the_generator():
    parts = {"battery": {"discharge_kw": 100}, "generator": {"hours_per_year": 50}, "training": WORK["training"]}
    keywords = dict(calls={"firm_kw": 600, "share_of_hours": 0.025}, notice_hours=2, meter_delay_steps=1)
    controller = dc_agents.Controller(
        gym.make("dc_envs/Facility-v1", traces=summer(40), parts=parts, **keywords), "mpc"
    )

    def order(limits_kw, hours_used=0, level_kwh=0):
        readings = table(
            start="2024-09-01", price=50, demand=[1000] * 400 + [np.nan] * 3, grid_limit=[1800] * 400 + limits_kw
        )
        return controller.decide(readings, level_kwh, generator_is_on=0, generator_hours_used=hours_used)

    assert order([1800, 600, 600]).battery_kw > 100 and order([1800, 1800, 1800]).battery_kw == 0
    called = order([600, 600, 1800])
    assert (called.grid_limit_kw, called.parts["generator"]) == (600, pytest.approx({"output_kw": 400}, abs=0.01))
    spent = order([800, 1800, 1800], hours_used=50)
    assert spent.parts["generator"]["output_kw"] == 0 and spent.parts["training"]["gpu_power_share"] == pytest.approx(
        0.5
    )


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        (dict(calls={"firm": 5}), "firm_kw"),
        (dict(calls={"firm_kw": 5, "share_of_hours": 2}), "share_of_hours"),
        (dict(calls={"firm_kw": 5}, traces=table(price=np.ones(999), demand=1, temperature=1)), "system_load"),
        (dict(outages=3), "must be a mapping"),
        (dict(notice_hours=2), "or set `calls`"),
        (dict(notice_hours=0.5, outages=NO_OUTAGES), "less than a step"),
        (dict(reserve_minutes=600), "raise the capacity"),
        (dict(reserve_minutes=5, parts=["cooling"]), "needs a battery"),
        (dict(parts={"a": {"kind": "throttle"}, "b": {"kind": "throttle"}}), "adds up to 1.2"),
        (dict(parts={"generator": {"fuel": "coal"}}), "diesel"),
    ],
)
def test_bad_keywords_are_refused(keywords, message):
    with pytest.raises(InputError, match=message):
        gym.make("dc_envs/Facility-v0", trace_days=None if "traces" in keywords else 30, **keywords)


@needs_real_data
@pytest.mark.slow
def test_texas_has_the_known_calls_and_hindsight_cost():
    keywords = dict(test_start="2023-01-01", split="test", episode_steps=None, price_is_day_ahead=True)
    env = gym.make("dc_envs/Facility-v0", traces="dataset:texas_grid", calls={"firm_kw": 650}, **keywords)
    is_called = pd.Series(env.task.meter.limit_kw == 650, env.task.trace.wall)
    lengths = is_called[is_called].groupby([is_called.index.year[is_called], (~is_called).cumsum()[is_called]]).size()
    assert lengths.groupby(level=0).agg(["sum", "size", "max"]).T.to_numpy().tolist() == [
        [88] * 4,
        [23, 24, 24, 18],
        [6, 6, 5, 7],
    ]
    outs, is_bound = make_policy("oracle", env).play(env.task.timeline.windows("test"))
    info = env.task.arrays.info(outs)
    assert total(info) == pytest.approx(779_260, abs=1) and not is_bound and info["unmet_kw"].sum() < 0.01
    assert info["throttle_throughput"].mean() == pytest.approx(0.9984, abs=5e-5)
