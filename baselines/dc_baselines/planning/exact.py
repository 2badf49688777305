"""The exact best battery schedule for known prices, by dynamic programming on piecewise-linear functions.

No grid and no convexity is assumed, so negative prices and fixed operation costs are handled exactly. With V the
cost-to-go after a step and g the step's cost, the cost-to-go before it is W(s) = min over d of g(d) + V(s + d).
Between two neighbouring points of the form (corner of V) - (corner of g), every candidate move is linear in s, and
W is the lower envelope of those few lines.
"""

import numpy as np

from dc_baselines.planning.moves import MOST_CORNERS, best_share, corners, interpolate, possible_power
from dc_envs.core.compiling import compiled, inlined
from dc_envs.core.kernel import clamp
from dc_envs.core.records import Array, Table
from dc_envs.parts.battery.step import next_level
from dc_envs.parts.meter.connection import at_step
from dc_envs.problems.site import BatterySite

CHUNK = 1024  # cost-to-go functions are kept at every CHUNK-th step, and worked out again in between


@inlined
def _lines(moves: Array, x: Array, v: Array, left: float, right: float, lines: Array) -> int:
    """Write each candidate move's total cost at the levels `left` and `right`, and return their number."""
    count, middle = 0, (left + right) / 2
    for k in range(len(moves)):
        change, cost = moves[k, 0], moves[k, 1]
        low, high = 0, len(x)
        while low < high:  # the first corner of V beyond this move
            half = (low + high) // 2
            low, high = (half + 1, high) if x[half] <= middle + change else (low, half)
        if 0 < low < len(x):
            slope = (v[low] - v[low - 1]) / (x[low] - x[low - 1])
            lines[count, 0] = cost + v[low] + slope * (left + change - x[low])
            lines[count, 1] = lines[count, 0] + slope * (right - left)
            count += 1
        if k + 1 < len(moves) and moves[k + 1, 0] > change:
            slope, least = (moves[k + 1, 1] - cost) / (moves[k + 1, 0] - change), np.inf
            while low < len(x) and x[low] < middle + moves[k + 1, 0]:
                least = min(least, cost + slope * (x[low] - left - change) + v[low])
                low += 1
            if least < np.inf:
                lines[count, 0], lines[count, 1] = least, least - slope * (right - left)
                count += 1
    return count


@inlined
def _first_crossing(lines: Array, lowest: int, tolerance: float) -> tuple[float, int]:
    """How far along the interval another line first passes below line `lowest`, and which one; -1 if none does."""
    crossing, following = 1.0, -1
    for k in range(len(lines)):
        if lines[k, 1] < lines[lowest, 1] - tolerance:
            above = max(lines[k, 0] - lines[lowest, 0], 0.0)
            at = above / (above + lines[lowest, 1] - lines[k, 1])
            if at < crossing:
                crossing, following = at, k
    return crossing, following


@inlined
def _append(curve: Array, size: int, x: float, v: float, near: float, tolerance: float) -> int:
    """Add a point, in place of the last one if that adds no corner."""
    if size > 1:
        x0, v0, x1, v1 = curve[0, size - 2], curve[1, size - 2], curve[0, size - 1], curve[1, size - 1]
        if x - x1 < near or abs(v0 + (v - v0) * (x1 - x0) / (x - x0) - v1) < tolerance:
            size -= 1
    elif size == 1 and x - curve[0, 0] < near:
        return size
    curve[0, size], curve[1, size] = x, v
    return size + 1


@compiled
def _backup(moves: Array, after: Array) -> Array:
    """Work out w from g and V. A function is an array of two rows: the levels of its corners, and its values there."""
    x, v = after[0], after[1]
    near = 1e-10 * (x[-1] - x[0])
    tolerance = 1e-11 * (np.abs(v).max() + np.abs(moves[:, 1]).max()) + 1e-300
    points = np.empty(len(moves) * len(x))
    for k in range(len(moves)):
        for j in range(len(x)):
            points[k * len(x) + j] = clamp(x[j] - moves[k, 0], x[0], x[-1])
    points.sort()
    lines, curve = np.empty((2 * len(moves), 2)), np.empty((2, 2 * len(moves) * len(points) + 2))
    size, left, last = 0, x[0], 0.0
    for right in points:
        if right - left <= near:
            continue
        count = _lines(moves, x, v, left, right, lines)
        lowest = int(np.argmin(lines[:count, 0]))
        size = _append(curve, size, left, lines[lowest, 0], near, tolerance)
        while True:  # follow the envelope: hand over to the line that crosses first
            crossing, following = _first_crossing(lines[:count], lowest, tolerance)
            if following < 0:
                break
            value = lines[lowest, 0] + crossing * (lines[lowest, 1] - lines[lowest, 0])
            size = _append(curve, size, left + crossing * (right - left), value, near, tolerance)
            lowest = following
        left, last = right, lines[lowest, 1]
    size = _append(curve, size, x[-1], last, near, tolerance)
    return curve[:, :size].copy()


@compiled
def _before(sites: Table[BatterySite], first: int, steps: Array, after: Array, work: Array) -> tuple[Array, float]:
    """The cost-to-go before `steps`, less its value at the lowest level; and that value.

    `first` is the number of the first of them in `sites`."""
    total = 0.0
    for t in range(len(steps) - 1, -1, -1):
        hours, net, price, levy = steps[t]
        after = _backup(work[: corners(at_step(sites, first + t), hours, net, price, levy, work)], after)
        total += after[1, 0]
        after[1] -= after[1, 0]
    return after, total


@compiled
def _settlement(site: BatterySite, value: float) -> Array:
    top = max(site.capacity_kwh, site.reserve_kwh + 1e-6)
    return np.array([[site.reserve_kwh, top], [0.0, -value * 1e-3 * (top - site.reserve_kwh)]])


@compiled
def schedule(sites: Table[BatterySite], steps: Array, level: float, value: float) -> tuple[Array, Array, float]:
    """The best actions, the levels after them, and their cost with the change of level settled at `value` per MWh.

    `steps` has rows of (hours, net demand, price, levy), and `sites` has one row, or one a step."""
    site, work = sites[0], np.empty((MOST_CORNERS, 2))
    level = clamp(level, site.reserve_kwh, site.capacity_kwh)
    kept, cost = [_settlement(site, value)], value * 1e-3 * (level - site.reserve_kwh)
    for first in range((len(steps) - 1) // CHUNK * CHUNK, -1, -CHUNK):
        function, offset = _before(sites, first, steps[first : first + CHUNK], kept[-1], work)
        kept.append(function)
        cost += offset
    start = kept.pop()
    cost += interpolate(start[0], start[1], level)
    shares, levels = np.empty(len(steps)), np.empty(len(steps))
    for first in range(0, len(steps), CHUNK):
        stop, functions = min(first + CHUNK, len(steps)), [kept.pop()]
        for t in range(stop - 1, first, -1):
            functions.append(_before(sites, t, steps[t : t + 1], functions[-1], work)[0])
        for t in range(first, stop):
            (hours, net, price, levy), after = steps[t], functions.pop()
            site = at_step(sites, t)
            shares[t] = best_share(site, hours, level, net, price, levy, after[0], after[1], work)
            levels[t] = level = next_level(site, hours, level, possible_power(site, hours, level, shares[t], net))
    return shares, levels, cost


@compiled
def first_shares(sites: Array, steps: Array, level: Array, value: Array) -> Array:
    """The first action of `schedule`, for a batch. `sites` has a table for each env, or one for all."""
    work, shares = np.empty((MOST_CORNERS, 2)), np.empty(len(level))
    for i in range(len(level)):
        own = sites[min(i, len(sites) - 1)]
        site = own[0]
        after = _before(own, 1, steps[i, 1:], _settlement(site, value[i]), work)[0]
        hours, net, price, levy = steps[i, 0]
        now = clamp(level[i], site.reserve_kwh, site.capacity_kwh)
        shares[i] = best_share(site, hours, now, net, price, levy, after[0], after[1], work)
    return shares
