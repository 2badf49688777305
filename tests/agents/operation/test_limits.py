"""Live orders keep the connection's limit under an unknown load, and say when they cannot."""

import warnings

import gymnasium as gym
import numpy as np
import pytest

from dc_agents import Controller
from dc_envs import InputError
from helpers import table

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
NOW = 30 * 24 + 14
RISE_KW = 60


def hall():
    """Its load steps between 970 and 1030 kW, and is 970 before NOW."""
    hours = np.arange(40 * 24)
    return table(price=50.0 + hours % 24, demand=1030 - RISE_KW * (hours % 2), grid_limit=2000)


def controller(traces=None, env_id="Facility-v1", **keywords):
    traces = hall() if traces is None else traces
    return Controller(gym.make(f"dc_envs/{env_id}", traces=traces, meter_delay_steps=1, **keywords), "mpc")


def protected(**parts):
    return controller(parts={"battery": {}, **parts}, notice_hours=2, outages={"per_year": 0})


def called(limit_kw, hours=2):
    readings = hall()[: NOW + 24].copy()
    readings.iloc[NOW:, 1] = np.nan
    readings.iloc[NOW : NOW + hours, 2] = limit_kw
    return readings


def test_a_generator_covers_the_loads_usual_rise():
    order = protected(generator={"most_kw": 800}).decide(called(600), 0, generator_is_on=1)
    assert order.parts["generator"]["output_kw"] == pytest.approx(1030 - 600)
    assert (order.shortfall_kw, order.warnings) == (0, ())


def test_a_throttle_covers_it_too():
    order = protected(throttle={}).decide(called(800), 0)
    assert 1030 * (1 - 0.6 * (1 - order.parts["throttle"]["gpu_power_share"])) == pytest.approx(800)


def test_a_shortfall_is_given_and_warned_of():
    order = protected(generator={"most_kw": 100}).decide(called(600), 0, generator_is_on=0)
    assert order.as_dict()["shortfall_kw"] == pytest.approx(1030 - 600 - 100) and "330.0 kW" in order.warnings[0]


def test_the_plan_keeps_a_call_beyond_the_notice_and_has_every_part():
    plan = protected(generator={"most_kw": 300}, throttle={}).decide(called(600, 6), 2000, generator_is_on=0).plan
    assert plan["grid_kw"][:6].max() <= 600.001 < plan["grid_kw"][6:].max()
    assert {"battery_kw", "generator_kw", "throttle_kw"} <= set(plan)


def test_a_limit_that_only_the_readings_have_counts():
    live = controller(hall().drop(columns="grid_limit"), "Storage-v1", reserve_kwh=1000)
    order = live.decide(called(0), 1000)
    assert (order.grid_limit_kw, order.battery_kw, order.shortfall_kw) == (0, -500, pytest.approx(530))


def test_outages_alone_are_no_limit():
    traces = hall().drop(columns="grid_limit")
    assert controller(traces, "Storage-v1", outages={"per_year": 2}).decide(traces[:NOW], 1000).grid_limit_kw is None


def test_a_limit_in_another_unit_is_noticed():
    live, readings = protected(), called(600)
    with pytest.raises(InputError, match="grid_limit.*in kW"):
        live.decide(readings.assign(grid_limit=readings["grid_limit"] / 1000), 1000)
    assert "far above" in live.decide(readings.assign(grid_limit=readings["grid_limit"] * 1000), 1000).warnings[0]
    assert "check its unit" in live.decide(called(0.6), 1000).warnings[0]


@pytest.mark.parametrize("wrong_kw", [-1000, 0])
def test_a_load_that_drops_out_does_not_end_the_call(wrong_kw):
    readings = called(600)
    readings.iloc[NOW - 1, 1] = wrong_kw
    order = protected().decide(readings, 2000)
    assert order.battery_kw <= 600 - 1030 and "never falls below 970" in order.warnings[0]


@pytest.mark.parametrize("column", ["solar", "gird_power"])
def test_a_column_that_is_not_used_gets_a_warning(column):
    with warnings.catch_warnings(action="ignore"):
        order = protected().decide(called(2000).assign(**{column: 0.0}), 1000)
    assert any(column in warning for warning in order.warnings)
