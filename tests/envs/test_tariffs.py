"""Bills against NREL's System Advisor Model and hand-worked cases, and the reading of tariffs."""

import json

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from dc_agents import compare
from dc_agents.experiments.experiment import load_experiment
from dc_baselines import make_policy
from dc_baselines.rollout import rollout
from dc_envs import InputError
from dc_envs.parts.meter.tariffs.reading import checked_tariff
from helpers import LOSSLESS, SHARED, follow, needs_real_data, play, table, whole

pytestmark = pytest.mark.filterwarnings("ignore:The (bill leaves out|tariff measures)")
ZEROS = [[0] * 24] * 12
RECORD = {
    "energyratestructure": [[{"rate": 0.08, "adj": 0.02}]],
    "energyweekdayschedule": ZEROS,
    "energyweekendschedule": ZEROS,
}
PARTS = ["energy", "flat_demand", "time_of_use_demand", "fixed", "minimum"]


def idle_bills(traces, tariff, **keywords):
    """By month and part, for a table that is played as one episode."""
    env = whole("Storage", traces, tariff=tariff, **keywords)
    info, wall = play(env, "idle"), env.task.trace.wall
    steps = pd.DataFrame({part: info[f"{part}_cost"] for part in PARTS})
    assert steps.sum(axis=1).to_numpy() == pytest.approx(info["cost"]) == info["idle_cost"]
    return steps.groupby([wall.year, wall.month]).sum()


def campus(year):
    rows = pd.read_csv(SHARED / "traces/campus_15min.csv")
    return rows[rows["time"].str.startswith(year)]


@needs_real_data
@pytest.mark.parametrize("name", ["pge_e19", "entergy_large_power", "peco_high_tension", "tiers"])
def test_bills_agree_with_the_system_advisor_model(name):
    expected = json.loads((SHARED / "tariffs/expected.json").read_text())[f"{name}.json"]
    bills = idle_bills(campus("2018"), SHARED / f"tariffs/{name}.json")
    for part, months in expected["by_month"].items():
        if part == "fixed":  # SAM gives every month 365 / 12 days
            assert bills[part].sum() == pytest.approx(sum(months), abs=0.1)
        else:
            assert bills[part].to_numpy() == pytest.approx(months, abs=0.02), part


@needs_real_data
def test_the_ratchet_on_the_campus():
    record = json.loads((SHARED / "tariffs/pge_e19.json").read_text())["items"][0]
    bills = idle_bills(campus("2018"), record | {"lookbackpercent": 0.97, "lookbackrange": 11})
    expected = [19460.4, 19833.4, 19551.9, *[19238.4] * 6, 19330.2, 20597.3, 20544.0]
    assert bills["flat_demand"].to_numpy() == pytest.approx(expected, abs=0.06)


@needs_real_data
def test_the_shipped_short_form_bills_as_the_record():
    from dc_agents.experiments.experiment import load_experiment

    typed = idle_bills(campus("2018"), load_experiment("tariff").env["tariff"])
    pd.testing.assert_frame_equal(typed, idle_bills(campus("2018"), SHARED / "tariffs/pge_e19.json"))


@needs_real_data
@pytest.mark.parametrize("episode_steps", ["week", 24, None])
@pytest.mark.slow
def test_a_demand_charge_in_california(episode_steps, coarse_fits):
    keywords = dict(test_start="2024-01-01", demand_charge_per_kw=20, episode_steps=episode_steps)
    env = gym.make("dc_envs/Storage-v0", traces=SHARED / "traces/california_hourly.csv", **keywords)
    assert compare(env, {}).loc["idle", "cost"] == pytest.approx(682_381, abs=1)


def test_a_leap_february_and_a_month_cut_short():
    # February 2024 has 21 weekdays, one of them a holiday; then come Friday 1 March and the weekend.
    traces = table("15min", "2024-02-01", demand=np.full(32 * 96, 100.0))
    traces.loc["2024-02-19 13:00"] = 900  # on the holiday
    traces.loc["2024-02-29 08:30"] = 500
    day = {"days": "Mon-Fri", "hours": "08:30-20:00", "energy_per_kwh": 0.2, "demand_per_kw": 3}
    tariff = dict(periods={"day": day}, energy_per_kwh=0.1, demand_per_kw=10, fixed_per_month=62, holidays=["02-19"])
    february = [0.1 * (100 * 29 * 24 + 200) + 0.1 * 100 * 20 * 11.5 + 0.2 * 100, 9000, 1500, 62, 0]
    march = [0.1 * 100 * 72 + 0.1 * 100 * 11.5, 1000, 300, 62 * 3 / 31, 0]
    assert idle_bills(traces, tariff).to_numpy() == pytest.approx(np.array([february, march]))


@pytest.mark.parametrize(
    ("start", "hours", "night"), [("2024-03-01", 743, 31 * 3 - 1), ("2024-11-01", 721, 30 * 3 + 1)]
)
def test_periods_follow_the_clock_when_it_changes(start, hours, night):
    traces = table("15min", start, "America/New_York", demand=np.full(4 * hours, 10.0))
    periods = {"night": {"hours": "01:00-04:00", "energy_per_kwh": 1}}
    tariff = dict(periods=periods, energy_per_kwh=0, demand_per_kw=1, fixed_per_day=12, window_minutes=60)
    assert idle_bills(traces, tariff).to_numpy() == pytest.approx(
        np.array([[10 * night, 10, 0, 12 * round(hours / 24), 0]])
    )


def test_a_peak_is_a_mean_over_fixed_windows():
    traces, tariff = table("5min", demand=[0, 0, 90, 90, 0, 30]), {"energy_per_kwh": 0, "demand_per_kw": 1}
    assert idle_bills(traces, tariff)["flat_demand"].sum() == pytest.approx(40)
    with pytest.warns(UserWarning, match="understated"):
        assert idle_bills(table("30min", demand=[35, 20]), tariff)["flat_demand"].sum() == pytest.approx(35)
    with pytest.warns(UserWarning, match="longer: 60 minutes"):
        idle_bills(table(demand=[1, 2, 3]), tariff, step_minutes=15)
    with pytest.raises(InputError, match="whole number of steps"):
        idle_bills(table("10min", demand=[1, 2, 3]), tariff)


def test_periods_share_a_tier_and_the_minimum_comes_last():
    night = {"hours": "00:00-01:00", "energy_per_kwh": [{"up_to": 100, "rate": 1}, {"rate": 2}]}
    tariff = dict(
        periods={"night": night},
        energy_per_kwh=[{"up_to": 100, "rate": 5}, {"rate": 3}],
        demand_per_kw=[{"up_to": 200, "rate": 2}, {"rate": 1}],
        minimum_per_month=372 * 3000,
    )
    energy = 0.25 * (100 + 2 * 300) + 0.75 * (500 + 3 * 300)
    expected = [energy, 500, 0, 0, 3000 - energy - 500]
    assert idle_bills(table(demand=[100, 300]), tariff).to_numpy()[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("ratchet", "billed"),
    [
        ({"lookbackpercent": 0.5, "lookbackrange": 2}, [100, 50, 50, 15]),
        ({"lookbackpercent": 0.5, "lookbackmonths": [False, True] + [False] * 10}, [100, 30, 15, 15]),
        ({"demandratchetpercentage": [0, 0, 0.8] + [0] * 9}, [100, 30, 80, 10]),
    ],
)
def test_ratchets(ratchet, billed):
    traces = table("D", demand=np.repeat([100, 30, 10, 10], [31, 29, 31, 30]))
    record = RECORD | ratchet | {"flatdemandstructure": [[{"rate": 1}]], "flatdemandmonths": [0] * 12}
    assert idle_bills(traces, record)["flat_demand"].tolist() == pytest.approx(billed)
    later = whole("Storage", traces, tariff=record, split="test", test_start="2024-03-01", episode_steps=3)
    outs = rollout(later.task, make_policy("idle", later), later.task.timeline.windows("test"))
    assert later.task.arrays.info(outs)["peak_cost"].sum() == pytest.approx(sum(billed[2:]))


@pytest.mark.parametrize(
    ("export", "columns", "cost"),
    [
        ({}, {}, 10),
        ({"export_per_kwh": 0.03}, {}, 10 - 1.5),
        ({"net_metering": True}, {}, 10 - 5),
        ({"export_per_kwh": 0.03}, {"price": 40}, 14 - 3.5),
        ({"net_metering": True}, {"export_price": 500}, 10 - 25),
    ],
)
def test_a_net_meters_surplus_is_exported(export, columns, cost):
    env = whole("Storage", table(demand=[100, -80], **columns), tariff={"energy_per_kwh": 0.1, **export}, export_kw=50)
    info = play(env, "idle")
    assert info["cost"].sum() == pytest.approx(cost) and info["curtailed_kw"].tolist() == [0, 30]


def test_an_outage_is_seen_and_served_from_the_battery():
    traces = table(price=0, demand=300, grid_limit=[400, 0, 0])
    env = whole("Storage", traces, capacity_kwh=500, initial_kwh=300, export_kw=100, **LOSSLESS)
    info = follow(env, [1, -1, -1])
    assert info["battery_kw"].tolist() == [100, -300, -100] and info["unmet_kw"].tolist() == [0, 0, 200]
    assert env.decode(info["obs"][0])["grid_limit_kw"] == 0


def test_an_episode_inside_a_period_faces_its_peak_and_sees_the_coming_rates():
    traces = table(start="2024-01-29", demand=np.r_[100, 700, np.full(94, 100)])
    evening = {"hours": "18:00-20:00", "energy_per_kwh": 0.3, "demand_per_kw": 4}
    tariff = dict(periods={"evening": evening}, energy_per_kwh=0.1, demand_per_kw=10)
    env = whole("Storage", traces, tariff=tariff, episode_steps=5)
    seen = env.decode(env.reset(options={"start": 40})[0])  # 16:00 on 30 January
    assert [seen["peak_kw"], *seen["period_peaks_kw"], seen["period_hours_left"]] == pytest.approx([700, 100, 32])
    assert seen["energy_rates_ahead"][:4] == pytest.approx([100, 300, 300, 100], rel=1e-5)
    assert seen["period_demand_rates_ahead"][0, :4] == pytest.approx([0, 4, 4, 0])
    assert env.step(np.float32([1]))[4]["peak_cost"] == 0


def test_rewards_stay_near_unit_scale():
    env = gym.make("dc_envs/Storage-v0", demand_charge_per_kw=20, trace_days=120, episode_steps=None)
    rewards = follow(env, np.random.default_rng(0).uniform(-1, 1, 1500))["reward"]
    assert np.abs(rewards).max() < 25 and 0.05 < rewards.std() < 3


def test_the_draw_limit_holds_the_draw_and_allows_what_is_paid_for():
    traces = table(price=1, demand=[600, 1000, 200, 200])
    env = whole("Storage", traces, demand_charge_per_kw=1, draw_limit=True)
    info = follow(env, [[1, 0.5], [1, 0.5], [1, 1], [0, 0]])
    assert info["grid_kw"] == pytest.approx([600, 800, 700, 200])


def test_catching_up_is_limited_by_the_hall():
    env = whole("DeferrableLoad", table(price=1, demand=np.full(5, 1000)), max_load_kw=1600)
    info = follow(env, [[0, -1], [0, -1], [0, 1], [0, 1], [0, 1]])
    assert info["demand_kw"] == pytest.approx([500, 500, 1600, 1400, 1000])
    with pytest.raises(InputError, match="above max_load_kw"):
        whole("DeferrableLoad", table(price=1, demand=[1, 1000]), max_load_kw=900)


def test_energy_bought_ahead_still_pays_the_tariff():
    keywords = dict(trace_days=20, episode_steps=30)
    envs = [gym.make("dc_envs/DataCenter-v0", **keywords, tariff=tariff) for tariff in (None, {"energy_per_kwh": 0.05})]
    plain, billed = (follow(env, np.full((30, 8), 0.3)) for env in envs)
    assert billed["cost"] - plain["cost"] == pytest.approx(0.05 * plain["grid_kw"])


@pytest.mark.parametrize(
    ("tariff", "message"),
    [
        (RECORD | {"energyratestructure": [[{"unit": "kWh"}]]}, "period 0 has a tier with no rate"),
        (RECORD | {"energyweekendschedule": [[1] * 24] * 12}, "names period 1"),
        (RECORD | {"energyweekendschedule": [[0] * 23] * 12}, "12 by 24"),
        (RECORD | {"demandratestructure": [[{"rate": 5}]]}, "no demandweekdayschedule"),
        (RECORD | {"fixedmonthlycharge": "ten"}, "must be a number"),
        ({"items": [RECORD, RECORD]}, "holds 2 records"),
        ({"energy_per_kw": 1}, "Did you mean 'energy_per_kwh'"),
        ({"energy_per_kwh": 1, "demand_per_kw": None}, "demand_per_kw has no value"),
        ({"demand_per_kw": 1}, "no 'price' column"),
        ({"periods": {"a": {"hours": "8-20", "energy_per_kwh": 1}}}, "24-hour clock"),
        ({"periods": {"a": {"days": "Mon-Fri", "energy_per_kwh": 1}}}, "Saturdays in January at 00:00"),
        ({"periods": {"a": {"energy_per_kwh": 1}, "b": {"months": 7, "energy_per_kwh": 2}}}, "b never applies"),
        ("missing.json", "no tariff file"),
    ],
)
def test_a_broken_tariff_is_refused_with_its_cause(tariff, message):
    with pytest.raises(InputError, match=message):
        whole("Storage", table(demand=[1, 2]), tariff=tariff)


@pytest.mark.parametrize(
    ("more", "named"),
    [
        ({"coincidentratestructure": [[{"rate": 1}]]}, "coincident demand"),
        ({"demandreactivepowercharge": 0.3}, "reactive power"),
        ({"flatdemandstructure": [[{"rate": 1}]], "flatdemandunit": "kVA"}, "per kVA"),
        ({"energyratestructure": [[{"rate": 1, "max": 200, "unit": "kWh/hp"}, {"rate": 2}]]}, "kWh/hp"),
        ({"annualmincharge": 500}, "500 a year"),
        ({"surcharge": 2}, "surcharge"),
    ],
)
def test_a_charge_that_is_not_modelled_is_named(more, named):
    with pytest.warns(UserWarning, match=named):
        whole("Storage", table(demand=[1, 2]), tariff=RECORD | more)


def test_an_example_is_named_like_a_file_and_its_rates_can_be_set():
    dearer = load_experiment("tariff", ["env.tariff.periods.summer peak.demand_per_kw=30"]).env["tariff"]
    assert dearer["periods"]["summer peak"]["demand_per_kw"] == 30
    shipped = checked_tariff("example:pge_e19")
    assert shipped["periods"]["summer peak"]["demand_per_kw"] == 20.97
    assert load_experiment("storage", ["env.tariff=example:pge_e19"]).env["tariff"] == shipped
    with pytest.raises(InputError, match="Did you mean 'example:pge_e19'"):
        load_experiment("storage", ["env.tariff=example:pge_e20"])
