"""Fit classes onto a given set of servers so that each server's mix can be brought to the target's moments.

Seen from one server, the moment constraints are three linear conditions on the classes that it hosts: their `tilt`
sums to zero, their `speed` lies within the server's limits, and the `filler` that they call for is not negative. To
zero every tilt, classes must be split, and the fewest splits link the servers as a tree. So a state gives each class a
home, and each server but the first a guest class, whose home is that server's parent. The tree fixes the guests' shares.
Simulated annealing searches these states.
"""

import numpy as np

from dc_envs.core.compiling import compiled, inlined
from dc_envs.core.records import Array

TILT, SPEED, FILLER = range(3)
HOT, COLD = 0.2, 0.02  # temperatures, in units of a mean class's need
FAULT_WEIGHT = 0.3  # a mean class's load out of place, against its need out of place


@compiled
def _overflow(room: Array, j: int) -> float:
    return -(min(room[j, 0], 0.0) + min(room[j, 1], 0.0) + min(room[j, 2], 0.0))


@compiled
def _host(room: Array, needs: Array, a: int, j: int, sign: float) -> float:
    """Put class a on server j, or take it off. Returns the change in overflow."""
    before = _overflow(room, j)
    for k in range(3):
        room[j, k] -= sign * needs[a, k]
    return _overflow(room, j) - before


@inlined
def _assign(home: Array, guest: Array, invites: bool, a: int, b: int, i: int, j: int) -> None:
    """Make a the guest of j; or give a its home on j and b its home on i, where -1 is no class. Swap a and b to undo it."""
    if invites:
        guest[j] = a
        return
    if a >= 0:
        home[a] = j
    if b >= 0:
        home[b] = i


@compiled
def _judge(
    loads: Array, servers: Array, home: Array, guest: Array, sums: Array, left: Array, children: Array
) -> tuple[float, float]:
    """How far a state is from the three conditions (infinitely, if it is no tree), and what its speeds cost extra."""
    sums[:], left[:], children[:] = 0.0, 1.0, 0
    for a in range(len(home)):
        for k in range(3):
            sums[home[a], k] += loads[a, k]
    for j in range(1, len(guest)):
        children[home[guest[j]]] += 1
    fault, cost, settled = 0.0, 0.0, 1
    for leaf in range(1, len(guest)):
        j = leaf
        while j > 0 and children[j] == 0:
            a, children[j], settled = guest[j], -1, settled + 1
            wanted = -sums[j, TILT] / loads[a, TILT]
            share = min(max(wanted, 0.0), left[a])
            fault += FAULT_WEIGHT * abs((wanted - share) * loads[a, TILT])
            left[a] -= share
            sums[home[a], TILT] += sums[j, TILT]
            for k in (SPEED, FILLER):
                sums[j, k] += share * loads[a, k]
                sums[home[a], k] -= share * loads[a, k]
            j = home[a]
            children[j] -= 1
    if settled < len(guest):
        return np.inf, 0.0
    for j in range(len(guest)):
        low, high, ideal, price = servers[j, 0], servers[j, 1], servers[j, 2], servers[j, 3]
        fault += FAULT_WEIGHT * (max(low - sums[j, SPEED], sums[j, SPEED] - high, 0.0) + max(-sums[j, FILLER], 0.0))
        cost += price * (min(max(sums[j, SPEED], low), high) - ideal)
    return fault, cost


@compiled
def anneal(loads: Array, needs: Array, capacities: Array, servers: Array, moves: int, seed: int) -> Array:
    """Search for which server hosts which class in the best state met that fits the capacities; all False if none did.

    `loads` has a row of tilt, speed and filler for each class. `servers` has one of lowest, top and ideal speed, and the
    price of speed over the marginal server's, so that no speed costs less than the ideal one."""
    np.random.seed(seed)
    classes, count = len(loads), len(servers)
    home, guest = np.arange(classes) % count, np.zeros(count, np.int64)
    sums, left, children = np.empty((count, 3)), np.empty(classes), np.empty(count, np.int64)
    room, hosts, overflow = capacities.copy(), np.zeros((classes, count), np.bool_), 0.0
    for a in range(classes):
        overflow += _host(room, needs, a, home[a], 1)
    for j in range(1, count):
        overflow += _host(room, needs, guest[j], j, 1)
    fault, cost = _judge(loads, servers, home, guest, sums, left, children)
    energy, best, heat, cooling = overflow + fault + cost, np.inf, HOT, (COLD / HOT) ** (1 / moves)
    for _ in range(moves):
        heat *= cooling
        # Class a goes from server i to j, and class b, if there is one, from j to i; or j takes a as its guest for b.
        kind, a, b = np.random.random(), int(np.random.random() * classes), int(np.random.random() * classes)
        i, j = home[a], home[b]
        if kind < 0.35:
            j, b = int(np.random.random() * count), -1
        invites = kind < 0.25 and j > 0
        if i == j:
            continue
        if invites:
            b = guest[j]
            change = _host(room, needs, a, j, 1) + _host(room, needs, b, j, -1)
        else:
            change = _host(room, needs, a, j, 1) + _host(room, needs, a, i, -1)
            if b >= 0:
                change += _host(room, needs, b, i, 1) + _host(room, needs, b, j, -1)
        limit = energy - heat * np.log(np.random.random())
        if overflow + change < limit:
            _assign(home, guest, invites, a, b, i, j)
            fault, cost = _judge(loads, servers, home, guest, sums, left, children)
            if overflow + change + fault + cost < limit:
                overflow += change
                energy = overflow + fault + cost
                if overflow < 1e-9 and 1000 * fault + cost < best:
                    best, hosts[:] = 1000 * fault + cost, False
                    for c in range(classes):
                        hosts[c, home[c]] = True
                    for k in range(1, count):
                        hosts[guest[k], k] = True
                continue
            _assign(home, guest, invites, b, a, i, j)
        _host(room, needs, a, j, -1)
        if b >= 0:
            _host(room, needs, b, j, 1)
        if not invites:
            _host(room, needs, a, i, 1)
            if b >= 0:
                _host(room, needs, b, i, -1)
    return hosts
