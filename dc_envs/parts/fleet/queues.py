"""The request-level simulator: a dispatcher and parallel first-come-first-served single-server queues.

A request's departure follows from its server's last departure, so there is no event heap. A server keeps only the
departure times of the requests that it holds, in a ring of fixed length; one that finds the ring full is refused.
Whether a request will be late is known when it arrives, and is counted then. Times are seconds from the episode's start.
"""

from typing import NamedTuple

import numpy as np

from dc_envs.core.compiling import compiled, inlined
from dc_envs.core.fields import positions
from dc_envs.core.kernel import stream, uniform
from dc_envs.core.records import Array, Record
from dc_envs.parts.fleet.requests import DISPATCH, FILLER, REAL, draw_work, interval_stream, next_request, pick

ROUND_ROBIN, BERNOULLI, SHORTEST_QUEUE, WEIGHTED = range(4)
PER_CLASS = positions(
    *("arrivals", "served", "late", "refused", "queue_mean", "queue_std"),
    *("sojourn_mean_s", "sojourn_std_s", "sojourn_p95_s", "late_share"),
)
BINS, FIRST_BIN = 320, (1023 - 16) * 8  # eight bins an octave, from 2^-16 s


class Server(Record):
    speed: float
    free_at: float
    last_arrival: float
    clock: float  # up to which the next three have been added up
    area: float  # the integral of its queue's length over the interval
    square: float  # and of that length's square
    busy: float
    held_speed: float
    head: int  # of its ring
    count: int
    pool: int  # 0 is off; a server that is off drains


SERVER = Server.DTYPE  # as compiled code can name it


class Routes(NamedTuple):
    """Where requests go. Stream k is sent to the first `sizes[pools[k]]` servers of `members[pools[k]]`."""

    mode: int
    pools: Array
    members: Array
    sizes: Array
    cumulative: Array  # for WEIGHTED: running totals of the members' weights


@inlined
def advance(server: Server, ring: Array, now: float) -> None:
    """Let a server's requests depart up to `now`, and integrate its queue length over that time."""
    clock, count, head = server.clock, server.count, server.head
    area = square = busy = 0.0
    while count > 0:
        until = min(ring[head], now)
        span = until - clock
        area += count * span
        square += count * count * span
        busy += span
        clock = until
        if ring[head] > now:
            break
        count -= 1
        head = head + 1 if head + 1 < len(ring) else 0
    server.clock, server.count, server.head = now, count, head
    server.area += area
    server.square += square
    server.busy += busy


@inlined
def _admit(server: Server, ring: Array, departure: float) -> None:
    tail = server.head + server.count
    ring[tail if tail < len(ring) else tail - len(ring)] = server.free_at = departure
    server.count += 1


@inlined
def _shortest(servers: Array, rings: Array, members: Array, size: int, first: int, now: float) -> int:
    best = members[first]
    for k in range(size):
        j = members[(first + k) % size]
        advance(servers[j], rings[j], now)
        if servers[j].count < servers[best].count:
            best = j
        if servers[best].count == 0:
            break
    return best


@inlined
def _dispatch(
    servers: Array,
    rings: Array,
    classes: Array,
    real: Array,
    filler: Array,
    routes: Routes,
    key: int,
    row: int,
    start: float,
    stop: float,
    cursors: Array,
    stats: Array,
    histogram: Array,
) -> None:
    count, choices = len(real), interval_stream(key, row, DISPATCH)
    fillers = classes[count:]
    reals, real_at, real_class, real_work = next_request(interval_stream(key, row, REAL), start, real, classes)
    extras, extra_at, extra_class, extra_work = next_request(interval_stream(key, row, FILLER), start, filler, fillers)
    while min(real_at, extra_at) < stop:
        if real_at <= extra_at:
            now, which, work = real_at, real_class, real_work
            reals, real_at, real_class, real_work = next_request(reals, now, real, classes)
            stats[PER_CLASS.arrivals, which] += 1
        else:
            now, which, work = extra_at, count + extra_class, extra_work
            extras, extra_at, extra_class, extra_work = next_request(extras, now, filler, fillers)
        pool = routes.pools[which]
        size = routes.sizes[pool]
        if size == 0:
            continue
        if routes.mode == ROUND_ROBIN:
            j = routes.members[pool, cursors[pool]]
            cursors[pool] = cursors[pool] + 1 if cursors[pool] + 1 < size else 0
        else:
            choices, u = uniform(choices)
            k = pick(routes.cumulative[pool], size, u) if routes.mode == WEIGHTED else int(u * size)
            shortest = routes.mode == SHORTEST_QUEUE
            j = _shortest(servers, rings, routes.members[pool], size, k, now) if shortest else routes.members[pool, k]
        server, ring = servers[j], rings[j]
        advance(server, ring, now)
        server.last_arrival = now
        if server.count < len(ring):
            wait = max(server.free_at - now, 0.0)
            sojourn = wait + work / server.speed
            _admit(server, ring, now + sojourn)
            if which < count:
                stats[PER_CLASS.served, which] += 1
                stats[PER_CLASS.late, which] += wait > classes[which].wait_limit
                stats[PER_CLASS.sojourn_mean_s, which] += sojourn
                stats[PER_CLASS.sojourn_std_s, which] += sojourn * sojourn
                top_bits = int(np.float64(sojourn).view(np.int64)) >> 49  # the exponent and three bits more
                histogram[which, min(max(top_bits - FIRST_BIN, 0), BINS - 1)] += 1


@inlined
def _quantile(counts: Array, rank: float) -> float:
    for k in range(BINS):
        if counts[k] >= rank > 0:
            return 2.0 ** (k // 8 - 16) * (1 + (k % 8 + rank / counts[k]) / 8)
        rank -= counts[k]
    return 0.0


@compiled
def serve(
    servers: Array,
    rings: Array,
    classes: Array,
    rates: Array,
    routes: Routes,
    key: int,
    row: int,
    start: float,
    seconds: float,
    out: Array,
) -> float:
    """Simulate one interval, write PER_CLASS to `out`, and return the penalty for late and refused requests.

    `out` has a column for each real class. Any further entries of `classes` and `rates` are filler traffic, which takes
    up servers and is not counted."""
    count, stop = out.shape[1], start + seconds
    out[:] = 0.0
    histogram, cursors = np.zeros((count, BINS), np.int32), np.zeros(len(routes.sizes), np.int64)
    for server in servers:
        server.area = server.square = server.busy = 0.0
    real, filler = np.cumsum(rates[:count]), np.cumsum(rates[count:])
    _dispatch(servers, rings, classes, real, filler, routes, key, row, start, stop, cursors, out, histogram)
    for j in range(len(servers)):
        advance(servers[j], rings[j], stop)
    penalty = 0.0
    for c in range(count):
        pool, stats = routes.pools[c], out[:, c]
        size, mean, square = routes.sizes[pool], 0.0, 0.0
        for k in range(size):
            share, totals = 1 / size, routes.cumulative[pool]
            if routes.mode == WEIGHTED:
                share = (totals[k] - (totals[k - 1] if k else 0.0)) / totals[size - 1]
            server = servers[routes.members[pool, k]]
            mean += share * server.area / seconds
            square += share * server.square / seconds
        arrivals, served = stats[PER_CLASS.arrivals], stats[PER_CLASS.served]
        missed = stats[PER_CLASS.late] + (arrivals - served)
        sojourn = stats[PER_CLASS.sojourn_mean_s] / max(served, 1.0)  # until here, these two rows hold sums
        sojourn_square = stats[PER_CLASS.sojourn_std_s] / max(served, 1.0)
        stats[PER_CLASS.refused] = arrivals - served
        stats[PER_CLASS.queue_mean] = mean
        stats[PER_CLASS.queue_std] = np.sqrt(max(square - mean**2, 0.0))
        stats[PER_CLASS.sojourn_mean_s] = sojourn
        stats[PER_CLASS.sojourn_std_s] = np.sqrt(max(sojourn_square - sojourn**2, 0.0))
        stats[PER_CLASS.sojourn_p95_s] = _quantile(histogram[c], 0.95 * served)
        stats[PER_CLASS.late_share] = missed / max(arrivals, 1.0)
        penalty += missed * classes[c].late_cost
    return penalty


SNAPSHOTS = 8192


@compiled
def snapshots(classes: Array, utilisation: float, regular: bool, limit: int) -> tuple[Array, Array]:
    """Return states of a long-run queue at unit speed for each class, with Poisson or `regular` arrivals.

    Snapshot s of class c is `times[starts[i]:starts[i + 1]]` for i = c * SNAPSHOTS + s: its last arrival and then its
    departures, relative to the moment that it was taken. A copy has the exact joint law of length and remaining work."""
    times, starts = [0.0], [1]
    spacing = min(max(4 / (1 - utilisation) ** 2, 20), 400)
    for c in range(len(classes)):
        servers, ring, state = np.zeros(1, SERVER), np.zeros(limit), stream(c, 0)
        gap, arrival = classes[c].mean / utilisation, 0.0
        for s in range(SNAPSHOTS):
            # Taken inside the loop, since numba frees an array after its last use, whatever rows are held.
            server = servers[0]
            state, u = uniform(state)
            moment = ((s + 20) * spacing + u) * gap
            while arrival < moment:
                state, work = draw_work(state, classes[c])
                advance(server, ring, arrival)
                if server.count < limit:
                    _admit(server, ring, max(server.free_at, arrival) + work)
                state, u = uniform(state)
                server.last_arrival = arrival
                arrival += gap if regular else -gap * np.log(u)
            advance(server, ring, moment)
            times.append(server.last_arrival - moment)
            for k in range(server.count):
                times.append(ring[(server.head + k) % limit] - moment)
            starts.append(len(times))
    return np.array(times), np.array(starts)


@inlined
def preload(server: Server, ring: Array, times: Array, starts: Array, which: int, u: float, now: float) -> None:
    """Give an empty server that has just come on the dummy requests of a random snapshot of class `which`."""
    if server.count == 0:
        i = which * SNAPSHOTS + int(u * SNAPSHOTS)
        server.last_arrival = now + times[starts[i]] / server.speed
        for k in range(starts[i] + 1, starts[i + 1]):
            _admit(server, ring, now + times[k] / server.speed)
