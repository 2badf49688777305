"""How long a system's peak lasts, on which days it can fall, and which periods are scored."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from dc_agents import compare
from dc_baselines.registry import make_policy
from dc_envs import InputError
from helpers import LOSSLESS, follow, play, table, total, whole

JULY = {"per_kw": 100, "months": "Jul"}


def quarter_hours(repeats):
    """Two days, whose highest hour is from 17:00 on the second, and whose highest quarter is at 03:00 on the first."""
    load = np.repeat(50 + np.sin(np.arange(48)) + 9 * (np.arange(48) == 41), 4)
    if not repeats:
        load[12] = 70
    return table("15min", "2024-07-01", price=0, demand=100 + np.arange(192), system_load=load)


@pytest.mark.parametrize(
    ("repeats", "rule", "rows"),
    [(True, {}, range(164, 168)), (False, {}, [12]), (False, {"window_minutes": 60}, range(164, 168))],
)
def test_a_peak_lasts_its_window(repeats, rule, rows):
    env = whole("Storage", quarter_hours(repeats), coincident_peak=JULY | rule)
    played = follow(env, np.random.default_rng(0).uniform(-0.2, 0.2, 192))
    assert played["coincident_cost"].sum() == pytest.approx(100 * played["grid_kw"][rows].mean())
    assert played["idle_cost"].sum() == pytest.approx(100 * (100 + np.mean(rows)))


def test_a_battery_must_last_the_whole_window():
    env = whole("Storage", quarter_hours(True), coincident_peak=JULY, capacity_kwh=50, charge_kw=900, **LOSSLESS)
    assert total(play(env, "idle")) - total(play(env, "oracle")) == pytest.approx(100 * 50)


def test_an_hours_reading_is_unknown_until_the_hour_is_over():
    env = whole("Storage", quarter_hours(True), coincident_peak=JULY)
    shown = env.decode(follow(env, np.zeros(170))["obs"])["system_load"]
    assert shown[:167].max() < 52 < shown[167]


@pytest.mark.parametrize(
    ("rule", "day"),
    [
        ({}, 6),
        ({"days": "Mon-Fri"}, 4),
        ({"days": "Mon-Fri", "holidays": "nerc"}, 3),
        ({"holidays": ["07-06", "2024-07-04"]}, 3),
    ],
)
def test_only_some_days_count(rule, day):
    """The highest days are Saturday 6 July 2024, then the 4th, then the 3rd."""
    heights = np.repeat([1, 1, 2, 3, 1, 4, 1], 24) + 0.1 * (np.arange(168) % 24 == 17)
    traces = table(start="2024-07-01", price=0, demand=np.repeat(np.arange(1, 8), 24), system_load=heights)
    played = follow(whole("Storage", traces, coincident_peak=JULY | rule), np.zeros(168))
    assert played["coincident_cost"].sum() == pytest.approx(100 * day)


def test_mpc_does_not_prepare_for_a_day_that_cannot_count():
    rule = {"per_kw": 100, "days": "Mon-Fri"}
    env = gym.make("dc_envs/Storage-v0", trace_days=100, coincident_peak=rule)
    seen, chances = env.task.seen("validation"), make_policy("mpc", env).forecast.peaks
    expected = chances.prices(seen, np.ones((len(seen), 25)))[:, 0]
    assert expected[seen.weekday > 4.5].max() == 0 < expected.max()


@pytest.mark.parametrize(
    ("rule", "cause"), [({"days": "Mon-Fry"}, "Mon-Fri"), ({"window_minutes": 40}, "whole number of steps")]
)
def test_a_bad_rule_is_named(rule, cause):
    with pytest.raises(InputError, match=cause):
        whole("Storage", quarter_hours(True), coincident_peak=JULY | rule)


def summer(last):
    hours = 24 * (pd.Timestamp(last) - pd.Timestamp("2024-04-01")).days
    load = 50 + np.arange(hours) / 100 + 5 * np.sin(np.arange(hours) / 3.8)
    traces = table(start="2024-04-01", price=50 + 20 * np.sin(np.arange(hours)), demand=1000, system_load=load)
    return gym.make(
        "dc_envs/Storage-v0",
        traces=traces,
        test_start="2024-06-10",
        coincident_peak={"per_kw": 40, "months": "Jun-Sep"},
    )


def test_parts_of_periods_are_left_out_at_both_ends():
    costs = compare(summer("2024-08-12"), {})["coincident_cost"]
    assert costs["idle"] == pytest.approx(10 * 1000) and costs["oracle"] == pytest.approx(10 * 500)


@pytest.mark.parametrize("last", ["2024-06-28", "2024-07-01"])
def test_a_test_inside_one_period_is_charged_nothing_for_it(last):
    with pytest.warns(UserWarning, match="no whole period"):
        assert not compare(summer(last), {})["coincident_cost"].any()
