"""Cooling, the throttle and sets of parts, against hand-worked hours, balances and EnergyPlus."""

import json

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from dc_envs import InputError, check_part, read_series
from dc_envs.parts.cooling.plant import CHILLERS, wet_bulb
from dc_envs.tasks import ERCOT
from helpers import SHARED, TARIFF, cost, follow, needs_real_data, play, rough_site, table, whole

ID = "dc_envs/Facility-v0"


def hall(parts, steps=2, **columns):
    return whole(
        "Facility", table(**{"price": [100] * steps, "demand": 1000, "temperature": 30, **columns}), parts=parts
    )


@pytest.mark.parametrize(
    ("plant", "temperature", "kw_per_kw"),
    [
        ("air", 30, 0.799155 / 2.96),  # no free cooling; the curve at 10 and 30 degrees
        ("air", -5, 0.03),  # the economiser does it all
        ("air", 8, 0.615 * 0.563117 / 2.96 + 0.03 * 0.385),  # and here 0.77 * 3 / 6; the inlet is held at 12.7
        ("water", 20, 1.013 * 0.67731 / 6.04 + 0.013),  # at 50%, the wet bulb is 13.7 and the inlet 18.2
    ],
)
def test_an_hour_by_hand(plant, temperature, kw_per_kw):
    played = follow(hall({"cooling": {"plant": plant}}, temperature=temperature, humidity=50), [0])
    assert played["grid_kw"] == pytest.approx(1070 * (1 + kw_per_kw), abs=0.05)
    assert played["cooling_pue"] == pytest.approx(1.07 * (1 + kw_per_kw), abs=1e-4)


def test_stulls_own_example():
    assert wet_bulb(np.array(20.0), np.array(50.0)) == pytest.approx(13.7, abs=0.01)


@needs_real_data
@pytest.mark.parametrize("plant", CHILLERS)
def test_the_curves_give_energypluss_hours(plant):
    rows = pd.read_csv(SHARED / "cooling/energyplus_reference.csv").query("plant == @plant and chiller_load_kw > 0")
    rows = rows[(rows["chw_out_c"] - rows["chw_setpoint_c"]).abs() < 1e-4]
    chiller, rest = CHILLERS[plant], json.loads((SHARED / "cooling/chillers.json").read_text())[plant]
    temperatures = rows["chw_out_c"], rows["condenser_in_c"]
    available = rest["capacity_kw"] * chiller.curve(chiller.cap_ft, *temperatures)
    part_load = np.minimum(rows["chiller_load_kw"] / available, 1)
    losses = np.polyval(rest["eir_fplr"][::-1], np.maximum(part_load, rest["min_unloading"]))
    kw = available / chiller.cop * chiller.curve(chiller.eir_ft, *temperatures) * losses
    assert len(rows) > 100 and np.allclose(
        kw * np.minimum(part_load / rest["min_plr"], 1), rows["chiller_kw"], atol=0.01
    )


def test_the_throttle_by_hand():
    played = follow(hall({"throttle": {}}, 4), [-1, 0.21 / 0.73, 0.405 / 0.73, 1])
    assert played["grid_kw"] == pytest.approx([1000, 874, 757, 562])
    assert played["throttle_cost"] == pytest.approx([0, 180, 430, 1580])


@pytest.mark.parametrize("plant", ["air", "water"])
def test_heat_and_energy_balance(plant):
    parts = {
        "ups": {"kind": "battery", "capacity_kwh": 250},
        "cooling": {"plant": plant},
        "throttle": {},
        "battery": {},
    }
    env = gym.make(
        ID, parts=parts, trace_days=365, step_minutes=30, split="all", episode_steps=None, grid_limit_kw=2200
    )
    at = follow(env, np.random.default_rng(0).uniform(-1.2, 1.2, (300, 4)))
    it_kw = env.task.trace.columns["demand"][:300] + at["throttle_kw"]
    assert at["cooling_heat_kw"] == pytest.approx(1.07 * it_kw)
    before = 0.99 ** (1 / 48) * np.r_[2000, at["cooling_tank_kwh"][:-1]]
    assert at["cooling_tank_kwh"] - before == pytest.approx(
        (at["cooling_cold_kw"] - at["cooling_heat_kw"]) / 2, abs=1e-6
    )
    drawn = it_kw + at["cooling_kw"] + at["battery_kw"] + at["ups_kw"]
    assert at["grid_kw"] + at["unmet_kw"] == pytest.approx(drawn)
    assert at["cooling_cold_kw"].min() >= 0 and at["cooling_tank_kwh"].max() <= 4000 and at["grid_kw"].max() <= 2200
    assert at["cost"] == pytest.approx(at["energy_cost"] + at["unmet_cost"] + at["throttle_cost"])


def test_the_tank_charges_only_with_capacity_to_spare():
    # Its cap_ft.
    assert follow(hall({"cooling": {"chiller_kw": 1000}}), [1])["cooling_cold_kw"] == pytest.approx(
        1000 * 1.18722, abs=0.01
    )
    with pytest.warns(UserWarning, match="above what the chiller can remove in 2 steps"):
        assert follow(hall({"cooling": {"chiller_kw": 500}}), [1])["cooling_cold_kw"] == pytest.approx(1070)


@pytest.mark.parametrize("meter", [{"export_kw": 300, "grid_limit_kw": 700}, {"tariff": TARIFF, "draw_limit": True}])
def test_a_battery_alone_is_storage(meter):
    battery = {"capacity_kwh": 900, "ageing": "nmc", "charge_cost": 1}
    ours = whole("Facility", rough_site(0), parts={"battery": battery}, **meter)
    storage = whole("Storage", rough_site(0), **battery, **meter)
    actions = np.random.default_rng(0).uniform(-1, 1, (48, storage.task.action_size))
    for name in ("cost", "settlement", "reward"):
        assert follow(ours, actions)[name] == pytest.approx(follow(storage, actions)[name])
    assert cost(ours, "oracle") == pytest.approx(cost(storage, "oracle"))


@pytest.mark.parametrize(
    "part",
    [
        {"kind": "cooling"},
        {"kind": "cooling", "plant": "water", "chiller_kw": 2500, "tank_kw": 2000, "tank_loss_per_day": 0.2},
        {"kind": "throttle", "work_value_per_mwh": 300},
    ],
)
def test_plans_replay_through_the_step(part):
    assert check_part(part, trace_days=365) is None


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"batery": {}}, "Did you mean 'battery'"),
        ({"ups": {}}, "give one as `kind`"),
        ({"cooling": {"plant": "water"}}, "no 'humidity' column"),
        ({"cooling": {"tank": 3}}, "keyword in parts.cooling"),
        ({f"b{k}": {"kind": "battery"} for k in range(33)}, "1 to 32 parts"),
        ({"cooling": {}, "more": {"kind": "cooling"}}, "one cooling part at most"),
        ({"my ups": {"kind": "battery"}}, "part name"),
        ({"grid": {"kind": "battery"}}, "both be called 'grid_kw'"),
        ({"battery": {"reserve_kwh": 1e6}}, "above capacity_kwh"),
        ({"throttle": {"throughput": {0.5: 0.4, 0.3: 0.6}}}, "does not rise"),
        ({"engine": {"kind": "nowhere:Engine"}}, "Cannot import"),
    ],
)
def test_bad_parts_are_refused(parts, message):
    with pytest.raises(InputError, match=message):
        hall(parts)


@pytest.mark.parametrize(
    ("header", "value"),
    [("Temperature (°F)", 86), ("temperature_f", 86), ("temperature [degC]", 30), ("temperature (K)", 303.15)],
)
def test_a_temperature_is_converted_where_the_file_says_so(header, value, tmp_path):
    frame = table(**{"price": [1, 2], "demand": 5, header: value, "System load (GW)": [50, 60]}, tz="UTC")
    frame.to_csv(tmp_path / "site.csv")
    by_file = {
        name: {"file": tmp_path / "site.csv", "column": column}
        for name, column in zip(["price", "demand", "temperature", "system_load"], frame)
    }
    for traces in (tmp_path / "site.csv", by_file):
        columns = whole("Facility", traces, coincident_peak=ERCOT).task.trace.columns
        assert columns["temperature"] == pytest.approx(30) and columns["system_load"] == pytest.approx([50_000, 60_000])
    assert read_series(tmp_path / "site.csv", header).tolist() == pytest.approx([30, 30])


def test_fahrenheit_is_doubted_where_it_does_not():
    with pytest.warns(UserWarning, match="looks like Fahrenheit"):
        hall({"cooling": {"chiller_kw": 9000}}, temperature=[70, 86])


@pytest.mark.slow
@needs_real_data
def test_the_reference_values():
    def env(**parts):
        return gym.make("dc_envs/Facility-Texas-v0", split="test", episode_steps=None, **parts)

    idle = play(env(), "idle")
    assert [idle["energy_cost"].sum(), idle["coincident_cost"].sum()] == pytest.approx([990_936, 197_104], rel=0.002)
    no_tank = {"cooling": {"tank_kwh": 0}}
    for parts, saving in [
        ({"parts": {"battery": {"ageing": "lfp"}, **no_tank}}, 194_077),
        ({"parts": {"cooling": {}}}, 142_489),
        ({"parts": {"throttle": {}, **no_tank}}, 102_749),
        ({}, 416_977),
    ]:
        assert idle["cost"].sum() - cost(env(**parts), "oracle") == pytest.approx(saving, rel=0.02)


def test_a_report_shows_the_parts_and_the_peaks(cli):
    short = "--set", "env.trace_days=220", "--set", "env.test_start=2021-07-01", "--set", "env.step_minutes=120"
    code, said = cli("run", "facility", *short, "--policies", "schedule,mpc", "--jobs", 1, "--out", "run")
    assert code == 0, said
    scores = pd.read_csv("run/summary.csv", index_col="policy")["score"]
    assert scores["mpc"] > max(scores["schedule"], 0.5)
    with open("run/report.html", encoding="utf-8") as page:
        text = page.read()
    assert all(
        words in text for words in ("The saving, by the part that books it", "PUE against the weather", "system, MW")
    )
