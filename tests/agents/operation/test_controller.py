"""Orders from the past alone give the bill that was scored; and bad readings give none."""

import json
import re
import shlex
import sys
from pathlib import Path
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from dc_agents import Controller, compare, train
from dc_baselines import make_policy
from dc_envs import InputError
from dc_envs.data.generate import site_trace
from dc_envs.tasks import ERCOT
from helpers import ROOT, TARIFF, follow, site, table, whole
from own_parts import Generator

FEBRUARY = 28 * 24  # its first row


def hourly_site():
    return site(56)[["time", "demand", "solar"]]


def billed(**keywords):
    usual = dict(tariff=TARIFF, draw_limit=True, meter_delay_steps=1, test_start="2021-02-01")
    return gym.make("dc_envs/Storage-v0", traces=hourly_site(), **usual | keywords)


def test_readings_are_seen_late_and_the_limit_acts_on_the_true_load():
    traces = table(demand=[900, 1000, 1400, 700], solar=[0, 10, 0, 0], price=1)
    env = whole("Storage", traces, meter_delay_steps=2, draw_limit=True)
    played = follow(env, [[0, 0.5]] * 3)
    assert env.decode(played["obs"])["demand_kw"] == pytest.approx([900, 900, 1000])
    assert played["grid_kw"] == pytest.approx([900, 900, 900])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["Storage", "DeferrableLoad", "Facility"])
def test_planners_save_on_late_readings(name):
    keywords = dict(trace_days=56, test_start="2021-02-01", tariff=TARIFF, draw_limit=True, meter_delay_steps=1)
    policies = {"mpc": "mpc"} | ({"peak_shaving": "peak_shaving"} if name == "Storage" else {})
    env = gym.make(f"dc_envs/{name}-v0", **keywords, **{"max_load_kw": 2000} if name == "DeferrableLoad" else {})
    assert compare(env, policies).loc[list(policies), "score"].min() > 0.25


@pytest.mark.slow
def test_a_month_of_orders_gives_the_scored_bill():
    """The inverter here is written from the order's own words, and so is the bill."""
    env, rows = billed(), hourly_site().assign(grid_kw=np.nan)
    net_kw = (rows["demand"] - rows["solar"]).to_numpy()
    rows.loc[: FEBRUARY - 1, "grid_kw"] = net_kw[:FEBRUARY].clip(0)
    level_kwh = 1000.0
    for row in range(FEBRUARY, len(rows)):
        if row in (FEBRUARY, FEBRUARY + 336):
            controller = Controller(env, "mpc")
        order = controller.decide(rows[:row], level_kwh=level_kwh, now=rows["time"][row])
        assert order.start == pd.Timestamp(rows["time"][row])
        power = min(order.battery_kw, (order.grid_limit_kw or np.inf) - net_kw[row])
        power = max(power, -500, -0.95 * level_kwh, -max(net_kw[row], 0))
        level_kwh += 0.95 * power if power > 0 else power / 0.95
        rows.loc[row, "grid_kw"] = max(net_kw[row] + power, 0)

    kw = rows[FEBRUARY:].set_index(pd.to_datetime(rows["time"][FEBRUARY:]))["grid_kw"]
    evening = (kw.index.day_of_week < 5) & (kw.index.hour >= 16) & (kw.index.hour < 21)
    bill = kw @ np.where(evening, 0.15, 0.09) + 12 * kw.max() + 8 * kw[evening].max() + 280
    scored = compare(env, {"mpc": "mpc"})
    assert bill == pytest.approx(scored.loc["mpc", "cost"], rel=0.01) and scored.loc["mpc", "saving_percent"] > 5
    assert len(order.plan) == 25 and order.plan["battery_level_kwh"].between(0, 2000.01).all()


@pytest.mark.parametrize("policy", ["mpc", "gap_dp", "ppo"])
def test_an_order_is_the_policys_action_in_the_env(policy):
    rows = site(60, day_ahead=True)
    env = gym.make("dc_envs/Storage-v0", traces=rows, meter_delay_steps=1, split="test", ageing="nmc")
    fitted = train(env, steps=0) if policy == "ppo" else make_policy(policy, env)
    for start in (3, 14, 19):
        row = env.task.splits["test"].start + start
        observation, _ = env.reset(options={"start": start})
        readings = rows[: row + 40].assign(grid_kw=rows["demand"] - rows["solar"])
        readings.loc[row:, ["demand", "solar", "grid_kw"]] = readings.loc[row + 1 :, "price"] = np.nan
        order = Controller(env, fitted).decide(readings, level_kwh=1000)
        assert order.action == pytest.approx(fitted.predict(observation)[0], abs=1e-3)


def test_a_facility_gets_an_order_for_each_part():
    parts = {"battery": {}, "cooling": {}, "throttle": {}, "engine": Generator(fuel_per_mwh=1)}
    env = gym.make(
        "dc_envs/Facility-v0", parts=parts, trace_days=200, coincident_peak=ERCOT, meter_delay_steps=1, split="test"
    )
    rows = env.task.trace.to_frame()[: env.task.splits["test"].start + 16]
    controller, stores = Controller(env, "mpc"), dict(cooling_tank_kwh=2000, engine_output_kw=0)
    with pytest.warns(UserWarning, match="'price' should be known"):
        order = controller.decide(rows, level_kwh=1000, **stores)
        assert (
            order.parts["engine"] == {"power": pytest.approx(0.6)} and order.parts["battery"]["kw"] == order.battery_kw
        )
        assert 0 < order.parts["cooling"]["tank_kw"] <= 1000 * order.action[1]  # as far as the chiller allows
        with pytest.raises(InputError, match="depends on 'cooling_tank_kwh'"):
            controller.decide(rows, level_kwh=1000, engine_output_kw=0)
        with pytest.raises(InputError, match="from the start of its period"):
            controller.decide(rows[-200:], level_kwh=1000, **stores)


def test_given_peaks_and_a_ratchet_set_the_limit():
    rows = hourly_site()[: FEBRUARY + 300]
    assert Controller(billed(), "peak_shaving").decide(
        rows, 2000, peaks_kw=[5000, 5000]
    ).grid_limit_kw == pytest.approx(5000)
    env = billed(tariff=TARIFF | {"ratchet": {"share": 0.5}})
    rows = rows.assign(grid_kw=np.where(rows.index == 5, 8000, 100))
    with pytest.warns(UserWarning, match="ratchet remembers 11 months"):
        assert Controller(env, "peak_shaving").decide(rows, 2000).grid_limit_kw == pytest.approx(4000)


def test_an_env_that_knows_the_present_is_doubted():
    with pytest.warns(UserWarning, match="meter_delay_steps=1"):
        Controller(billed(meter_delay_steps=0), "idle")
    with pytest.raises(InputError, match="other than the oracle"):
        Controller(billed(), "oracle")


def test_bad_readings_get_an_error_and_no_json(cli):
    hourly_site().to_csv("site.csv", index=False)
    Path("site.yaml").write_text(
        json.dumps(
            {
                "env": dict(
                    id="dc_envs/Storage-v0", traces="site.csv", tariff=TARIFF, draw_limit=True, meter_delay_steps=1
                )
            }
        )
    )
    assert cli("run", "site.yaml", "--jobs", 1, "--out", "run")[0] == 0
    good = hourly_site()[: FEBRUARY + 400].assign(grid_kw=900)

    def decide(rows, *flags):
        rows.to_csv("latest.csv", index=False)
        return cli("decide", "run", "--readings", "latest.csv", "--level-kwh", 620, *flags)

    code, said = decide(good, "--now", "2021-02-17 16:05")
    assert code == 0 and json.JSONDecoder().raw_decode(said)[0]["start"] == "2021-02-17T16:00:00"
    for rows, flags, cause in (
        (good, ["--now", "2021-02-17 17:00"], "stale"),
        (good, ["--now", "2021-02-17 15:30"], "finished intervals"),
        (good[-48:], [], "too short"),
        (good[-240:], [], "too short for the period's peaks"),
        (good.drop(index=1000), [], "gap"),
        (good.assign(grid_kw=good["grid_kw"][:-2]), [], "'grid_kw' stops"),
        (good[::2], [], "120 minutes apart"),
        (good, ["--level-kwh", 2100], "from 0 to 2000"),
        (good.drop(columns="grid_kw"), [], "pass peaks_kw"),
        (good.drop(columns="solar"), [], "lack 'solar'"),
        (good, ["--peaks-kw", "1,2,3"], "must be 2 numbers"),
    ):
        code, said = decide(rows, *flags)
        assert code == 1 and cause in said and '{"start"' not in said, said


def test_the_page_from_a_meter_export_to_orders(cli, monkeypatch):
    text = (ROOT / "docs/operation.md").read_text(encoding="utf-8")
    blocks = {kind: re.findall(rf"```{kind}\n(.*?)```", text, re.S) for kind in ("yaml", "sh", "python")}
    Path("rates.yaml").write_text(blocks["yaml"][0])
    rows = site_trace(40, 15, 0, False).to_frame()[["time", "demand"]]
    rows.rename(columns={"demand": "Usage (kW)"}).to_csv("meter.csv", index=False)
    latest = rows.assign(grid_kw=rows["demand"])
    latest.to_csv("latest.csv", index=False)
    for command in "".join(blocks["sh"]).replace("\\\n", "").splitlines():
        quicker = ["--jobs", 1] * bool(re.search(" (run|payback) ", command)) + [
            "--capacity-kwh",
            400,
            "--power-kw",
            100,
        ] * ("payback" in command)
        code, said = cli(*shlex.split(command)[1:], *quicker)
        assert code == 0, said

    orders = []
    my_site = SimpleNamespace(
        each_quarter_hour=lambda: ["2021-02-13 00:01"],
        readings=lambda: latest,
        level_kwh=lambda: 100,
        set_inverter=lambda *order: orders.append(order),
    )
    monkeypatch.setitem(sys.modules, "my_site", my_site)
    exec(blocks["python"][0], {})
    [(battery_kw, limit_kw, export_kw)] = orders
    assert export_kw == 0
    assert abs(battery_kw) <= 100 and limit_kw >= rows["demand"][28 * 96 :].max()
