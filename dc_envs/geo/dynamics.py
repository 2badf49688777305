"""The dynamics of GeoLoadBalancing-v0. An env's state has a row of levels and a row of the last step's loads."""

import numpy as np

from dc_envs.core.kernel import (
    BAD_ACTION,
    END,
    ROW,
    START,
    Array,
    Record,
    all_finite,
    clamp,
    lean,
    put,
    put_features,
    read_ahead,
    running,
    tick,
)
from dc_envs.physics.site import NO_LIMIT, battery_power, bill, fullness, next_level, power_for, share_for

LEVELS, LOADS = range(2)
INFO = (
    "energy_cost carbon_cost transfer_cost migration_cost unmet_cost demand_kw unmet_kw moved_kw emissions_kg".split()
)
VECTORS = ["price", "load_kw", "battery_kw", "level_kwh", "grid_kw"]
FIRST_VECTOR = 4 + len(INFO)


@lean
def _place(
    sites: Array,
    links: Array,
    here: Array,
    now: Record,
    levels: Array,
    action: Array,
    steps_left: float,
    load: Array,
    power: Array,
) -> float:
    """Set each site's load and battery power, and return the load that no site has room for."""
    count, left, pinned = len(sites), now.demand, 0.0
    for k in range(count):
        j = int(links[k].nearest)
        site, share = sites[j], action[j]
        if steps_left < np.inf:  # the least charge from which the battery can still be filled in time
            floor = site.capacity_kwh - steps_left * site.charge_kw * site.charge_efficiency * now.hours
            share = max(share, share_for(site, power_for(site, now.hours, floor - levels[j])))
        power[j] = battery_power(site, now.hours, levels[j], share, min(left, links[j].capacity) - here[j].solar)
        load[j] = here[j].solar - power[j] if power[j] < 0 else 0.0
        left = max(left - load[j], 0.0)
        pinned += clamp(action[count + j], 0.0, 1.0)
    unit = left / max(pinned, 1.0)
    for j in range(count):
        taken = clamp(min(unit * min(action[count + j], 1.0), links[j].capacity - load[j]), 0.0, left)
        load[j], left = load[j] + taken, left - taken
    for k in range(count):
        j = int(here[k].cheapest)
        taken = clamp(links[j].capacity - load[j], 0.0, left)
        load[j], left = load[j] + taken, left - taken
    return left


@lean
def step(
    sites: Array,
    links: Array,
    rows: Array,
    signals: Array,
    features: Array,
    clock: Array,
    state: Array,
    actions: Array,
    obs: Array,
    out: Array,
) -> int:
    if not all_finite(actions):
        return BAD_ACTION
    count, ended = len(sites), 0
    for i in range(len(clock)):
        read_ahead(signals, clock, i)
        read_ahead(rows, clock, i)
        levels, before = state[i, LEVELS], state[i, LOADS]
        if running(clock, actions, i):
            t, vectors = clock[i, ROW], out[i, FIRST_VECTOR:]
            now, here, load, power = rows[t], signals[t], vectors[count:], vectors[2 * count :]
            steps_left = clock[i, END] - t - 1 if now.end_full else np.inf
            unmet = _place(sites, links, here, now, levels, actions[i], steps_left, load, power)
            mwh = now.hours * 1e-3
            energy = carbon = transfer = rises = falls = emitted = stored = owed = 0.0
            for j in range(count):
                site, at = sites[j], here[j]
                paid = bill(site, now.hours, power[j], load[j] - at.solar, at.price, at.levy, NO_LIMIT)
                level = next_level(site, now.hours, levels[j], power[j])
                energy, carbon = energy + paid.energy_cost, carbon + paid.carbon_cost
                transfer, emitted = (
                    transfer + links[j].transfer * load[j] * mwh,
                    emitted + paid.grid_kw * at.carbon * mwh,
                )
                rises, falls = rises + max(load[j] - before[j], 0.0), falls + max(before[j] - load[j], 0.0)
                stored += (level - levels[j]) * at.reference * 1e-3
                owed += (links[j].initial - level) * at.reference * 1e-3
                levels[j], before[j] = level, load[j]
                vectors[j], vectors[3 * count + j], vectors[4 * count + j] = at.price - at.levy, level, paid.grid_kw
            moved = min(rises, falls)
            migration, shortfall = now.migration_price * moved * mwh, sites[0].unmet_price_per_mwh * unmet * mwh
            cost = energy + carbon + transfer + migration + shortfall
            idle = now.idle_cost + (now.idle_migration if t > clock[i, START] else 0.0)
            last = tick(clock, i)
            put(out[i], 0, ((idle - cost + stored) / now.reward_scale, cost, idle, owed if last else 0.0))
            put(out[i], 4, (energy, carbon, transfer, migration, shortfall, now.demand, unmet, moved, emitted))
            ended += last
        for j in range(count):
            obs[i, j] = fullness(sites[j], levels[j])
            obs[i, count + j] = np.arcsinh(before[j] / rows[0].power_scale) if before[j] > 0 else 0.0
    put_features(obs, features, clock)
    return ended
