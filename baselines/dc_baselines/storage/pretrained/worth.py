"""From forecasts to what a stored kWh is worth at each level, and from that to an action.

The worth goes back from the end of the day, block by block, by the recursion of Xu, Korpås and Botterud (2020). A block's
cost is piecewise linear in the change of level, and `planning/moves.py` has its corners. A kWh before the block is worth
what it would be after it, held between the slopes at which the battery would rather trade.

Where wear goes by depth, a kWh is taken to wear as it would in a cycle that began with the battery full.
"""

from typing import NamedTuple

import numpy as np

from dc_baselines.planning.moves import MOST_CORNERS, corners, step_cost
from dc_envs.core.compiling import compiled, inlined
from dc_envs.core.fields import positions
from dc_envs.core.kernel import clamp
from dc_envs.core.records import Array, Table
from dc_envs.parts.battery.step import kept_share, power_for, share_for
from dc_envs.problems.site import BatterySite

CELLS = 16  # even spans of the level above the reserve
PARTS = 8  # into which the present step's moves between two corners are cut
NEVER = 1e9  # the worth beyond either end of the level
TRIAL_PRICE = 1000.0


class Forecasts(NamedTuple):
    """By row and block."""

    prices: Array  # and by scenario
    net_kw: Array
    export_price: Array  # NaN where an export earns the price
    levy: Array  # by row
    last_price: Array  # by row and cell: what is left after the last block is worth what it would cost at this price


@inlined
def _corners_at(
    site: BatterySite, hours: float, net: float, price: float, levy: float, export_price: float, out: Array
) -> int:
    site.export_discount = 0.0 if np.isnan(export_price) else price - levy - export_price
    return corners(site, hours, net, price, levy, out)


@inlined
def _add_clipped(total: Array, padded: Array, shift: float, low: float, high: float, chance: float) -> None:
    """Add the worth at a level so many cells higher, held between two slopes."""
    shift = clamp(shift, -CELLS, CELLS - 1e-9) + CELLS
    first, share = int(shift), shift - int(shift)
    lower, upper = padded[first:], padded[first + 1 :]
    for cell in range(CELLS):
        total[cell] += chance * ((1 - share) * clamp(lower[cell], low, high) + share * clamp(upper[cell], low, high))


class Curves(NamedTuple):
    """By cell. The first two have CELLS more on either side, for levels that cannot be reached."""

    worth: Array
    before_wear: Array  # the worth, and the wear by depth that selling would pay
    deeper: Array  # that wear
    earlier: Array  # the worth before the block, as it is added up


@inlined
def _add_corner(curves: Curves, cells_up: float, low: float, high: float, chance: float) -> None:
    if cells_up:
        _add_clipped(curves.earlier, curves.worth if cells_up > 0 else curves.before_wear, cells_up, low, high, chance)
        return
    for cell in range(CELLS):
        curves.earlier[cell] += chance * clamp(curves.worth[CELLS + cell], low - curves.deeper[cell], high)


@inlined
def _back_up(curves: Curves, free: Array, dear: Array, cell_kwh: float, prices: Array, chances: Array) -> None:
    """One block. `free` and `dear` are its corners at the prices 0 and TRIAL_PRICE; costs are linear in the price."""
    for cell in range(CELLS):
        curves.before_wear[CELLS + cell] = curves.worth[CELLS + cell] + curves.deeper[cell]
        curves.earlier[cell] = 0.0
    counted_twice = 0.0
    for scenario in range(len(chances)):
        low, chance, dearness = -NEVER, chances[scenario], prices[scenario] / TRIAL_PRICE
        for k in range(len(free) - 1):
            width = free[k + 1, 0] - free[k, 0]
            if width > 1e-9:
                rise = free[k + 1, 1] - free[k, 1]
                slope = max((rise + dearness * (dear[k + 1, 1] - dear[k, 1] - rise)) / width, low)
                _add_corner(curves, free[k, 0] / cell_kwh, low, slope, chance)
                counted_twice += chance * slope
                low = slope
        _add_corner(curves, free[-1, 0] / cell_kwh, low, NEVER, chance)
    for cell in range(CELLS):
        curves.worth[CELLS + cell] = curves.earlier[cell] - counted_twice


@compiled
def worth_by_level(sites: Table[BatterySite], deeper: Array, hours: Array, chances: Array, coming: Forecasts) -> Array:
    """Per kWh in the cells, by row and cell, after the present step."""
    site = sites.copy()[0]
    cell_kwh = max(site.capacity_kwh - site.reserve_kwh, 1e-9) / CELLS
    padded = np.concatenate((np.full(2 * CELLS, NEVER), np.full(CELLS + 1, -NEVER)))
    curves, reachable = Curves(padded, padded.copy(), deeper, np.empty(CELLS)), padded[CELLS : 2 * CELLS]
    worth, free, dear = np.empty((len(coming.levy), CELLS)), np.empty((MOST_CORNERS, 2)), np.empty((MOST_CORNERS, 2))
    for row in range(len(worth)):
        reachable[:] = coming.last_price[row] / (1000 * site.charge_efficiency)
        for k in range(len(hours) - 1, -1, -1):
            net, export_price = np.float64(coming.net_kw[row, k]), np.float64(coming.export_price[row, k])
            count = _corners_at(site, hours[k], net, 0.0, coming.levy[row], export_price, free)
            _corners_at(site, hours[k], net, TRIAL_PRICE, coming.levy[row], export_price, dear)
            _back_up(curves, free[:count], dear, cell_kwh, coming.prices[row, k], chances)
            if site.leak_per_hour:
                reachable *= kept_share(site, hours[k])
        worth[row] = reachable
    return worth


# How the observation's field `present` begins. Each cell's wear by depth follows, and then the columns of a BatterySite.
PRESENT = positions("hours", "net_kw", "price", "levy", "deeper")
SITE_AT = PRESENT.deeper + CELLS


@inlined
def _at_level(site: BatterySite, by_cell: Array, level_kwh: float) -> float:
    place = CELLS * (level_kwh - site.reserve_kwh) / max(site.capacity_kwh - site.reserve_kwh, 1e-9) - 0.5
    place = clamp(place, 0.0, CELLS - 1 - 1e-9)
    return by_cell[int(place)] + (place - int(place)) * (by_cell[int(place) + 1] - by_cell[int(place)])


@inlined
def _best_change(site: BatterySite, level: float, now: Array, worth: Array, work: Array) -> float:
    """Of the level: the one whose cost, less the worth that it adds, is least."""
    hours, net, price, levy = now[PRESENT.hours], now[PRESENT.net_kw], now[PRESENT.price], now[PRESENT.levy]
    count = corners(site, hours, net, price, levy, work)
    lowest, highest = min(site.reserve_kwh - level, 0.0), site.capacity_kwh - level
    best, least = 0.0, step_cost(site, hours, 0.0, net, price, levy)
    for way in (-1, 1):
        change, gained = 0.0, 0.0
        for k in range(count):
            stride = (clamp(work[k if way > 0 else count - 1 - k, 0], lowest, highest) - change) / PARTS
            for _ in range(PARTS if way * stride > 0 else 0):
                middle = level + change + stride / 2
                wear = _at_level(site, now[PRESENT.deeper :], middle) if way < 0 else 0.0
                gained += stride * (_at_level(site, worth, middle) + wear)
                change += stride
                cost = step_cost(site, hours, power_for(site, hours, change), net, price, levy) - gained
                if cost < least - 1e-9:
                    best, least = change, cost
    return best


@compiled
def best_shares(blank: Table[BatterySite], fills: Array, present: Array, worth: Array) -> Array:
    """By env. `fills` are the levels as shares of the capacity."""
    sites, work, shares = blank.copy(), np.empty((MOST_CORNERS, 2)), np.empty(len(fills))
    site, columns = sites[0], sites.view(np.float64)
    for i, fill in enumerate(fills):
        now = present[i].astype(np.float64)
        columns[:] = now[SITE_AT:]
        change = _best_change(site, fill * site.capacity_kwh, now, worth[i], work)
        shares[i] = share_for(site, power_for(site, now[PRESENT.hours], change))
    return shares
