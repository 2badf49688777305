"""The dynamics of ServerRouting-v0.

A request is served at the speed that its server had when it arrived. A server that slows down or goes off pays for
the higher speed until those requests have left.
"""

import numpy as np

from dc_envs.core.kernel import (
    BAD_ACTION,
    KEY,
    ROW,
    START,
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
    uniform,
)
from dc_envs.physics.queues import PER_CLASS, WEIGHTED, Routes, preload, serve
from dc_envs.physics.requests import interval_stream, shape_work

SLOWEST = 0.1  # of its top speed; a server asked for less is off
INFO = ("energy_cost", "price", "server_kw", "switch_cost", "late_cost", "servers_on", "offered_load", "queue_length")


@compiled
def _routes(speeds: Array, weights: Array, needs: Array, capacities: Array) -> Routes:
    """Keep the heaviest assignments that fit: first one host for each class, then more. A host's share of a class is
    in proportion to weight times speed. Each server's filler has a pool of its own."""
    count, hosts = len(needs), len(speeds)
    members, sizes = np.zeros((count + hosts, hosts), np.int64), np.zeros(count + hosts, np.int64)
    cumulative, room, kept = np.ones(members.shape), capacities * (1 + 1e-9), np.zeros(len(weights), np.bool_)
    order = np.argsort(-weights, kind="mergesort")
    for first_hosts in (True, False):
        for at in order:
            c, j = at // hosts, at % hosts
            flow = (clamp(weights[at], -1.0, 1.0) + 1) * speeds[j]
            if flow > 0 and not kept[at] and not (first_hosts and sizes[c]) and _take(room[j], needs[c]):
                members[c, sizes[c]], cumulative[c, sizes[c]] = (
                    j,
                    flow + (cumulative[c, sizes[c] - 1] if sizes[c] else 0.0),
                )
                kept[at], sizes[c] = True, sizes[c] + 1
    for j in range(hosts):
        members[count + j, 0], sizes[count + j] = j, speeds[j] > 0
    return Routes(WEIGHTED, np.arange(count + hosts), members, sizes, cumulative)


@lean
def _take(room: Array, need: Array) -> bool:
    for k in range(len(room)):
        if need[k] > room[k]:
            return False
    for k in range(len(room)):
        room[k] -= need[k]
    return True


@compiled
def _add_filler(target: Record, speeds: Array, routes: Routes, classes: Array, rates: Array) -> None:
    """Bring each server's arrival rate and its first two moments of work up to the target, where a distribution can."""
    count = len(rates) - len(speeds)
    missing = np.outer(target.utilisation * speeds / target.mean, np.array([1.0, target.mean, target.square]))
    for c in range(count):
        for k in range(routes.sizes[c]):
            totals, j = routes.cumulative[c], routes.members[c, k]
            rate = rates[c] * (totals[k] - (totals[k - 1] if k else 0.0)) / totals[routes.sizes[c] - 1]
            put(
                missing[j],
                0,
                (
                    missing[j, 0] - rate,
                    missing[j, 1] - rate * classes[c].mean,
                    missing[j, 2] - rate * classes[c].square,
                ),
            )
    for j in range(len(speeds)):
        rate, work, square = missing[j]
        if rate > 0 and work > 0:
            rates[count + j] = rate
            shape_work(classes[count + j], work / rate, clamp(square * rate / work**2 - 1, 0.0, 1000.0), False)


@compiled
def step(
    fleets: Array,
    machines: Array,
    capacities: Array,
    needs: Array,
    classes: Array,
    rates: Array,
    times: Array,
    starts: Array,
    signals: Array,
    features: Array,
    clock: Array,
    servers: Array,
    rings: Array,
    actions: Array,
    obs: Array,
    out: Array,
) -> int:
    if not all_finite(actions):
        return BAD_ACTION
    fleet, hosts, count, ended = fleets[0], len(machines), len(needs), 0
    classes, speeds, stats = classes.copy(), np.empty(hosts), np.empty((len(PER_CLASS), count))
    for i in range(len(clock)):
        if running(clock, actions, i):
            row, key = clock[i, ROW], clock[i, KEY]
            now, start, state = signals[row], (row - clock[i, START]) * fleet.seconds, interval_stream(key, row + 1, 0)
            started, power = 0, 0.0
            for j, server in enumerate(servers[i]):
                machine, share = machines[j], (min(actions[i, j], 1.0) + 1) / 2
                speeds[j] = share * machine.top_speed if share >= SLOWEST else 0.0
                fresh, carried = (
                    speeds[j] > 0 and server.speed == 0,
                    clamp((server.free_at - start) / fleet.seconds, 0.0, 1.0),
                )
                server.speed, held = speeds[j], max(server.held_speed, speeds[j])
                power += carried * (machine.fixed_kw + machine.kw_per_speed * held)
                power += (1 - carried) * (machine.fixed_kw + machine.kw_per_speed * speeds[j]) * (speeds[j] > 0)
                server.held_speed, started = held if carried == 1 else speeds[j], started + fresh
                if fresh and fleet.filler:
                    state, u = uniform(state)
                    preload(server, rings[i, j], times, starts, 0, u, start)
            routes, all_rates = _routes(speeds, actions[i, hosts:], needs, capacities), np.zeros(count + hosts)
            all_rates[:count] = rates[row]
            if fleet.filler:
                _add_filler(fleet, speeds, routes, classes, all_rates)
            penalty = serve(servers[i], rings[i], classes, all_rates, routes, key, row, start, fleet.seconds, stats)

            on, queue, owed_kwh = float(np.count_nonzero(speeds)), 0.0, 0.0
            for j, server in enumerate(servers[i]):
                queue += server.area / fleet.seconds / on if speeds[j] > 0 else 0.0
                hours_left = max(server.free_at - start - fleet.seconds, 0.0) / 3600
                owed_kwh += hours_left * (machines[j].fixed_kw + machines[j].kw_per_speed * server.held_speed)
            energy, switching = power * fleet.seconds / 3.6e6 * now.price, fleet.switch_cost * started * (start > 0)
            cost, last = energy + switching + penalty, tick(clock, i)
            owed = owed_kwh * max(now.reference, 0.0) * 1e-3 if last else 0.0
            put(out[i], 0, ((now.idle_cost - cost) / now.reward_scale, cost, now.idle_cost, owed))
            put(out[i], 4, (energy, now.price, power, switching, penalty, on, now.offered_load, queue))
            out[i, 4 + len(INFO) : -hosts], out[i, -hosts:] = stats.ravel(), speeds
            ended += last
        for j, server in enumerate(servers[i]):
            obs[i, j], obs[i, hosts + j] = server.speed / machines[j].top_speed, np.arcsinh(server.count / 3)
    put_features(obs, features, clock)
    return ended
