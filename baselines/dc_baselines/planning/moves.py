"""One step of dynamic programming over a battery's level, on the env's own battery and bill.

The cost of a step is piecewise linear in the change of level, with a jump at zero if operations have a fixed cost.
A cost-to-go is piecewise linear in the level. The best move therefore ends at a corner of one or of the other.
Demand charges, leaks and the wear of deeper segments are left out here, and a sloped price is followed by chords.
A `site` is a battery's row of settings joined to a connection's.
"""

import numpy as np

from dc_envs.core.compiling import compiled, inlined
from dc_envs.core.kernel import clamp
from dc_envs.core.records import Array
from dc_envs.parts.battery.step import (
    battery_power,
    level_change,
    next_level,
    power_for,
    running_cost,
    shallow_life,
    share_for,
)
from dc_envs.parts.meter.connection import bill, room_for_storage
from dc_envs.problems.site import BatterySite

MOST_CORNERS = 24


@inlined
def step_cost(site: BatterySite, hours: float, power: float, net: float, price: float, levy: float) -> float:
    wear = running_cost(site, hours, power) + site.replacement_cost * shallow_life(site, hours, power)
    return bill(site, hours, net + power, price, levy).cost + wear


@inlined
def power_range(site: BatterySite, net: float) -> tuple[float, float]:
    lowest, highest = room_for_storage(site, net)
    return max(lowest, -site.discharge_kw), min(highest, site.charge_kw)


@inlined
def possible_power(site: BatterySite, hours: float, level: float, share: float, net: float) -> float:
    return battery_power(site, hours, level, share, room_for_storage(site, net))


@inlined
def corners(site: BatterySite, hours: float, net: float, price: float, levy: float, out: Array) -> int:
    """Write the corners of a step's cost as rising rows of (change of level, cost), and return their number."""
    lowest, highest = power_range(site, net)
    resting = step_cost(site, hours, 0.0, net, price, levy)
    power = lowest
    count = 0
    chord = (highest - lowest) / 12 if site.price_slope > 0 else np.inf
    while True:
        if power == 0 and lowest < 0 and site.discharge_cost > 0:
            out[count, 0], out[count, 1] = 0.0, resting + site.discharge_cost
            count += 1
        out[count, 0], out[count, 1] = level_change(site, hours, power), step_cost(site, hours, power, net, price, levy)
        count += 1
        if power >= highest:
            return count
        if power == 0 and site.charge_cost > 0:
            out[count, 0], out[count, 1] = 0.0, resting + site.charge_cost
            count += 1
        following = min(highest, power + chord)
        for kink in (0.0, -net, site.grid_limit_kw - net, -net - site.export_kw):
            if power < kink < following:
                following = kink
        power = following


@inlined
def interpolate(levels: Array, values: Array, level: float) -> float:
    low, high = 0, len(levels) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if levels[middle] <= level else (low, middle)
    width = levels[high] - levels[low]
    return values[low] + (values[high] - values[low]) * (level - levels[low]) / width if width > 0 else values[low]


@inlined
def best_share(
    site: BatterySite,
    hours: float,
    level: float,
    net: float,
    price: float,
    levy: float,
    levels: Array,
    values: Array,
    work: Array,
) -> float:
    """The action with the least cost now plus cost-to-go after. A tie goes to resting."""
    count = corners(site, hours, net, price, levy, work)
    best, least = 0.0, step_cost(site, hours, 0.0, net, price, levy) + interpolate(levels, values, level)
    for k in range(count + len(levels)):
        change = work[k, 0] if k < count else levels[k - count] - level
        if work[0, 0] <= change <= work[count - 1, 0]:
            power = possible_power(site, hours, level, share_for(site, power_for(site, hours, change)), net)
            after = next_level(site, hours, level, power)
            total = step_cost(site, hours, power, net, price, levy) + interpolate(levels, values, after)
            if total < least - 1e-12 * (1 + abs(least)):
                best, least = share_for(site, power), total
    return best


@compiled
def greedy(
    sites: Array, hours: float, level: Array, net: Array, price: Array, levy: Array, levels: Array, values: Array
) -> Array:
    """Apply `best_share` for a batch, each env with its own row of `values` over the same `levels`."""
    shares, work = np.empty(len(level)), np.empty((MOST_CORNERS, 2))
    for i in range(len(level)):
        now = clamp(level[i], levels[0], levels[-1])
        shares[i] = best_share(sites[0], hours, now, net[i], price[i], levy[i], levels, values[i], work)
    return shares


@inlined
def grid_backup(
    site: BatterySite, hours: float, net: float, price: float, levy: float, after: Array, out: Array, work: Array
) -> None:
    """The cost-to-go before a step, on the even grid of levels on which `after` gives it after the step."""
    size = len(after)
    spacing = max(site.capacity_kwh - site.reserve_kwh, 1e-9) / (size - 1)
    count = corners(site, hours, net, price, levy, work)
    out[:] = np.inf
    for k in range(count):
        offset = clamp(work[k, 0] / spacing, -size, size)
        whole = int(np.floor(offset + 1e-9))
        part = offset - whole
        if part < 1e-9:
            _relax(out, after, whole, work[k, 1])
        else:
            for g in range(max(0, -whole), min(size, size - whole - 1)):
                out[g] = min(out[g], work[k, 1] + after[g + whole] * (1 - part) + after[g + whole + 1] * part)
        if k + 1 < count and work[k + 1, 0] > work[k, 0]:
            slope = (work[k + 1, 1] - work[k, 1]) / (work[k + 1, 0] - work[k, 0])
            for move in range(whole + 1, int(np.ceil(clamp(work[k + 1, 0] / spacing, -size, size) - 1e-9))):
                _relax(out, after, move, work[k, 1] + slope * (move * spacing - work[k, 0]))


@inlined
def _relax(out: Array, after: Array, move: int, cost: float) -> None:
    for g in range(max(0, -move), min(len(out), len(out) - move)):
        out[g] = min(out[g], cost + after[g + move])


@compiled
def backups(sites: Array, hours: float, net: Array, price: Array, levy: Array, after: Array) -> Array:
    """Apply `grid_backup` for a batch: one row of `after` an entry of `net`, `price` and `levy`."""
    out, work = np.empty_like(after), np.empty((MOST_CORNERS, 2))
    for i in range(len(after)):
        grid_backup(sites[0], hours, net[i], price[i], levy[i], after[i], out[i], work)
    return out


def level_grid(site: BatterySite, hours: float, size: int | None = None) -> Array:
    """Return even levels; by default about four to a full step of the battery, or one when steps are short."""
    room = site["capacity_kwh"] - site["reserve_kwh"]
    stride = max(site["charge_kw"], site["discharge_kw"], 1e-9) * hours
    return np.linspace(site["reserve_kwh"], site["capacity_kwh"], size or int(np.clip(4 * room / stride, 8, 48)) + 1)
