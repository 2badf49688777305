"""An order stays within the equipment and the connection, whatever the policy and the readings."""

import json
import warnings

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from dc_agents import Controller
from dc_baselines import Policy
from dc_envs import InputError
from helpers import table

ZONE = "Europe/Berlin"
TARIFF = {"energy_per_kwh": 0.1, "demand_per_kw": 20, "window_minutes": 60}
pytestmark = pytest.mark.filterwarnings("ignore:'price' should be known")


class Fixed(Policy):
    def __init__(self, task, action):
        super().__init__(task)
        self.action = action

    def act(self, seen):
        return np.tile(self.action, (len(seen), 1))


def small_site(days=40, start="2024-01-01", step="h", seed=0):
    rng, rows = np.random.default_rng(seed), days * (24 if step == "h" else 96)
    return table(step, start, ZONE, price=rng.uniform(40, 90, rows), demand=rng.uniform(280, 320, rows))


def env_for(traces, name="Storage", **keywords):
    return gym.make(f"dc_envs/{name}-v0", traces=traces, timezone=ZONE, meter_delay_steps=1, **keywords)


@pytest.mark.parametrize("seed", range(24))
def test_any_order_is_within_the_battery_and_the_connection(seed):
    rng = np.random.default_rng(seed)
    traces = small_site(20, seed=seed).assign(temperature=25.0, solar=rng.choice([0.0, 600.0]))
    capacity_kwh = rng.uniform(100, 3000)
    battery = dict(capacity_kwh=capacity_kwh, reserve_kwh=rng.uniform(0, capacity_kwh))
    battery |= dict(charge_kw=rng.uniform(20, 900), discharge_kw=rng.uniform(20, 900))
    meter = dict(grid_limit_kw=rng.uniform(480, 900), export_kw=rng.choice([0, 150]), draw_limit=bool(seed % 3))
    stores = {}
    if seed % 2:
        env = env_for(traces, "Facility", parts={"battery": battery, "cooling": {}, "backlog": {}}, **meter)
        stores = dict(cooling_tank_kwh=rng.uniform(0, 4000), backlog_kwh=rng.uniform(0, 1500))
    else:
        env = env_for(traces, **battery, **meter)
    kw_per_kw = env.task.cooling.rows["kw_per_kw"][0] if stores else 0.0
    actions = rng.choice([-1, -0.3, 0, 0.4, 1], (4, env.task.action_size))
    for policy in ["mpc", *(Fixed(env.task, action) for action in actions)]:
        readings, level_kwh = traces[: rng.integers(200, 480)], rng.uniform(0, capacity_kwh)
        order = Controller(env, policy).decide(readings, level_kwh, **stores)
        load_kw = readings["demand"].iloc[-1]
        if stores:
            heat_kw = 1.07 * (load_kw / 2 + order.parts["backlog"]["run_kw"])
            load_kw = heat_kw + kw_per_kw * (heat_kw + order.parts["cooling"]["tank_kw"])
        net_kw, after_kwh = (
            load_kw - readings["solar"].iloc[-1],
            level_kwh + order.battery_kw * 0.95 ** np.sign(order.battery_kw),
        )
        assert -battery["discharge_kw"] - 1e-6 <= order.battery_kw <= battery["charge_kw"] + 1e-6
        assert min(level_kwh, battery["reserve_kwh"]) - 1e-6 <= after_kwh <= capacity_kwh + 1e-6
        assert order.grid_limit_kw <= meter["grid_limit_kw"] and order.export_limit_kw == meter["export_kw"]
        assert min(net_kw, -meter["export_kw"]) - 1e-6 <= net_kw + order.battery_kw <= meter["grid_limit_kw"] + 1e-6


def test_in_an_outage_the_order_uses_the_reserve_and_exports_nothing():
    traces = small_site().assign(grid_limit=900.0)
    env = env_for(traces, reserve_kwh=1000, export_kw=200)
    readings = traces.copy()
    readings.iloc[-2:, 2] = 0
    order = Controller(env, Fixed(env.task, [-1.0])).decide(readings, 800)
    assert (order.grid_limit_kw, order.export_limit_kw) == (0, 0) and order.battery_kw == -readings["demand"].iloc[-1]


def metered(step="h"):
    traces = small_site(step=step)
    env = env_for(traces, tariff=TARIFF, draw_limit=True)
    return Controller(env, "mpc"), traces.assign(grid_kw=traces["demand"])


@pytest.mark.parametrize("column", ["demand", "grid_kw", "price"])
@pytest.mark.parametrize(("factor", "cause"), [(1000, "about"), (0.001, "about"), (-1, "opposite sign")])
def test_a_wrong_unit_or_sign_is_refused(column, factor, cause):
    controller, readings = metered()
    with pytest.raises(InputError, match=f"{column}.*{cause}"):
        controller.decide(readings.assign(**{column: factor * readings[column]}), 1000)


def test_kwh_a_quarter_hour_are_no_kw():
    controller, readings = metered("15min")
    with pytest.raises(InputError, match="kW and not kWh"):
        controller.decide(readings.assign(demand=readings["demand"] / 4), 1000)


@pytest.mark.parametrize(
    ("column", "value"), [("demand", 65_535), ("grid_kw", 65_535), ("demand", -9999), ("price", 1e9)]
)
def test_one_impossible_value_is_left_out_and_several_are_refused(column, value):
    controller, readings = metered()
    usual = controller.decide(readings, 1000)
    readings.loc[readings.index[-1], column] = value
    with pytest.warns(UserWarning, match="left out"):
        order = controller.decide(readings, 1000)
    assert order.grid_limit_kw == pytest.approx(usual.grid_limit_kw, rel=0.05)
    assert any("left out" in doubt for doubt in json.loads(json.dumps(order.as_dict()))["warnings"])
    readings.loc[readings.index[-2], column] = value
    with pytest.raises(InputError, match="Check the meter"):
        controller.decide(readings, 1000)


def test_a_true_rise_and_a_true_spike_get_their_orders():
    traces = small_site()
    readings = traces.copy()
    readings.iloc[-30:, 1] *= 4
    readings.iloc[-1, 0] = 9000
    with warnings.catch_warnings(action="error"):
        warnings.filterwarnings("ignore", "'price' should be known")
        assert Controller(env_for(traces), "threshold").decide(readings, 2000).battery_kw == -500


def test_given_peaks_leave_the_ratchets_floor():
    traces = small_site()
    controller = Controller(
        env_for(traces, tariff=TARIFF | {"ratchet": {"share": 0.8, "months": 1}}, draw_limit=True), "mpc"
    )
    readings = traces.assign(grid_kw=np.where(np.arange(len(traces)) == 100, 1000, traces["demand"]))
    assert controller.decide(readings, 300, peaks_kw=320).grid_limit_kw == pytest.approx(800)
    with pytest.warns(UserWarning, match="Include its floor"):
        controller.decide(traces, 300, peaks_kw=320)


@pytest.mark.parametrize("change", ["2024-03-31 01:00", "2024-10-27 01:00"])
@pytest.mark.parametrize("step", ["h", "15min"])
def test_readings_on_the_wall_clock_when_it_changes(change, step):
    now = pd.Timestamp(change, tz="UTC")
    traces = small_site(20, f"{now - pd.Timedelta(days=17):%F}", step)
    controller, readings = Controller(env_for(traces), "idle"), traces[traces.index < now].tz_localize(None)
    assert controller.decide(readings, 1000, now=now).start == now
    on_the_wall = now.tz_convert(ZONE).tz_localize(None)
    assert controller.decide(readings, 1000, now=on_the_wall).start == on_the_wall
