"""From forecasts to what a stored kWh is worth at each level, and from that to an action.

The worth goes back from the end of the day, block by block, by the recursion in `storage/worth.py`. Each block takes the
mean over its scenarios of the price.

Where wear goes by depth, a kWh is taken to wear as it would in a cycle that began with the battery full.
"""

from typing import NamedTuple

import numpy as np

from dc_baselines.planning.moves import MOST_CORNERS, corners, step_cost
from dc_baselines.storage.worth import back_up, moves_at
from dc_envs.core.compiling import compiled, inlined
from dc_envs.core.fields import positions
from dc_envs.core.kernel import clamp
from dc_envs.core.records import Array, Table
from dc_envs.parts.battery.step import kept_share, power_for, share_for
from dc_envs.problems.site import BatterySite

CELLS = 16  # even spans of the level above the reserve
PARTS = 8  # into which the present step's moves between two corners are cut


class Forecasts(NamedTuple):
    """The forecasts that a plan rests on, by row and block."""

    prices: Array  # and by scenario
    net_kw: Array
    export_price: Array  # NaN where an export earns the price
    levy: Array  # by row
    last_price: Array  # by row and cell: what is left after the last block is worth what it would cost at this price


@compiled
def worth_by_level(sites: Table[BatterySite], deeper: Array, hours: Array, chances: Array, coming: Forecasts) -> Array:
    """Return the worth of a kWh in the cells after the present step, by row and cell."""
    own = sites.copy()
    cell_kwh = max(own[0].capacity_kwh - own[0].reserve_kwh, 1e-9) / CELLS
    deeper_per_mwh = (1000 * deeper).astype(np.float32)
    after, with_wear, if_selling, otherwise, expected, no_wear = np.zeros((6, CELLS), np.float32)
    work, moves = np.empty((2, MOST_CORNERS, 2))
    worth = np.empty((len(coming.levy), CELLS))
    for row in range(len(worth)):
        site = own[0]  # inside the loop, since numba frees an array after its last use, whatever rows are held
        after[:] = coming.last_price[row] / site.charge_efficiency
        for k in range(len(hours) - 1, -1, -1):
            net_kw, levy, export_price = (
                np.float64(coming.net_kw[row, k]),
                coming.levy[row],
                coming.export_price[row, k],
            )
            for cell in range(CELLS):
                expected[cell], with_wear[cell] = 0.0, after[cell] + deeper_per_mwh[cell]
            for scenario, chance in enumerate(chances):
                price = np.float64(coming.prices[row, k, scenario])
                site.export_discount = 0.0 if np.isnan(export_price) else price - levy - export_price
                count = moves_at(site, hours[k], net_kw, price, levy, work, moves)
                sales = np.searchsorted(moves[:count, 0], 0.0)  # a sale crosses many cells, so it wears where it ends
                back_up(moves[:sales], cell_kwh, no_wear, with_wear, if_selling)
                back_up(moves[sales:count], cell_kwh, no_wear, after, otherwise)
                for cell in range(CELLS):
                    # With wear the worth need not fall with the level, so each way's effect is taken on its own.
                    by_selling = max(if_selling[cell] - with_wear[cell], 0.0)
                    expected[cell] += chance * (min(otherwise[cell], after[cell]) + by_selling)
            for cell in range(CELLS):
                after[cell] = expected[cell] * kept_share(site, hours[k])
        worth[row] = after / 1000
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
    """Return the change of level whose cost, less the worth that it adds, is least."""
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
    """Return the best action by env. `fills` are the levels as shares of the capacity."""
    sites, work, shares = blank.copy(), np.empty((MOST_CORNERS, 2)), np.empty(len(fills))
    site, columns = sites[0], sites.view(np.float64)
    for i, fill in enumerate(fills):
        now = present[i].astype(np.float64)
        columns[:] = now[SITE_AT:]
        change = _best_change(site, fill * site.capacity_kwh, now, worth[i], work)
        shares[i] = share_for(site, power_for(site, now[PRESENT.hours], change))
    return shares
