"""From a speed for each unlike server to routes that keep all of them equally busy, as a load balancer does."""

import numpy as np

from dc_envs.core.compiling import compiled
from dc_envs.core.records import Array
from dc_envs.problems.routing.dynamics import take_room

BALANCINGS = 12


@compiled
def cover_load(speeds: Array, top_speeds: Array, thriftiest: Array, load: float) -> None:
    """Raise the speeds to the load: first of the servers that are on, and then by starting others."""
    for is_starting in (False, True):
        for j in thriftiest:
            if (speeds[j] == 0) == is_starting and speeds.sum() < load:
                speeds[j] = top_speeds[j]


@compiled
def _hosts(speeds: Array, top_speeds: Array, thriftiest: Array, loads: Array, needs: Array, capacities: Array) -> Array:
    """Tell, by class and server, whether it is hosted there. A class that fits no running server starts another."""
    hosted, room, spare = np.zeros((len(loads), len(speeds))), capacities.copy(), speeds.copy()
    heaviest = np.argsort(-loads, kind="mergesort")
    for c in heaviest:
        for j in np.concatenate((np.argsort(-spare, kind="mergesort"), thriftiest + len(speeds))):
            may_start, j = j >= len(speeds), j % len(speeds)
            if (speeds[j] > 0 or may_start) and take_room(room[j], needs[c]):
                if speeds[j] == 0:
                    speeds[j] = spare[j] = top_speeds[j]
                hosted[c, j] = 1.0
                spare[j] -= loads[c]
                break
    for c in heaviest:
        for j in range(len(speeds)):
            if speeds[j] > 0 and not hosted[c, j] and take_room(room[j], needs[c]):
                hosted[c, j] = 1.0
    return hosted


@compiled
def route_evenly(
    speeds: Array, top_speeds: Array, thriftiest: Array, loads: Array, needs: Array, capacities: Array, weights: Array
) -> None:
    """Write -v0's weights, by class and server. They come from scaling rows and columns in turn (Sinkhorn 1964)."""
    hosted = _hosts(speeds, top_speeds, thriftiest, loads, needs, capacities)
    pull, sent = np.ones(len(speeds)), np.zeros(len(speeds))
    for _ in range(BALANCINGS):
        sent[:] = 1e-30
        for c in range(len(loads)):
            total = 1e-30
            for j in range(len(speeds)):
                total += hosted[c, j] * pull[j] * speeds[j]
            for j in range(len(speeds)):
                sent[j] += loads[c] * hosted[c, j] * pull[j] / total
        for j in range(len(speeds)):
            pull[j] = min(max(pull[j] * loads.sum() / (speeds.sum() * sent[j] + 1e-30), 1e-3), 1e3)
    for c in range(len(loads)):
        for j in range(len(speeds)):
            weights[c * len(speeds) + j] = hosted[c, j] * pull[j] * 2e-3 - 1
