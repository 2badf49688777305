"""Dynamic programming on the worth of stored energy: per MWh, for each gap of an even grid of levels.

With a step's cost convex in the change of level, and corners d_k with slopes s_k after them, the worth w before a step
follows from the worth w' after it (Xu, Korpas and Botterud 2020):

    w(e) = max over k of min(s_k, w'(e + d_k)).

Below the reserve w' is infinite, and above the capacity minus that. Fixed costs of operation are left out.

Wear by depth is given to each level as if every cycle began from a full battery, which is where a battery that waits
for spikes mostly is.
"""

import numpy as np

from dc_baselines.planning.moves import MOST_CORNERS, corners
from dc_envs.core.compiling import compiled, inlined
from dc_envs.core.layout import View
from dc_envs.core.records import Array
from dc_envs.parts.battery.part import Battery
from dc_envs.problems.site import BatterySite

ENDLESS = np.float32(1e18)


@inlined
def moves_at(site: BatterySite, hours: float, net: float, price: float, levy: float, work: Array, out: Array) -> int:
    """Write rows of (change of level, slope per MWh from there on), and return their number."""
    count, kept = corners(site, hours, net, price, levy, work), 0
    for k in range(count):
        width = work[k + 1, 0] - work[k, 0] if k + 1 < count else np.inf
        if width > 0:
            out[kept, 0] = work[k, 0]
            out[kept, 1] = 1000 * (work[k + 1, 1] - work[k, 1]) / width if k + 1 < count else ENDLESS
            kept += 1
    return kept


@inlined
def back_up(moves: Array, spacing: float, deeper: Array, after: Array, before: Array) -> None:
    """Work out the worth before a step from the worth after it.

    `deeper` is each gap's wear per MWh beyond the shallowest segment's."""
    size = len(after)
    before[:] = -ENDLESS
    for k in range(len(moves)):
        offset = min(max(moves[k, 0] / spacing, -size), size)
        slope, sells = np.float32(moves[k, 1]), np.float32(offset < 0)
        whole = int(np.floor(offset))
        part = np.float32(offset - whole)
        first, stop = min(max(-whole, 0), size), max(min(size - whole - 1, size), 0)
        for g in range(first):  # the move ends below the reserve
            below = slope - sells * deeper[g]
            if g == -whole - 1:
                below += part * (min(after[0], below) - below)
            before[g] = max(before[g], below)
        own, wear = before[first:stop], deeper[first:stop]
        near, far = after[first + whole : stop + whole], after[first + whole + 1 : stop + whole + 1]
        for g in range(len(own)):
            own[g] = max(own[g], min(slope - sells * wear[g], near[g] + part * (far[g] - near[g])))
        if whole >= 0 and stop < size and stop + whole < size:  # it ends in the last gap, or partly above the capacity
            top = min(slope, after[size - 1])
            before[stop] = max(before[stop], top + part * (min(before[stop], top) - top) if part else top)


@compiled
def chain_worth(
    sites: Array, steps: Array, gaps: Array, chains: Array, blocks: Array, levels: Array, deeper: Array, end: float
) -> Array:
    """Return, by step, state and gap between levels: the expected worth after the step, for a price that follows a Markov
    chain.

    `steps` has rows of (hours, net demand, price, levy). At step t the states' classes add `gaps[t]` to that price, and
    `chains[blocks[t]]` leads to the next step's states. A class's states lie side by side."""
    states, size = chains.shape[1], len(levels) - 1
    worth = np.empty((len(steps), states, size), np.float32)
    worth[-1] = end
    before = np.empty((states, size), np.float32)
    work, moves = np.empty((MOST_CORNERS, 2)), np.empty((MOST_CORNERS, 2))
    spacing, a_class = max(levels[1] - levels[0], 1e-9), states // gaps.shape[1]
    for t in range(len(steps) - 1, 0, -1):
        hours, net, price, levy = steps[t]
        for c in range(gaps.shape[1]):
            count = moves_at(sites[0], hours, net, price + gaps[t, c], levy, work, moves)
            for state in range(c * a_class, (c + 1) * a_class):
                back_up(moves[:count], spacing, deeper, worth[t, state], before[state])
        np.dot(chains[blocks[t - 1]], before, worth[t - 1])
    return worth


def deeper_by_gap(battery: Battery, levels: Array, j: int = 0) -> Array:
    """Return, for each gap between `levels`, the wear per MWh beyond the shallowest segment's, counted down from full."""
    by_segment = battery.wear_by_segment()[j]
    capacity_kwh = max(battery.cells["capacity_kwh"][j], 1e-9)
    edges = np.linspace(0, capacity_kwh, len(by_segment) + 1)
    total = np.r_[0, np.cumsum((by_segment - by_segment[0]) * np.diff(edges))]
    from_full = np.interp(capacity_kwh - levels, edges, total)
    return (-np.diff(from_full) / np.maximum(np.diff(levels), 1e-9)).astype(np.float32)


def costs_to_go(levels: Array, worth: Array) -> Array:
    """Return the cost-to-go by env and level."""
    return np.column_stack([np.zeros(len(worth)), -np.cumsum(worth * np.diff(levels) / 1000, axis=1)])


def wear_down_to(battery: Battery, levels: Array, seen: View, j: int = 0) -> Array | float:
    """Return, by env and level, what discharging battery `j` to it would wear beyond the shallowest segment's price."""
    if not battery.segments:
        return 0.0
    by_segment = battery.wear_by_segment()[j]
    segments = seen.segments_kwh.reshape(len(seen), -1, battery.segments)[:, j]
    sold_kwh = segments.sum(axis=1, keepdims=True) - levels
    shallower_kwh = np.cumsum(segments, axis=1) - segments
    taken_kwh = np.clip(sold_kwh[..., None] - shallower_kwh[:, None], 0, segments[:, None])
    return taken_kwh @ (by_segment - by_segment[0]) / 1000
