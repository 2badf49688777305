"""DeferrableLoad-v0 and GeoLoadBalancing-v0."""

import gymnasium as gym
import numpy as np
import pytest

from dc_envs import InputError
from helpers import LOSSLESS, follow, rough_site, table, total, whole


def test_work_is_served_oldest_first_and_forced_at_its_deadline():
    env = whole("DeferrableLoad", table(price=50, demand=[200, 400, 600, 0, 200]), max_delay_steps=2)
    info = follow(env, [[0, -1], [0, -0.75], [0, -1], [0, 0.5], [0, 1]])
    assert info["served_kwh"] == pytest.approx([0, 50, 50, 250, 350])
    assert info["forced_kwh"] == pytest.approx([0, 0, 50, 0, 0])
    assert info["mean_delay_hours"] == pytest.approx([0, 1, 2, (200 * 2 + 50) / 250, 250 * 2 / 350])
    assert info["grid_kw"] == pytest.approx([100, 250, 350, 250, 450])


@pytest.mark.parametrize("deadline", [0, 1, 5, None])
def test_work_is_conserved(deadline):
    env = whole("DeferrableLoad", rough_site(3, 500), max_delay_steps=deadline, grid_limit_kw=1200)
    info = follow(env, np.random.default_rng(0).uniform(-1.6, 0.5, (500, 2)))
    arrived, served = info["arrived_kwh"].cumsum(), info["served_kwh"].cumsum()
    assert arrived - served == pytest.approx(info["backlog_kwh"], abs=1e-6) and info["served_kwh"].min() >= 0
    assert info["demand_kw"] == pytest.approx(info["arrived_kwh"] + info["served_kwh"])
    if deadline is not None:
        assert (served[deadline:] >= arrived[: 500 - deadline] - 1e-6).all() and info[
            "longest_delay_hours"
        ].max() == deadline


def test_nothing_is_gained_by_leaving_work_undone():
    env = whole("DeferrableLoad", table(price=50, demand=[1000] * 30), max_delay_steps=None)
    never = follow(env, [[0, -1]] * 30)
    assert (
        total(never) == pytest.approx(1500)
        and never["settlement"][-1] == pytest.approx(750)
        and np.allclose(never["reward"], 0)
    )


def test_the_zero_action_for_work_gives_storage():
    actions = np.random.default_rng(0).uniform(-1, 1, 48)
    both = follow(whole("DeferrableLoad", rough_site(1)), np.column_stack([actions, 0 * actions]))
    assert np.array_equal(both["cost"], follow(whole("Storage", rough_site(1)), actions)["cost"])


THREE = table(price_a=[50, 50], price_b=[30, 90], price_c=[40, 20], demand=[1000, 1000])


def test_load_follows_discharges_then_pins_then_price():
    env = whole(
        "GeoLoadBalancing",
        THREE,
        transfer_cost_per_mwh=[0, 2, 4],
        site_capacity_kw=[900, 300, 900],
        migration_cost_per_mwh=10,
        **LOSSLESS,
    )
    info = follow(env, [[-0.8, 0, 0.4, 0.25, 0, -1], [0] * 6])
    assert info["load_kw"].tolist() == [[400, 300, 300], [100, 0, 900]]
    assert info["cost"] == pytest.approx([0.2 * 50 + 0.3 * 32 + 0.3 * 44 + 0.1 * 40, 0.1 * 50 + 0.9 * 24 + 0.6 * 10])


def test_load_above_the_capacity_is_reported_and_priced():
    info = follow(whole("GeoLoadBalancing", THREE, site_capacity_kw=300), np.zeros((2, 6)))
    assert (
        info["unmet_kw"] == pytest.approx(100)
        and info["unmet_cost"] == pytest.approx(1000)
        and np.allclose(info["reward"], 0)
    )


@pytest.mark.parametrize("sites", [1, 4, 9])
def test_all_load_is_placed_within_capacities(sites):
    keywords = dict(
        sites=sites, site_capacity_kw=1250 / sites, migration_cost_per_mwh=3, trace_days=20, episode_steps=200
    )
    env = gym.make("dc_envs/GeoLoadBalancing-v0", end_full=True, **keywords)
    info = follow(env, np.random.default_rng(sites).uniform(-1.2, 1.2, (200, 2 * sites)))
    assert info["load_kw"].sum(axis=1) + info["unmet_kw"] == pytest.approx(info["demand_kw"])
    assert info["unmet_kw"] == pytest.approx(np.maximum(info["demand_kw"] - 1250, 0), abs=1e-9)
    assert info["load_kw"].min() >= 0 and info["load_kw"].max() <= 1250 / sites + 1e-9
    assert info["grid_kw"] == pytest.approx(info["load_kw"] + info["battery_kw"], abs=1e-9)
    assert info["level_kwh"][-1] == pytest.approx(1000)
    assert np.allclose(
        follow(gym.make("dc_envs/GeoLoadBalancing-v0", **keywords), np.zeros((200, 2 * sites)))["reward"], 0
    )


def test_generated_sites_are_correlated_and_peak_at_their_own_hours():
    prices = gym.make("dc_envs/GeoLoadBalancing-v0").task.by_site("price")
    assert np.corrcoef(prices.T)[0, 1] > 0.1 and len(set(prices.reshape(-1, 24, 4).mean(axis=0).argmax(axis=0))) == 4


@pytest.mark.parametrize(
    "keywords",
    [
        dict(sites=["a", "d"]),
        dict(sites=2),
        dict(sites=["a", "a"]),
        dict(capacity_kwh=[1, 2]),
        dict(charge_kw={"a": 1}),
    ],
)
def test_site_lists_must_match_the_trace(keywords):
    with pytest.raises(InputError, match="does not match.*'a', 'b', 'c'"):
        whole("GeoLoadBalancing", THREE, **keywords)
