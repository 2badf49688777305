"""The dynamics of DataCenter-v0: the fleet, the backlog and the site in turn, and then the day-ahead market."""

import numpy as np

from dc_envs.core.kernel import (
    BAD_ACTION,
    COST,
    ROW,
    SETTLEMENT,
    Array,
    Record,
    all_finite,
    clamp,
    compiled,
    lean,
    put,
    put_features,
    running,
    tick,
)
from dc_envs.deferrable.dynamics import BACKLOG, WORK_OUT, observe_work, release
from dc_envs.sizing import dynamics as sizing
from dc_envs.sizing.dynamics import observe_fleet, run_fleet, unfinished_kwh
from dc_envs.storage.dynamics import GRID_KW, observe_site, operate, reward, settle

INFO = ("day_ahead_cost", "waste_cost", "committed_kw", "wasted_kw")
ENERGY_COST, FLEET_OUT = 4, WORK_OUT + len(INFO)
FLEET_VECTORS = FLEET_OUT + len(sizing.INFO)
OBSERVED = 5  # the site's and the backlog's fields, which come first


@lean
def _deliver(now: Record, market: Record, committed: Array, share: float, out: Array) -> None:
    """Settle this hour's commitment, which replaces real-time energy as far as it is used; then commit for 24 hours on."""
    amount = committed[0]
    used = min(amount, out[GRID_KW])
    ahead, replaced = amount * market.price * 1e-3, used * (now.price - now.levy) * 1e-3
    waste = (amount - used) * max(market.price, 0.0) * 1e-3
    out[ENERGY_COST] -= replaced
    out[COST] += ahead + waste - replaced
    put(out, WORK_OUT, (ahead, waste, amount, amount - used))
    for k in range(len(committed) - 1):
        committed[k] = committed[k + 1]
    committed[-1] = clamp(share, 0.0, 1.0) * market.most


@compiled
def step(
    fleets: Array,
    classes: Array,
    rates: Array,
    seen_rates: Array,
    times: Array,
    starts: Array,
    sites: Array,
    works: Array,
    signals: Array,
    markets: Array,
    features: Array,
    clock: Array,
    servers: Array,
    rings: Array,
    memory: Array,
    state: Array,
    committed: Array,
    actions: Array,
    obs: Array,
    out: Array,
) -> int:
    if not all_finite(actions):
        return BAD_ACTION
    fleet, site, work, count, ended = fleets[0], sites[0], works[0], rates.shape[1], 0
    for i in range(len(clock)):
        if running(clock, actions, i):
            row, info = clock[i, ROW], out[i, FLEET_OUT:]
            now, market, (run, battery, commit) = signals[row], markets[row], actions[i, count:]
            run_fleet(
                fleet,
                classes,
                rates,
                seen_rates,
                times,
                starts,
                clock[i],
                servers[i],
                rings[i],
                memory[i],
                actions[i, :count],
                info,
                out[i, FLEET_VECTORS:],
            )
            fleet_kw = market.pue * info[0]
            put_off = release(site, work, signals, row, state[i], battery, run, fleet_kw, out[i])
            stored = operate(
                site, now, state[i], battery, now.demand - put_off + fleet_kw, now.demand + market.all_on_kw, out[i]
            )
            out[i, COST] += info[1] + info[2]
            _deliver(now, market, committed[i], commit, out[i])
            reward(now, stored - put_off * now.reference * 1e-3, out[i])
            if tick(clock, i):
                queued = market.pue * unfinished_kwh(fleet, servers[i], clock[i]) * (now.reference > 0)
                out[i, SETTLEMENT] = settle(now, state[i], state[i, BACKLOG] + queued)
                ended += 1
        observe_site(site, signals[0].power_scale, state[i], obs[i])
        observe_work(work, signals[0], state[i], obs[i])
        for k in range(24):
            obs[i, OBSERVED + k] = np.arcsinh(committed[i, k] / (2 * signals[0].power_scale))
        observe_fleet(fleet, classes, seen_rates, clock[i, ROW], memory[i], obs[i, OBSERVED + 24 :])
    put_features(obs, features, clock)
    return ended
