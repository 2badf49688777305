"""DayAhead-v0 and DataCenter-v0."""

import gymnasium as gym
import numpy as np
import pytest

from dc_envs import InputError
from helpers import cost, follow, play, rough_site, site, table, whole

both_recourses = pytest.mark.parametrize("recourse", ["causal", "optimal"])


def commit(share):
    return np.r_[np.full(24, share), np.full(24, -1)]


@both_recourses
@pytest.mark.parametrize(("start", "hours"), [("2024-03-09", 23), ("2024-11-02", 25)])
def test_bills_on_days_when_the_clocks_change(recourse, start, hours):
    traces = table(start=start, tz="America/New_York", price=80, day_ahead_price=50, demand=[1000] * (72 + hours))
    info = follow(
        whole("DayAhead", traces, capacity_kwh=0, charge_kw=0, recourse=recourse),
        [commit(-1), commit(0), commit(0.5), commit(-0.5)],
    )
    assert info["hours"].tolist() == [24, hours, 24, 24]
    assert info["cost"] == pytest.approx([24 * 80, hours * 50, 24 * (75 + 25), 24 * (25 + 40)])


@both_recourses
def test_negative_prices_and_surplus_solar(recourse):
    traces = table(price=-30, day_ahead_price=[-10] * 24 + [20] * 24, demand=1000, solar=1500)
    info = follow(whole("DayAhead", traces, capacity_kwh=0, charge_kw=0, recourse=recourse), [commit(1), commit(0)])
    # 2 MW are bought at -10 and wasted for nothing.
    # Knowing the day, the 1 MW of solar that meets demand makes way for paid imports.
    assert info["cost"] == pytest.approx([-480, 0] if recourse == "causal" else [-480 - 24 * 30, -24 * 10])


@both_recourses
def test_shifted_load_is_served_within_its_window_and_its_day(recourse):
    rng, traces = np.random.default_rng(0), rough_site(0, 24 * 12)
    env = whole(
        "DayAhead",
        traces.assign(day_ahead_price=rng.normal(20, 30, len(traces))),
        recourse=recourse,
        shift_window_hours=3,
        shift_share=0.2,
    )
    info = follow(env, actions := rng.uniform(-1, 0.6, (12, 48)))
    demand, waiting = traces["demand"].to_numpy().reshape(12, 24), info["shifted_kw"][:, :24].cumsum(axis=1)
    marked = actions[:, 24:] >= np.sort(actions[:, 24:])[:, [-4]].clip(1e-9)
    recent = np.array([np.convolve(day, np.ones(3))[:24] for day in demand * marked])
    assert waiting.max() > 100 and waiting.min() > -1e-6 and np.allclose(waiting[:, -1], 0, atol=1e-6)
    assert (waiting <= np.minimum(recent, 0.2 * demand.cumsum(axis=1)) + 1e-6).all()
    assert (
        info["wasted_kw"][:, :24] <= info["committed_kw"][:, :24] + traces["solar"].to_numpy().reshape(12, 24) + 1e-6
    ).all()
    if recourse == "causal":
        rise = np.diff(np.r_[env.config.initial_kwh, info["level_kwh"][:, :24].ravel()]).reshape(12, 24)
        supply = sum(
            sign * info[f"{name}_kw"][:, :24]
            for name, sign in dict(committed=1, bought=1, shifted=1, wasted=-1, net_demand=-1).items()
        )
        spilled = supply - np.where(rise > 0, rise / 0.9, rise * 0.9)
        assert spilled.min() > -1e-6 and (spilled <= np.maximum(-info["net_demand_kw"][:, :24], 0) + 1e-6).all()


def test_the_causal_recourse_cannot_see_ahead():
    traces, action = site(3, day_ahead=True), np.r_[np.full(24, -0.3), np.ones(24)]
    other = traces.copy()
    other.loc[60:, ["price", "demand"]] *= 3
    first, second = (
        follow(whole("DayAhead", t, capacity_kwh=600, charge_kw=300, discharge_kw=300), [action] * 3)["bought_kw"][2]
        for t in (traces, other)
    )
    assert np.array_equal(first[:12], second[:12]) and first[12] != second[12]


@pytest.mark.parametrize("name", ["DayAhead", "DataCenter"])
def test_day_ahead_prices_are_needed(name):
    with pytest.raises(InputError, match="no 'day_ahead_price' column"):
        whole(name, site())


def test_the_data_center_without_its_other_parts_is_storage():
    tariff, actions = (
        dict(export_kw=100, demand_charge_per_kw=1, carbon_price_per_tonne=30),
        np.random.default_rng(0).uniform(-1, 1, (48, 4)),
    )
    ours = follow(whole("DataCenter", rough_site(0), servers=0, day_ahead=False, deferrable_share=0, **tariff), actions)
    theirs = follow(whole("Storage", rough_site(0), **tariff), actions[:, 2])
    assert all(ours[key] == pytest.approx(theirs[key]) for key in ("cost", "settlement", "reward"))


def test_the_data_center_without_its_other_parts_is_sizing():
    traces = gym.make("dc_envs/ServerSizing-v0", step_minutes=60, trace_days=20).task.trace[:48].to_frame()
    actions, fleet = (
        np.random.default_rng(0).uniform(-0.5, 1, (48, 8)),
        dict(idle_kw=1, busy_kw=2, late_cost=0.01, switch_cost=0.1),
    )
    ours = follow(whole("DataCenter", traces, capacity_kwh=0, day_ahead=False, pue=1, **fleet), actions)
    theirs = follow(whole("ServerSizing", traces, **fleet), actions[:, :5])
    assert all(ours[key] == pytest.approx(theirs[key]) for key in ("cost", "settlement"))


def test_a_commitment_settles_a_day_later_at_that_hours_price():
    env = whole("DataCenter", table(price=80, day_ahead_price=np.arange(27) + 10, demand=1000), servers=0, charge_kw=0)
    info = follow(env, [[0, 0, 0, 0.25], [0, 0, 0, 0.75], *[[0, 0, 0, 0]] * 25])
    assert info["cost"] == pytest.approx([*[80] * 24, 0.5 * 34 + 40, 1.5 * 35 + 0.5 * 35, 80])


def test_the_planners_keep_the_service_target_and_save():
    env = gym.make("dc_envs/DataCenter-v0", trace_days=60, split="test", episode_steps=72)
    for name in ("separate", "chance_constrained"):
        info = play(env, name)
        assert info["late"].sum() < 0.05 * info["arrivals"].sum() and info["cost"].sum() + info[
            "settlement"
        ].sum() < 0.85 * cost(env, "idle")
