"""One replica, as vLLM runs it: continuous batching with chunked prefill (Kwon et al. 2023; Agrawal et al. 2024).

In each iteration every decoding request gets one token. The rest of `max_tokens` goes to prompts, first come first served,
while there is room in the batch and in the cache. The iteration that ends a prompt gives its first token.

    time = base + per_token × (tokens computed) + per_cached × (tokens in the cache)

Between two events the batch stays the same, so those iterations are summed in closed form.
"""

import math
from typing import NamedTuple

import numpy as np

from dc_envs.core.compiling import expanded, inlined
from dc_envs.core.records import Array, Record, Table

BATCH_WORK = -1  # the `number` of a request that can wait
PLACE_BITS = 16  # an entry of the heap is a request's last iteration, and in these lowest bits its place in the batch
PLACE_MASK = (1 << PLACE_BITS) - 1
FIRST_TOKEN, PER_TOKEN = range(2)  # the rows of the histograms
BINS_AN_OCTAVE, OCTAVES, SHORTEST_S = 8, 22, 2.0**-11
BINS = BINS_AN_OCTAVE * OCTAVES


class Model(Record):
    """A replica's constants, and the limits that its requests are held to."""

    base_s: float
    per_token_s: float
    per_cached_s: float
    max_requests: int
    max_tokens: int
    cache_tokens: int
    first_token_limit_s: float
    per_token_limit_s: float
    patience_s: float


class Engine(Record):
    clock_s: float  # when its next iteration can begin
    iteration: int
    decoding: int
    cached: int
    head: int  # of its queue, which is a ring
    waiting: int
    prefilled: int  # the tokens done of the first waiting prompt


class Waiting(Record):
    arrival_s: float
    input: int
    output: int
    number: int


class Decoding(Record):
    first_token_s: float
    input: int
    output: int
    number: int
    is_late: int


class Tally(Record):
    """What all of a fleet's replicas have done in one step."""

    iterations: float
    busy_s: float
    tokens: float  # generated
    served: float
    late: float  # with the dropped
    dropped: float
    batch_waiting: float  # the pool of batch work, which lasts from step to step
    fill: float  # the size up to which batch work may fill a replica's batch
    batch_drawn: int  # how many batch requests have been given lengths


class Cluster(NamedTuple):
    """One env's replicas, or with a further first axis a batch's."""

    engines: Table[Engine]
    queues: Array  # of Waiting, by replica
    batches: Array  # of Decoding, by replica and place
    heaps: Array  # by replica: the decoding requests by when they end, and after them the free places
    order: Array  # of the replicas: the ready ones, the draining ones, and the rest
    tally: Table[Tally]
    histograms: Array


def empty_cluster(replicas: int, max_requests: int, queue_places: int) -> Cluster:
    """Make idle replicas. `queue_places` must be a power of two."""
    return Cluster(
        Engine.zeros(replicas),
        Waiting.zeros((replicas, queue_places)),
        Decoding.zeros((replicas, max_requests)),
        np.tile(np.arange(max_requests), (replicas, 1)),
        np.arange(replicas),
        Tally.zeros(1),
        np.zeros((2, BINS if replicas else 0)),
    )


@expanded
def cluster_of(batch: Cluster, i: int) -> Cluster:
    return Cluster(
        batch.engines[i : i + 1][0],  # type: ignore[arg-type]  # a batch's table has a further axis
        batch.queues[i],
        batch.batches[i],
        batch.heaps[i],
        batch.order[i],
        batch.tally[i : i + 1][0],  # type: ignore[arg-type]
        batch.histograms[i],
    )


@inlined
def _count(histograms: Array, kind: int, seconds: float) -> None:
    """Count a latency. A float's exponent and first three bits number its bin, eight to an octave."""
    bits = np.float64(max(seconds, SHORTEST_S) / SHORTEST_S).view(np.int64)
    histograms[kind, min(int(bits >> 49) - 1023 * BINS_AN_OCTAVE, BINS - 1)] += 1


@inlined
def quantile(histograms: Array, kind: int, share: float) -> float:
    """Return a quantile of the counted latencies, or 0 if there are none."""
    total = 0.0
    for k in range(BINS):
        total += histograms[kind, k]
    left = share * total
    for k in range(BINS if total else 0):
        if left <= histograms[kind, k]:
            within = (k % BINS_AN_OCTAVE + left / histograms[kind, k]) / BINS_AN_OCTAVE
            return SHORTEST_S * 2.0 ** (k // BINS_AN_OCTAVE) * (1 + within)
        left -= histograms[kind, k]
    return 0.0


@inlined
def submit(cluster: Cluster, k: int, arrival_s: float, input: int, output: int, number: int) -> bool:
    """Put a request into replica `k`'s queue, and tell whether there was room."""
    engine, places = cluster.engines[k], cluster.queues.shape[1]
    if engine.waiting == places:
        return False
    request = cluster.queues[k, (engine.head + engine.waiting) & (places - 1)]
    request.arrival_s, request.input, request.output, request.number = arrival_s, input, output, number
    engine.waiting += 1
    return True


@inlined
def submit_batch_work(cluster: Cluster, k: int, now_s: float, lengths: Array) -> None:
    """Move one request from the pool of batch work to replica `k`."""
    tally = cluster.tally[0]
    pair = tally.batch_drawn % len(lengths)
    if submit(cluster, k, now_s, lengths[pair, 0], lengths[pair, 1], BATCH_WORK):
        tally.batch_waiting -= 1
        tally.batch_drawn += 7919  # a prime, so that it goes through all lengths and skips about


@inlined
def _push(heap: Array, size: int, last_iteration: int) -> int:
    """Add a request to a heap of this size, and return its place in the batch."""
    place = heap[size]
    entry, at = (last_iteration << PLACE_BITS) | place, size
    while at > 0 and heap[(at - 1) >> 1] > entry:
        heap[at] = heap[(at - 1) >> 1]
        at = (at - 1) >> 1
    heap[at] = entry
    return place


@inlined
def _pop(heap: Array, size: int) -> int:
    """Take the request that ends first off a heap of this size, and return its place in the batch."""
    place, size = heap[0] & PLACE_MASK, size - 1
    entry, at = heap[size], 0
    while 2 * at + 1 < size:  # the gap sinks to the bottom, which needs no branch that is hard to predict
        child = 2 * at + 1
        child += heap[child + 1] < heap[child]
        heap[at], at = heap[child], child
    while at > 0 and heap[(at - 1) >> 1] > entry:
        heap[at] = heap[(at - 1) >> 1]
        at = (at - 1) >> 1
    heap[at], heap[size] = entry, place
    return place


@inlined
def _drop_impatient(model: Model, cluster: Cluster, k: int) -> None:
    engine, tally, last = cluster.engines[k], cluster.tally[0], cluster.queues.shape[1] - 1
    while engine.waiting and not engine.prefilled:
        request = cluster.queues[k, engine.head]
        if engine.clock_s - request.arrival_s <= model.patience_s or request.number == BATCH_WORK:
            return
        engine.head, engine.waiting = (engine.head + 1) & last, engine.waiting - 1
        tally.dropped += 1
        tally.late += 1


@inlined
def _choose_prompts(model: Model, cluster: Cluster, k: int) -> tuple[int, int, int]:
    """Return the next iteration's prompt tokens, how many prompts it ends, and the tokens done of one that it does not."""
    engine, last = cluster.engines[k], cluster.queues.shape[1] - 1
    budget, tokens, ended, done = model.max_tokens - engine.decoding, 0, 0, engine.prefilled
    while ended < engine.waiting and engine.decoding + ended < model.max_requests and tokens < budget:
        prompt = cluster.queues[k, (engine.head + ended) & last].input
        if not done and engine.cached + tokens + prompt > model.cache_tokens:
            break
        if tokens + prompt - done > budget:
            return budget, ended, done + budget - tokens
        tokens, ended, done = tokens + prompt - done, ended + 1, 0
    return tokens, ended, done


@inlined
def _start_decoding(model: Model, cluster: Cluster, k: int) -> None:
    """Give the first waiting request its first token."""
    engine = cluster.engines[k]
    request = cluster.queues[k, engine.head]
    place = _push(cluster.heaps[k], engine.decoding, engine.iteration + request.output - 1)
    running, waited_s = cluster.batches[k, place], engine.clock_s - request.arrival_s
    running.first_token_s, running.is_late = engine.clock_s, waited_s > model.first_token_limit_s
    running.input, running.output, running.number = request.input, request.output, request.number
    engine.head = (engine.head + 1) & (cluster.queues.shape[1] - 1)
    engine.waiting, engine.decoding = engine.waiting - 1, engine.decoding + 1
    if request.number != BATCH_WORK:
        _count(cluster.histograms, FIRST_TOKEN, waited_s)


@inlined
def _finish(model: Model, cluster: Cluster, k: int, times: Array) -> None:
    """End the request that has had its last token."""
    engine, tally = cluster.engines[k], cluster.tally[0]
    running = cluster.batches[k, _pop(cluster.heaps[k], engine.decoding)]
    engine.decoding -= 1
    engine.cached -= running.input + running.output - 1
    if running.number == BATCH_WORK:
        return
    per_token_s = (engine.clock_s - running.first_token_s) / max(running.output - 1, 1)
    tally.served += 1
    tally.late += running.is_late | (per_token_s > model.per_token_limit_s)
    if running.output > 1:
        _count(cluster.histograms, PER_TOKEN, per_token_s)
    if len(times):
        times[running.number, 0], times[running.number, 1] = running.first_token_s, engine.clock_s


@inlined
def _iterations_within(first_s: float, growth_s: float, seconds: float, most: int) -> int:
    """Count the iterations that begin within so many seconds, if each takes `growth_s` longer than the one before."""
    if (most - 1) * (first_s + growth_s * (most - 2) / 2) < seconds:
        return most
    slope = first_s - growth_s / 2
    return max(math.ceil(2 * seconds / (slope + math.sqrt(slope * slope + 2 * growth_s * seconds))), 1)


@inlined
def run_until(model: Model, cluster: Cluster, k: int, until_s: float, lengths: Array, times: Array) -> None:
    """Run those of replica `k`'s iterations that begin before a time.

    Batch work draws on `lengths`. If `times` has rows, each request's first and last token are written to its own."""
    engine, tally = cluster.engines[k], cluster.tally[0]
    while engine.clock_s < until_s:
        if engine.decoding < tally.fill and not engine.waiting and tally.batch_waiting >= 1:
            submit_batch_work(cluster, k, engine.clock_s, lengths)
        prompt_tokens = ended = 0
        if engine.waiting:
            _drop_impatient(model, cluster, k)
            prompt_tokens, ended, engine.prefilled = _choose_prompts(model, cluster, k)
        decoding, count = engine.decoding, 1
        if not (decoding or prompt_tokens):
            engine.clock_s = until_s
            return
        engine.cached += prompt_tokens
        seconds = model.base_s + model.per_token_s * (decoding + prompt_tokens) + model.per_cached_s * engine.cached
        if not prompt_tokens:
            growth_s, to_next_end = (
                model.per_cached_s * decoding,
                (cluster.heaps[k, 0] >> PLACE_BITS) - engine.iteration,
            )
            count = _iterations_within(seconds, growth_s, until_s - engine.clock_s, to_next_end)
            seconds = count * (seconds + growth_s * (count - 1) / 2)
        engine.clock_s += seconds
        engine.iteration += count
        engine.cached += count * decoding
        tally.iterations += count
        tally.busy_s += seconds
        tally.tokens += count * decoding + ended
        for _ in range(ended):
            _start_decoding(model, cluster, k)
        while engine.decoding and cluster.heaps[k, 0] >> PLACE_BITS <= engine.iteration:
            _finish(model, cluster, k, times)
