"""`reserve_minutes`: what it is sized on, how it is shared, and when it cannot be kept."""

import gymnasium as gym
import numpy as np
import pytest

from helpers import follow, table, whole

ROWS = 20 * 24


def test_it_is_sized_on_the_rows_before_the_test():
    traces = table(price=50, demand=np.where(np.arange(ROWS) < 400, 285, 450))
    assert gym.make("dc_envs/Storage-v0", traces=traces, reserve_minutes=60).config.reserve_kwh == pytest.approx(300)


def test_a_small_inverter_gets_a_warning():
    with pytest.warns(UserWarning, match="load of 285 kW.*can give 100 kW"):
        whole("Storage", table(price=50, demand=np.full(ROWS, 285)), reserve_minutes=60, discharge_kw=100)


def test_a_fast_battery_holds_what_a_slow_one_cannot_give():
    traces = table(price=50, demand=290, grid_limit=np.where(np.arange(ROWS) == 30, 0, 900))
    parts = {"battery": {"discharge_kw": 100}, "ups": {"kind": "battery", "capacity_kwh": 400}}
    env = whole("Facility", traces, parts=parts, reserve_minutes=60, outages={"per_year": 0})
    assert [0.95 * part.reserve_kwh for part in env.config.parts.values()] == pytest.approx([100, 190])
    assert follow(env, -np.ones((32, 2)))["unmet_kw"].max() == 0
