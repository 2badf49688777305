"""One interval of the fleet with `queues="formula"`."""

import numpy as np

from dc_envs.core.compiling import compiled, inlined
from dc_envs.core.fields import Named, vector
from dc_envs.core.kernel import KEY, ROW, START
from dc_envs.core.records import Array
from dc_envs.parts.fleet.counts import apportion, wanted_servers
from dc_envs.parts.fleet.formulas import flow, late_share, noisy, put_class, requests_at
from dc_envs.parts.fleet.queues import ROUND_ROBIN
from dc_envs.parts.fleet.requests import REAL, interval_stream
from dc_envs.parts.fleet.tables import BUSY, ON, QUEUED, VECTORS, WORK, FleetRules, FleetTables


@inlined
def _estimate_pool(
    fleet: FleetRules,
    classes: Array,
    rates: Array,
    first: int,
    stop: int,
    random: np.uint64,
    memory: Array,
    info: Named,
    vectors: Array,
) -> np.uint64:
    """Estimate, by formula, the pool that serves the classes from `first` to `stop`.

    Adds to `info`, and returns the random state."""
    count = memory.shape[1]
    size = before = rate = work = square = 0.0
    for c in range(first, stop):
        size += vectors[VECTORS.servers * count + c]
        before += memory[ON, c]
        rate += rates[c] + 1e-30
        work += (rates[c] + 1e-30) * classes[c].mean
        square += (rates[c] + 1e-30) * classes[c].square
    service_s, load = work / rate / fleet.speed, work / fleet.speed
    work_scv = max(square * rate / work**2 - 1, 0.0)

    # Servers that leave finish what they hold, and those that join are empty.
    drained_s = max(before - size, 0.0) * memory[WORK, first]
    work_s = memory[WORK, first] * min(before / max(size, 1.0), 1.0)
    arrival_scv = 1 / max(size, 1.0) if fleet.dispatch == ROUND_ROBIN else 1.0
    random, noise = noisy(random, rate * fleet.seconds, work_scv)
    queue = flow(
        work_s, load / max(size, 1.0), noise, service_s, arrival_scv, work_scv, fleet.queue_limit, fleet.seconds
    )
    is_served = size > 0
    at_server = requests_at(queue, service_s) * is_served

    random, luck = noisy(random, size * at_server, at_server)  # the queues at one moment scatter around their mean

    info.server_kw += size * (fleet.idle_kw + queue.busy * (fleet.busy_kw - fleet.idle_kw))
    info.server_kw += fleet.busy_kw * drained_s / fleet.seconds
    info.offered_load += load
    info.requests_in_system += size * at_server
    for c in range(first, stop):
        late, sojourn_s = late_share(queue, classes[c].wait_limit), queue.wait_s + classes[c].mean / fleet.speed
        refused = queue.refused if is_served else 1.0
        missed = put_class(vectors, c, count, rates[c] * fleet.seconds, refused, late, at_server, sojourn_s * is_served)
        info.late_cost += missed * classes[c].late_cost
        memory[ON, c] = vectors[VECTORS.servers * count + c]
        memory[BUSY, c] = queue.busy * is_served
        memory[QUEUED, c] = at_server * luck
        memory[WORK, c] = queue.work_s * is_served
    return random


@compiled
def estimate_fleet(
    tables: FleetTables, clock: Array, memory: Array, action: Array, info: Named, vectors: Array
) -> None:
    fleet, classes, rates, seen_rates = tables.rules[0], tables.classes, tables.rates, tables.seen_rates
    count, row = len(action), clock[ROW]
    counts = vector(vectors, VECTORS.servers * count, count)
    for c in range(count):
        counts[c] = wanted_servers(action[c], seen_rates[row, c] * classes[c].mean / fleet.speed, fleet.servers)
    if counts.sum() > fleet.servers:
        counts[:] = apportion(counts, int(fleet.servers))

    joined = reused = growth = 0.0  # a server that leaves one pool empty may join another without being switched on
    for c in range(count):
        change = counts[c] - memory[ON, c]
        growth += change
        joined += max(change, 0.0)
        reused += max(-change, 0.0) * (1 - memory[BUSY, c])
    started = max(growth, 0.0 if fleet.pooled else joined - reused, 0.0)
    started = min(started, fleet.servers - memory[ON].sum())
    info.switch_cost = fleet.switch_cost * started * (row > clock[START])
    info.servers_on = counts.sum()

    random, width = interval_stream(clock[KEY], row, REAL), count if fleet.pooled else 1
    for first in range(0, count, width):
        random = _estimate_pool(fleet, classes, rates[row], first, first + width, random, memory, info, vectors)
