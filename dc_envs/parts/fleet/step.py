"""One interval of a fleet of like servers, simulated request by request."""

import numpy as np

from dc_envs.core.compiling import compiled, inlined
from dc_envs.core.fields import COST, Named, Slot, named, vector
from dc_envs.core.kernel import KEY, ROW, START, uniform
from dc_envs.core.records import Array
from dc_envs.core.stepping import ObservationRow, observe_value
from dc_envs.parts.fleet.counts import apportion, usual_size, wanted_servers
from dc_envs.parts.fleet.estimate import estimate_fleet
from dc_envs.parts.fleet.queues import PER_CLASS, ROUND_ROBIN, Routes, preload, serve
from dc_envs.parts.fleet.requests import interval_stream, pick
from dc_envs.parts.fleet.tables import BUSY, ON, QUEUED, VECTORS, WORK, FleetRules, FleetTables, Queues, queues_of


@compiled
def _resize(servers: Array, sizes: Array) -> tuple[Array, int]:
    """Bring the pools to these sizes. Returns the servers that joined one, and how many of them were off.

    Those with the highest numbers leave, whatever they hold. Empty servers join first, then any that are free."""
    have, was_on = np.zeros(len(sizes) + 1, np.int64), np.empty(len(servers), np.bool_)
    for j, server in enumerate(servers):
        was_on[j] = server.pool > 0
        if server.pool > 0 and have[server.pool] == sizes[server.pool - 1]:
            server.pool = 0
        have[server.pool] += 1
    joined = np.empty(len(servers), np.int64)
    count = started = 0
    pool = 1
    for empty_only in (True, False):
        for j, server in enumerate(servers):
            while pool <= len(sizes) and have[pool] == sizes[pool - 1]:
                pool += 1
            if pool <= len(sizes) and server.pool == 0 and not (empty_only and server.count):
                server.pool = pool
                joined[count] = j
                have[pool] += 1
                count += 1
                started += not was_on[j]
    return joined[:count], started


@compiled
def _routes(servers: Array, mode: int, pools: Array, sizes: Array) -> Routes:
    """A round robin goes on from where it stopped: its members are in order of their last request."""
    members = np.empty((len(sizes), len(servers)), np.int64)
    filled = np.zeros_like(sizes)
    last = np.empty(len(servers))
    for j, server in enumerate(servers):
        last[j] = server.last_arrival if mode == ROUND_ROBIN else 0.0
    for j in np.argsort(last, kind="mergesort"):
        pool = servers[j].pool
        if pool:
            members[pool - 1, filled[pool - 1]] = j
            filled[pool - 1] += 1
    return Routes(mode, pools, members, sizes, np.empty((len(sizes), 0)))


@compiled
def _add_dummies(fleet: FleetRules, classes: Array, counts: Array, loads: Array, all_rates: Array) -> Array:
    """Set the dummies' rates, which bring each pool up to its utilisation. Returns the classes' shares of the load."""
    count = len(counts)
    mix = (loads + 1e-12) / (loads + 1e-12).sum()
    spare = fleet.dummy_utilisation * (counts.sum() * mix if fleet.pooled else counts) - loads
    for c in range(count):
        all_rates[count + c] = max(spare[c], 0.0) * fleet.speed / classes[c].mean
    return mix


@compiled
def run_fleet(tables: FleetTables, env: Slot, batch: Queues) -> float:
    """One env's interval. It pays for switching and for late requests, and returns the servers' power in kW."""
    fleet, at, count = tables.rules[0], tables.at[0], tables.rates.shape[1]
    clock, queues = env.clocks[env.number], queues_of(batch, env.number)
    action = vector(env.action, at.action.sizes, count)
    info = named(env.out, at.info)
    vectors = vector(env.out, at.info.arrivals, len(VECTORS) * count)
    if fleet.uses_formulas:
        estimate_fleet(tables, clock, queues.memory, action, info, vectors)
    else:
        _simulate(tables, clock, queues, action, info, vectors)
    env.out[COST] += info.switch_cost + info.late_cost
    return info.server_kw


@compiled
def _simulate(tables: FleetTables, clock: Array, queues: Queues, action: Array, info: Named, vectors: Array) -> None:
    fleet, classes, rates = tables.rules[0], tables.classes, tables.rates
    servers, rings, memory = queues
    count = len(action)
    row = clock[ROW]
    now = (row - clock[START]) * fleet.seconds
    counts, loads = np.empty(count), np.empty(count)
    all_rates = np.zeros(2 * count)
    for c in range(count):
        service_s = classes[c].mean / fleet.speed
        all_rates[c] = rates[row, c]
        loads[c] = rates[row, c] * service_s
        counts[c] = wanted_servers(action[c], tables.seen_rates[row, c] * service_s, len(servers))
    if counts.sum() > len(servers):
        counts = apportion(counts, len(servers))
    pools = np.zeros(2 * count, np.int64) if fleet.pooled else np.arange(2 * count) % count
    sizes = (np.full(1, counts.sum()) if fleet.pooled else counts).astype(np.int64)
    joined, started = _resize(servers, sizes)

    if fleet.dummy_utilisation:
        mix = np.cumsum(_add_dummies(fleet, classes, counts, loads, all_rates))
        random = interval_stream(clock[KEY], row + 1, 0)
        for j in joined:
            random, snapshot_draw = uniform(random)
            random, class_draw = uniform(random)
            kind = pick(mix, count, class_draw) if fleet.pooled else servers[j].pool - 1
            preload(servers[j], rings[j], tables.times, tables.starts, kind, snapshot_draw, now)

    routes = _routes(servers, fleet.dispatch, pools, sizes)
    stats = np.empty((len(PER_CLASS), count))
    info.late_cost = serve(servers, rings, classes, all_rates, routes, clock[KEY], row, now, fleet.seconds, stats)
    vectors[: stats.size] = stats.ravel()
    vector(vectors, VECTORS.servers * count, count)[:] = counts

    power = in_system = 0.0
    busy, queued = np.zeros(len(sizes) + 1), np.zeros(len(sizes) + 1)
    for server in servers:
        share = server.busy / fleet.seconds
        power += fleet.busy_kw * share + fleet.idle_kw * (1 - share) * (server.pool > 0)
        in_system += server.area / fleet.seconds
        busy[server.pool] += share
        queued[server.pool] += server.count
    for c in range(count):
        size = max(sizes[pools[c]], 1)
        memory[ON, c] = counts[c]
        memory[BUSY, c] = busy[pools[c] + 1] / size
        memory[QUEUED, c] = queued[pools[c] + 1] / size
    info.server_kw = power
    info.switch_cost = fleet.switch_cost * started * (row > clock[START])
    info.servers_on = counts.sum()
    info.offered_load = loads.sum()
    info.requests_in_system = in_system


@inlined
def unfinished_kwh(tables: FleetTables, env: Slot, batch: Queues) -> float:
    """The energy that the requests still queued will take."""
    fleet, clock = tables.rules[0], env.clocks[env.number]
    servers, memory = batch.servers[env.number], batch.memory[env.number]
    now, seconds = (clock[ROW] - clock[START]) * fleet.seconds, 0.0
    for j in range(len(servers)):
        seconds += max(servers[j].free_at - now, 0.0)
    for c in range(memory.shape[1]):
        seconds += memory[ON, c] * memory[WORK, c]
    return seconds / 3600 * fleet.busy_kw


@inlined
def observe_fleet(tables: FleetTables, env: Slot, batch: Queues, observation: ObservationRow) -> None:
    fleet, at, memory = tables.rules[0], tables.at[0].obs, batch.memory[env.number]
    rates = tables.seen_rates[min(env.row, len(tables.seen_rates) - 1)]
    for c in range(len(rates)):
        usual = max(usual_size(rates[c] * tables.classes[c].mean / fleet.speed, fleet.servers), 0.5)
        observe_value(observation, at.servers + c, memory[ON, c])
        observe_value(observation, at.servers_over_usual + c, memory[ON, c] / usual - 1)
        observe_value(observation, at.utilisation + c, memory[BUSY, c])
        observe_value(observation, at.queue_length + c, memory[QUEUED, c])
