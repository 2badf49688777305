"""gap_dp's dynamic program, against the one on costs; and the policy on prices whose best use is known."""

import gymnasium as gym
import numpy as np
import pytest

from dc_agents import compare
from dc_baselines.planning.moves import backups
from dc_baselines.storage.worth import chain_worth
from helpers import table, whole


def test_worth_is_the_slope_of_the_expected_cost_to_go():
    sizes = dict(capacity_kwh=1000, charge_kw=250, discharge_kw=200, charge_efficiency=0.8, discharge_efficiency=1)
    sites = whole("Storage", table(price=[1, 1]), export_kw=500, wear_cost_per_mwh=4, **sizes).task.sites
    rng, levels = np.random.default_rng(0), np.linspace(0, 1000, 21)
    prices, gaps = rng.uniform(20, 60, 12), np.tile([-10.0, 0.0, 80.0], (12, 1))
    chain = rng.dirichlet(np.ones(3), 3).astype(np.float32)
    steps = np.column_stack([np.ones(12), np.zeros(12), prices, np.zeros(12)])
    worth = chain_worth(sites, steps, gaps, chain[None], np.zeros(12, int), levels, np.zeros(20, np.float32), 40.0)
    costs = np.tile(-0.04 * levels, (3, 1))
    for t in range(11, 0, -1):
        costs = chain @ backups(sites, 1.0, np.zeros(3), prices[t] + gaps[t], np.zeros(3), costs)
    assert worth[0] == pytest.approx(-1000 * np.diff(costs) / 50, rel=1e-3)


@pytest.mark.parametrize("published", [True, False])
def test_it_is_ready_for_spikes_that_nothing_foretells(published):
    spikes = np.random.default_rng(0).random(24 * 120) < 0.03
    traces = table(price=30 + 1000 * spikes, demand=1000, **{"day_ahead_price": 30} if published else {})
    assert compare(gym.make("dc_envs/Storage-v0", traces=traces), {"gap_dp": "gap_dp"}).loc["gap_dp", "score"] > 0.95
