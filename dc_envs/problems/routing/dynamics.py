"""The dynamics of the routing problem.

A request is served at the speed that its server had when it arrived. A server that slows down or goes off pays for
the higher speed until those requests have left.
"""

from typing import NamedTuple

import numpy as np

from dc_envs.core.compiling import compiled, inlined
from dc_envs.core.fields import COST, IDLE_COST, SETTLEMENT, Slot, named, vector
from dc_envs.core.kernel import KEY, START, clamp, uniform
from dc_envs.core.records import Array, Record, Table
from dc_envs.core.stepping import ObservationRow, Physics, make_kernel, observe_value
from dc_envs.parts.fleet.formulas import flow, late_share, noisy, put_class, requests_at
from dc_envs.parts.fleet.queues import PER_CLASS, WEIGHTED, Routes, Server, preload, serve
from dc_envs.parts.fleet.requests import REAL, interval_stream, shape_work

SLOWEST = 0.1  # of its top speed; a server asked for less is off
SERVED, LATE, SOJOURN, QUEUE, SUMS = range(5)  # what formulas add up over a class's servers, and their number


class RoutingRules(Record):
    seconds: float
    switch_cost: float
    filler: int
    uses_formulas: int
    queue_limit: float
    utilisation: float  # this and the next two are the target that filler makes up
    mean: float
    square: float


class Machine(Record):
    top_speed: float
    fixed_kw: float
    kw_per_speed: float


class RoutingRow(Record):
    price: float
    reference: float
    idle_cost: float
    reward_scale: float
    offered_load: float


class RoutingTables(NamedTuple):
    rules: Table[RoutingRules]
    machines: Table[Machine]
    capacities: Array  # by server and resource
    needs: Array  # by class and resource
    classes: Array  # with room for each server's filler
    rates: Array  # by row and class
    times: Array  # with `starts`, the snapshots of queues that a starting server is loaded from
    starts: Array
    signals: Table[RoutingRow]
    at: Array
    servers: Array  # of the batch, by env
    rings: Array


@compiled
def _routes(speeds: Array, weights: Array, needs: Array, capacities: Array) -> Routes:
    """Keep the heaviest assignments that fit: first one host for each class, then more. A host's share of a class is
    in proportion to weight times speed. Each server's filler has a pool of its own."""
    count, hosts = len(needs), len(speeds)
    members, sizes = np.zeros((count + hosts, hosts), np.int64), np.zeros(count + hosts, np.int64)
    cumulative = np.ones(members.shape)
    room = capacities * (1 + 1e-9)
    kept = np.zeros(len(weights), np.bool_)
    order = np.argsort(-weights, kind="mergesort")
    for first_hosts in (True, False):
        for at in order:
            c, j = at // hosts, at % hosts
            share = (clamp(weights[at], -1.0, 1.0) + 1) * speeds[j]
            if share > 0 and not kept[at] and not (first_hosts and sizes[c]) and take_room(room[j], needs[c]):
                members[c, sizes[c]] = j
                cumulative[c, sizes[c]] = share + (cumulative[c, sizes[c] - 1] if sizes[c] else 0.0)
                kept[at] = True
                sizes[c] += 1
    for j in range(hosts):
        members[count + j, 0], sizes[count + j] = j, speeds[j] > 0
    return Routes(WEIGHTED, np.arange(count + hosts), members, sizes, cumulative)


@inlined
def take_room(room: Array, need: Array) -> bool:
    for k in range(len(room)):
        if need[k] > room[k]:
            return False
    for k in range(len(room)):
        room[k] -= need[k]
    return True


@compiled
def _add_filler(target: RoutingRules, speeds: Array, routes: Routes, classes: Array, rates: Array) -> None:
    """Bring each server's arrival rate and its first two moments of work up to the target, where a distribution can."""
    count = len(rates) - len(speeds)
    missing = np.outer(target.utilisation * speeds / target.mean, np.array([1.0, target.mean, target.square]))
    for c in range(count):
        for k in range(routes.sizes[c]):
            totals, j = routes.cumulative[c], routes.members[c, k]
            rate = rates[c] * (totals[k] - (totals[k - 1] if k else 0.0)) / totals[routes.sizes[c] - 1]
            missing[j, 0] -= rate
            missing[j, 1] -= rate * classes[c].mean
            missing[j, 2] -= rate * classes[c].square
    for j in range(len(speeds)):
        rate, work, square = missing[j]
        if rate > 0 and work > 0:
            rates[count + j] = rate
            shape_work(classes[count + j], work / rate, clamp(square * rate / work**2 - 1, 0.0, 1000.0), False)


@inlined
def _set_speed(server: Server, machine: Machine, speed: float, start: float, seconds: float) -> float:
    """Set a server's speed for the interval, and return its mean power in kW."""
    # The share of the interval that earlier requests take.
    carried = clamp((server.free_at - start) / seconds, 0.0, 1.0)
    held = max(server.held_speed, speed)
    server.speed = speed
    server.held_speed = held if carried == 1 else speed
    own_kw = machine.fixed_kw + machine.kw_per_speed * speed if speed > 0 else 0.0
    return carried * (machine.fixed_kw + machine.kw_per_speed * held) + (1 - carried) * own_kw


@inlined
def _unfinished_kwh(servers: Array, machines: Array, now: float) -> float:
    """The energy that the requests still queued will take."""
    energy = 0.0
    for j in range(len(servers)):
        hours_left = max(servers[j].free_at - now, 0.0) / 3600
        energy += hours_left * (machines[j].fixed_kw + machines[j].kw_per_speed * servers[j].held_speed)
    return energy


@inlined
def _estimate(
    fleet: RoutingRules,
    servers: Array,
    classes: Array,
    rates: Array,
    routes: Routes,
    random: np.uint64,
    start: float,
    shares: Array,
    sums: Array,
    stats: Array,
) -> float:
    """Do the work of `serve` by formula. `shares` and `sums` are room to work in, by class and server and by class."""
    count = len(shares)
    shares[:] = 0.0
    sums[:] = 0.0
    for c in range(count):
        totals, size = routes.cumulative[c], routes.sizes[c]
        for k in range(size):
            shares[c, routes.members[c, k]] = (totals[k] - (totals[k - 1] if k else 0.0)) / totals[size - 1]
    for j in range(len(servers)):
        server, work_s = servers[j], max(servers[j].free_at - start, 0.0)
        rate = work = square = 0.0
        for c in range(count):
            rate += rates[c] * shares[c, j]
            work += rates[c] * shares[c, j] * classes[c].mean
            square += rates[c] * shares[c, j] * classes[c].square
        if rate <= 0:
            server.area, server.count = 0.0, server.count * (work_s > fleet.seconds)
            continue
        service_s, work_scv = work / rate / server.speed, max(square * rate / work**2 - 1, 0.0)
        random, noise = noisy(random, rate * fleet.seconds, work_scv)
        queue = flow(work_s, rate * service_s, noise, service_s, 1.0, work_scv, fleet.queue_limit, fleet.seconds)
        at_server = requests_at(queue, service_s)
        server.free_at = start + fleet.seconds + queue.work_s
        server.area, server.count = at_server * fleet.seconds, int(queue.work_s / service_s + 0.5)
        for c in range(count):
            if shares[c, j] > 0:
                served = shares[c, j] * (1 - queue.refused)
                sums[c, SERVED] += served
                sums[c, LATE] += served * late_share(queue, classes[c].wait_limit)
                sums[c, SOJOURN] += served * (queue.wait_s + classes[c].mean / server.speed)
                sums[c, QUEUE] += shares[c, j] * at_server
    penalty = 0.0
    for c in range(count):
        served = max(sums[c, SERVED], 1e-30)
        late, sojourn_s = sums[c, LATE] / served, sums[c, SOJOURN] / served
        missed = put_class(
            stats, c, count, rates[c] * fleet.seconds, max(1 - served, 0.0), late, sums[c, QUEUE], sojourn_s
        )
        penalty += missed * classes[c].late_cost
    return penalty


@inlined
def _start_of(tables: RoutingTables, env: Slot) -> float:
    """Return a step's start, in seconds from the start of the episode."""
    return (env.row - env.clocks[env.number, START]) * tables.rules[0].seconds


@inlined
def _set_speeds(tables: RoutingTables, env: Slot, speeds: Array) -> None:
    """Follow the action, and report the power and the fees for switching that result."""
    fleet, machines, at = tables.rules[0], tables.machines, tables.at[0]
    start, info = _start_of(tables, env), named(env.out, at.info)
    random = interval_stream(env.clocks[env.number, KEY], env.row + 1, 0)
    started = 0
    for j, server in enumerate(tables.servers[env.number]):
        share = (min(env.action[at.action.speeds + j], 1.0) + 1) / 2
        speeds[j] = share * machines[j].top_speed if share >= SLOWEST else 0.0
        comes_on = speeds[j] > 0 and server.speed == 0
        started += comes_on
        info.servers_on += speeds[j] > 0
        info.server_kw += _set_speed(server, machines[j], speeds[j], start, fleet.seconds)
        if comes_on and fleet.filler:
            random, draw = uniform(random)
            preload(server, tables.rings[env.number, j], tables.times, tables.starts, 0, draw, start)
    info.switch_cost = fleet.switch_cost * started * (start > 0)


@compiled
def _serve_interval(tables: RoutingTables, env: Slot, speeds: Array) -> float:
    """Route the requests and serve them. Returns the penalty for those that are late or refused."""
    fleet, at, rates = tables.rules[0], tables.at[0], tables.rates[env.row]
    servers, key, start = tables.servers[env.number], env.clocks[env.number, KEY], _start_of(tables, env)
    hosts, count = len(speeds), len(rates)
    routes = _routes(speeds, vector(env.action, at.action.weights, count * hosts), tables.needs, tables.capacities)
    vectors = vector(env.out, at.info.arrivals, len(PER_CLASS) * count)
    if fleet.uses_formulas:
        random = interval_stream(key, env.row, REAL)
        shares, sums = np.empty((count, hosts)), np.empty((count, SUMS))
        return _estimate(fleet, servers, tables.classes, rates, routes, random, start, shares, sums, vectors)
    classes, all_rates = tables.classes.copy(), np.zeros(count + hosts)  # the fillers' entries are rewritten
    all_rates[:count] = rates
    if fleet.filler:
        _add_filler(fleet, speeds, routes, classes, all_rates)
    stats = vectors.reshape(len(PER_CLASS), count)
    return serve(
        servers, tables.rings[env.number], classes, all_rates, routes, key, env.row, start, fleet.seconds, stats
    )


@inlined
def advance(tables: RoutingTables, env: Slot) -> None:
    fleet, at, now = tables.rules[0], tables.at[0], tables.signals[env.row]
    info, speeds = named(env.out, at.info), vector(env.out, at.info.speed, len(tables.machines))
    _set_speeds(tables, env, speeds)
    info.late_cost = _serve_interval(tables, env, speeds)
    for j, server in enumerate(tables.servers[env.number]):
        if speeds[j] > 0:
            info.queue_length += server.area / fleet.seconds / info.servers_on
    info.price = now.price
    info.offered_load = now.offered_load
    info.energy_cost = info.server_kw * fleet.seconds / 3.6e6 * now.price
    env.out[COST] = info.energy_cost + info.switch_cost + info.late_cost
    env.out[IDLE_COST] = now.idle_cost


@inlined
def settle(tables: RoutingTables, env: Slot) -> None:
    end = _start_of(tables, env) + tables.rules[0].seconds
    queued_kwh = _unfinished_kwh(tables.servers[env.number], tables.machines, end)
    env.out[SETTLEMENT] = queued_kwh * max(tables.signals[env.row].reference, 0.0) * 1e-3


@inlined
def observe(tables: RoutingTables, env: Slot, observation: ObservationRow) -> None:
    at = tables.at[0].obs
    for j, server in enumerate(tables.servers[env.number]):
        observe_value(observation, at.speed + j, server.speed)
        observe_value(observation, at.queue_length + j, server.count)


@inlined
def reward_scale(tables: RoutingTables, row: int) -> float:
    return tables.signals[row].reward_scale


PHYSICS = Physics(advance, settle)
step = make_kernel(PHYSICS, observe, reward_scale)
