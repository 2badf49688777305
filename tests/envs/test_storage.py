import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest

from dc_envs import InputError, MarkovModel
from helpers import follow, rough_site, site, table, total, whole


def test_a_worked_example():
    traces = table(price=[100, 50, 200, -20], demand=[400, 100, 100, 900], solar=[0, 1000, 0, 0], carbon=[500, 0, 0, 0])
    env = whole(
        "Storage",
        traces,
        capacity_kwh=1000,
        initial_kwh=0,
        charge_efficiency=0.8,
        discharge_efficiency=0.5,
        export_kw=50,
        grid_limit_kw=700,
        charge_cost=1,
        discharge_cost=2,
        wear_cost_per_mwh=10,
        carbon_price_per_tonne=40,
        unmet_price_per_mwh=1000,
    )
    info = follow(env, [1, 1, -1, 1])
    # The grid limit; the rate; load and export; no room on the line.
    assert info["battery_kw"] == pytest.approx([300, 500, -150, 0])
    assert info["level_kwh"] == pytest.approx([240, 640, 340, 340])
    assert info["curtailed_kw"] == pytest.approx([0, 350, 0, 0])
    assert info["cost"] == pytest.approx([70 + 14 + 1, -2.5 + 1, -10 + 2 + 1.5, -14 + 200])
    assert info["emissions_kg"][0] == pytest.approx(350)
    assert info["settlement"] == pytest.approx([0, 0, 0, -0.34 * (120 + 50 + 200 - 20) / 4])


def test_the_demand_charge_is_paid_on_each_periods_peak():
    env = whole(
        "Storage", table(start="2024-01-31 21:00", price=0, demand=[300, 500, 400, 200, 250]), demand_charge_per_kw=2
    )
    info = follow(env, [0] * 5)
    assert info["cost"] == pytest.approx([600, 400, 0, 400, 100])
    assert env.decode(info["obs"])["peak_kw"] == pytest.approx([300, 500, 0, 200, 250])


def test_a_sloped_price():
    assert follow(whole("Storage", table(price=10, demand=[1000, 1000]), price_slope=0.02), [0, 0])[
        "cost"
    ] == pytest.approx(30)


@pytest.mark.parametrize("seed", range(5))
def test_energy_balances_and_limits_hold(seed):
    env = whole("Storage", rough_site(seed, 400), reserve_kwh=300, grid_limit_kw=800, export_kw=100, discharge_kw=700)
    i = follow(env, np.random.default_rng(seed).uniform(-1.5, 1.5, 400))
    assert i["grid_kw"] + i["solar_kw"] + i["unmet_kw"] == pytest.approx(
        i["demand_kw"] + i["battery_kw"] + i["export_kw"] + i["curtailed_kw"]
    )
    assert np.diff(i["level_kwh"], prepend=1000) == pytest.approx(
        np.where(i["battery_kw"] > 0, 0.95, 1 / 0.95) * i["battery_kw"], abs=1e-9
    )
    assert (
        i["level_kwh"].min() >= 300
        and i["level_kwh"].max() <= 2000
        and i["grid_kw"].max() <= 800
        and i["export_kw"].max() <= 100
    )
    assert -700 <= i["battery_kw"].min() < i["battery_kw"].max() <= 500
    assert i["curtailed_kw"][i["battery_kw"] < 0].max() < 1e-9 and i["unmet_kw"][i["battery_kw"] > 0].max() < 1e-9
    assert sum(i[f"{part}_cost"] for part in ("energy", "carbon", "peak", "battery", "unmet")) == pytest.approx(
        i["cost"]
    )


def test_a_schedule_costs_the_same_at_any_step():
    actions, tariff = (
        np.random.default_rng(0).uniform(-0.4, 0.4, 48),
        dict(wear_cost_per_mwh=5, demand_charge_per_kw=3, price_slope=0.01),
    )
    costs = [
        total(
            follow(
                whole("Storage", rough_site(0), capacity_kwh=9000, step_minutes=minutes, **tariff),
                actions.repeat(60 // minutes),
            )
        )
        for minutes in (5, 15, 60)
    ]
    assert costs[:2] == pytest.approx([costs[2]] * 2, rel=1e-12)


def test_rewards():
    traces, actions = table(price=[40, 80, 60], demand=1000), [1, -1, 0]
    info = follow(whole("Storage", traces), actions)
    assert info["reward"][2] == 0
    # Buying 500 kWh at 40 stores 475, worth 40 each: a loss of 1, over the spread's floor of 2.01 times half a MWh.
    assert info["reward"][0] == pytest.approx(-1 / (2.01 * 0.5))
    assert follow(whole("Storage", traces, reward="cost"), actions)["reward"] == pytest.approx([-60, -40, -60])
    assert follow(whole("Storage", traces, reward=lambda i: -i["grid_kw"]), actions)["reward"] == pytest.approx(
        [-1500, -500, -1000]
    )


@pytest.mark.parametrize(("count", "powers"), [(3, [-500, 0, 500]), (4, [-500, 0, 250, 500])])
def test_discrete_actions(count, powers):
    env = whole("Storage", table(price=50, demand=[900] * count), actions=count)
    assert follow(env, range(count))["battery_kw"] == pytest.approx(powers)
    env.reset()
    with pytest.raises(InputError, match="whole number"):
        env.step(count)


def test_decoding_gives_physical_units():
    traces = site(10)
    env = whole("Storage", traces)
    seen = env.decode(follow(env, [0] * 200)["obs"][-1])
    assert seen["price_history"] == pytest.approx(traces["price"][199:175:-1].to_numpy(), rel=1e-5)
    assert seen["reference_price"] == pytest.approx(traces["price"][33:201].mean(), rel=1e-6)
    assert (seen["hour"], seen["weekday"], seen["demand_kw"]) == pytest.approx((8, 1, traces["demand"][200]), rel=1e-6)


@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize("keywords", [{}, {"price_is_day_ahead": True}])
def test_day_ahead_prices_appear_at_13(keywords, minutes):
    traces = site(5, day_ahead=True)
    other = traces.copy()
    other.loc[72:, "price" if keywords else "day_ahead_price"] += 30
    first, second = (whole("Storage", t, step_minutes=minutes, **keywords).task.features for t in (traces, other))
    assert (first != second).any(axis=1).argmax() * minutes / 60 == 48 + 13


def test_splits_are_disjoint_stretches():
    assert list(whole("Storage", site(50)).task.splits.values())[:3] == [range(768), range(768, 960), range(960, 1200)]
    envs = gym.make_vec("dc_envs/Storage-v0", 500, traces=site(50), split="validation", test_start="2021-02-13")
    envs.reset(seed=0)
    assert (envs.batch.clock[:, 0].min(), envs.batch.clock[:, 1].max()) == (768, 960)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        (dict(capacity_kwh=-1), "capacity_kwh=-1"),
        (dict(reserve_kwh=3000), "above capacity_kwh"),
        (dict(initial_kwh=5000), "between reserve_kwh"),
        (dict(charge_efficiency=95), "charge_efficiency=95"),
        (dict(charge_kw=float("nan")), "charge_kw"),
        (dict(capacity=5), "Did you mean 'capacity_kwh'"),
        (dict(test_start="2030-01-01"), "outside the trace"),
        (dict(test_start="01/02/2021"), "2024-01-31"),
        (dict(carbon_price_per_tonne=9, traces=site().drop(columns="carbon")), "no 'carbon' column"),
        (dict(traces=site().drop(index=100)), "gap"),
        (dict(traces=site().replace(site()["price"][7], np.nan)), "row 7: 'price' is missing"),
        (dict(traces=site(3)), "too short"),
        (dict(traces="nowhere.csv"), "no file"),
        (dict(step_minutes=7), "does not divide a day"),
    ],
)
def test_clear_errors(keywords, message):
    with pytest.raises(InputError, match=message):
        gym.make("dc_envs/Storage-v0", **keywords)


def test_it_says_when_nothing_can_be_saved():
    with pytest.warns(UserWarning, match="Nothing can be saved"):
        whole("Storage", table(price=[1, 2]))


def test_the_generator_is_like_a_market():
    traces = site(1460)
    price = traces["price"]
    assert 40 < price.mean() < 70 and 0.6 < price.autocorr(1) < 0.96 and 0.4 < price.autocorr(24) < 0.9
    assert 0.001 < (price < 0).mean() < 0.05 and price.max() > 5 * price.mean()
    assert site(10)["price"].equals(price[:240]) and not site(10, seed=1)["price"].equals(price[:240])


def test_a_markov_model_is_recovered_from_its_own_sample():
    chain, flat = np.array([[0.9, 0.1], [0.3, 0.7]]), np.ones((24, 1, 1))
    model = MarkovModel(
        3600, (np.arange(24.0)[:, None] + [10, 50], 700 * flat[:, 0], 0 * flat[:, 0]), (chain * flat, flat, flat)
    )
    fitted = MarkovModel.fit(whole("Storage", model).task.trace, 2, weekly=False, as_published=True)
    assert fitted.levels[0] == pytest.approx(model.levels[0]) and fitted.transitions[0][5] == pytest.approx(
        chain, abs=0.02
    )


def test_the_id_works_without_an_import_and_loads_no_torch_or_solver():
    code = "import gymnasium as g, sys; e = g.make('dc_envs:dc_envs/Storage-v0'); e.reset(); e.step([0])"
    code += "; print({'torch', 'highspy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
