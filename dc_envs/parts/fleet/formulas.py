"""A server's queue from formulas, for training: an interval takes the same time to work out whatever its traffic.

The state is the mean work w, in seconds, that waits at a server. It follows the fluid equation dw/dt = load - u, where
the busy share u is the one at which a stationary queue would hold w (the pointwise stationary fluid flow
approximation of Wang, Tipper and Banerjee, 1996). The stationary wait and the chance of waiting are those of Kraemer and
Langenbach-Belz (1976), and a wait's tail is taken to be exponential. Each interval's work has the noise of its sum of
requests, drawn from a normal law.
"""

from typing import NamedTuple

import numpy as np

from dc_envs.core.compiling import inlined
from dc_envs.core.kernel import clamp, uniform
from dc_envs.core.records import Array
from dc_envs.parts.fleet.queues import PER_CLASS

QUEUED_NOISE = 0.35  # the share of that noise which moves the queue; the stationary formulas hold the rest already
RANDOM_SPAN_S = 900.0  # work beyond what chance piles up in this time is a backlog that every request waits for


class Queue(NamedTuple):
    work_s: float  # at the end of the interval
    busy: float  # the mean over the interval
    wait_s: float
    waiting: float  # the chance that a request waits at all
    backlog_s: float  # the part of the wait that is certain
    refused: float  # the share of requests that found the queue full


@inlined
def noisy(state: np.uint64, requests: float, work_scv: float) -> tuple[np.uint64, float]:
    """The work that comes, as a factor on its expectation. A sum of three uniform draws is near enough to normal."""
    state, first = uniform(state)
    state, second = uniform(state)
    state, third = uniform(state)
    deviation = min(np.sqrt((1 + work_scv) / max(requests, 1e-9)), 0.5)
    return state, max(1 + 2 * (first + second + third - 1.5) * deviation, 0.0)


@inlined
def _implicit_step(work_s: float, load: float, scale_s: float, seconds: float) -> float:
    """Solves w' = w + seconds * (load - w' / (w' + scale)), which is stable at any step."""
    total = work_s + seconds * load
    half = (total - scale_s - seconds) / 2
    root = np.sqrt(half * half + total * scale_s)
    return half + root if half > 0 else total * scale_s / (root - half)


@inlined
def flow(
    work_s: float,
    load: float,
    noise: float,
    service_s: float,
    arrival_scv: float,
    work_scv: float,
    limit: float,
    seconds: float,
) -> Queue:
    """One server's interval. `load` is its offered load, `noise` is from `noisy`, and `limit` is the most that it holds."""
    usual = clamp(load, 0.02, 0.98)
    variation = max(arrival_scv + work_scv, 1e-6)
    smoothing = np.exp(-2 * (1 - usual) * (1 - arrival_scv) ** 2 / (3 * usual * variation))
    queued_s = smoothing * usual * service_s * variation / 2  # the stationary wait, times 1 - u
    scale_s = queued_s + (1 - usual) * service_s * (1 + work_scv) / 2

    inflow = load * (1 + QUEUED_NOISE * (noise - 1))
    middle = _implicit_step(work_s, inflow, scale_s, seconds / 2)
    end = _implicit_step(middle, inflow, scale_s, seconds / 2)
    busy = inflow + (work_s - end) / seconds
    busy = clamp(busy + (load * noise - inflow) * min(4 * (1 - busy), 1.0), 0.0, 1.0)  # a full server shows no noise
    most_s = limit * service_s
    refused = max(end - most_s, 0.0) / max(inflow * seconds, 1e-30)
    end, middle = min(end, most_s), min(middle, most_s)

    mean_s = (work_s + 2 * middle + end) / 4
    u = mean_s / (mean_s + scale_s)
    regularity = (1 + arrival_scv + u * work_scv) / (1 + u * (work_scv - 1) + u * u * (4 * arrival_scv + work_scv))
    waiting = clamp(u + (arrival_scv - 1) * u * (1 - u) * regularity, 1e-9, 1.0)
    backlog_s = max(mean_s - 2 * np.sqrt(variation * service_s * max(seconds, RANDOM_SPAN_S)), 0.0)
    wait_s = backlog_s + (mean_s - backlog_s) * queued_s / (scale_s * usual)
    return Queue(end, busy, wait_s, waiting, backlog_s, min(refused, 1.0))


@inlined
def late_share(queue: Queue, wait_limit_s: float) -> float:
    beyond_s = max(wait_limit_s - queue.backlog_s, 0.0)
    return queue.waiting * np.exp(-queue.waiting * beyond_s / max(queue.wait_s - queue.backlog_s, 1e-30))


@inlined
def requests_at(queue: Queue, service_s: float) -> float:
    """The mean number at the server, by Little's law."""
    return queue.busy * (1 + queue.wait_s / service_s)


@inlined
def put_class(
    stats: Array, c: int, count: int, arrivals: float, refused: float, late: float, at_server: float, sojourn_s: float
) -> float:
    """Write class `c` of PER_CLASS's vectors, which lie end to end in `stats`, and return how many requests were missed.

    `refused` is a share of the arrivals, and `late` one of the rest. Spreads are those of geometric and exponential laws."""
    served = arrivals * (1 - refused)
    missed = arrivals - served * (1 - late)
    stats[PER_CLASS.arrivals * count + c] = arrivals
    stats[PER_CLASS.served * count + c] = served
    stats[PER_CLASS.late * count + c] = served * late
    stats[PER_CLASS.refused * count + c] = arrivals - served
    stats[PER_CLASS.queue_mean * count + c] = at_server
    stats[PER_CLASS.queue_std * count + c] = np.sqrt(at_server * (1 + at_server))
    stats[PER_CLASS.sojourn_mean_s * count + c] = sojourn_s
    stats[PER_CLASS.sojourn_std_s * count + c] = sojourn_s
    stats[PER_CLASS.sojourn_p95_s * count + c] = 3 * sojourn_s
    stats[PER_CLASS.late_share * count + c] = missed / max(arrivals, 1e-30)
    return missed
