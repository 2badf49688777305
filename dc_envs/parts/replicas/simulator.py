"""One step of a fleet, request by request."""

import math

import numpy as np

from dc_envs.core.compiling import inlined
from dc_envs.core.fields import Slot
from dc_envs.core.kernel import KEY, scramble, stream, uniform
from dc_envs.parts.replicas.bursts import bursty
from dc_envs.parts.replicas.engine import (
    FIRST_TOKEN,
    PER_TOKEN,
    Cluster,
    quantile,
    run_until,
    submit,
    submit_batch_work,
)
from dc_envs.parts.replicas.steady_state import work_s
from dc_envs.parts.replicas.tables import Demand, Gauges, ReplicaTables, Served


@inlined
def _in_flight(cluster: Cluster, k: int) -> int:
    return cluster.engines[k].decoding + cluster.engines[k].waiting


@inlined
def _begin_step(cluster: Cluster, batch_waiting: float, fill: float) -> None:
    tally = cluster.tally[0]
    tally.iterations = tally.busy_s = tally.tokens = tally.served = tally.late = tally.dropped = 0.0
    tally.batch_waiting, tally.fill = batch_waiting, fill
    for kind in range(2):
        for k in range(cluster.histograms.shape[1]):
            cluster.histograms[kind, k] = 0.0


@inlined
def _join(cluster: Cluster, ready: int, now_s: float) -> None:
    """Make one more replica ready: an empty one, or if all others are draining, one of those."""
    order = cluster.order
    for place in range(ready, len(order)):
        if not _in_flight(cluster, order[place]):
            order[ready], order[place] = order[place], order[ready]
            break
    engine = cluster.engines[order[ready]]
    engine.clock_s = max(engine.clock_s, now_s)


@inlined
def _route(fleet: ReplicaTables, cluster: Cluster, ready: int, now_s: float, turn: int, draw: float) -> int:
    """Choose a ready replica, and bring it up to the present: the less loaded of two at random, or the next in turn."""
    is_round_robin = fleet.rules[0].is_round_robin
    place = turn % ready if is_round_robin else int(draw * ready)
    chosen = cluster.order[place]
    for _ in range(1 if is_round_robin or ready == 1 else 2):
        k = cluster.order[place]
        run_until(fleet.model[0], cluster, k, now_s, fleet.lengths, fleet.span_counts[:0])
        chosen = k if _in_flight(cluster, k) < _in_flight(cluster, chosen) else chosen
        place += 1 + int((draw * ready - int(draw * ready)) * (ready - 1))
        place -= ready if place >= ready else 0
    return chosen


@inlined
def _end_span(fleet: ReplicaTables, cluster: Cluster, ready: int, start_s: float, end_s: float) -> tuple[int, float]:
    """Bring every replica up to a span's end. Return the ready ones' requests, and the seconds that others drained."""
    tally, in_flight, draining_s = cluster.tally[0], 0, 0.0
    fill = tally.fill
    for place in range(len(cluster.order)):
        k, busy_s = cluster.order[place], tally.busy_s
        if place < ready or _in_flight(cluster, k):
            tally.fill = fill if place < ready else 0.0
            run_until(fleet.model[0], cluster, k, end_s, fleet.lengths, fleet.span_counts[:0])
            in_flight += _in_flight(cluster, k) if place < ready else 0
            draining_s += 0.0 if place < ready else tally.busy_s - busy_s
    tally.fill = fill
    return in_flight, draining_s


@inlined
def _gauges(cluster: Cluster, ready: int, mean_in_flight: float) -> Gauges:
    running = waiting = cached = 0.0
    for place in range(ready):
        engine = cluster.engines[cluster.order[place]]
        running, waiting, cached = running + engine.decoding, waiting + engine.waiting, cached + engine.cached
    counts = cluster.histograms
    return Gauges(
        mean_in_flight,
        running,
        waiting,
        cached,
        quantile(counts, FIRST_TOKEN, 0.5),
        quantile(counts, FIRST_TOKEN, 0.99),
        quantile(counts, PER_TOKEN, 0.5),
        quantile(counts, PER_TOKEN, 0.99),
    )


@inlined
def simulate(
    fleet: ReplicaTables, cluster: Cluster, env: Slot, demand: Demand, batch_waiting: float
) -> tuple[Served, Gauges]:
    """Play one step. Which requests arrive depends on the episode's key and the row, and not on the action."""
    rules, row, tally, lengths = fleet.rules[0], fleet.rows[env.row], cluster.tally[0], fleet.lengths
    _begin_step(cluster, batch_waiting, demand.fill)
    traffic = stream(env.clocks[env.number, KEY], env.row)
    routing, ready, span_s = scramble(traffic), demand.ready, rules.step_s / rules.spans
    start_s, is_replayed = env.row * rules.step_s, len(fleet.arrival_s) > 0
    due_gap_s = rules.step_s / math.floor(demand.due) if demand.due >= 1 else np.inf
    due_s, arrivals, turn = start_s + due_gap_s / 2, 0, env.row
    inputs = outputs = work = in_flight = draining_s = 0.0
    for place in range(ready):  # at an episode's start their clocks stand at zero
        engine = cluster.engines[cluster.order[place]]
        engine.clock_s = max(engine.clock_s, start_s)

    for span in range(rules.spans):
        end_s = start_s + span_s
        for _ in range(demand.joining if span == rules.ready_span else 0):
            _join(cluster, ready, start_s)
            ready += 1
        traffic, expected = bursty(traffic, row.rate * span_s, rules.burstiness - 1)
        arrival_s = start_s
        while True:
            if is_replayed:
                pair = row.first_request + arrivals
                arrival_s = fleet.arrival_s[pair] if pair < len(fleet.arrival_s) else np.inf
            else:
                traffic, gap = uniform(traffic)
                traffic, draw = uniform(traffic)
                arrival_s = arrival_s - math.log(gap) * span_s / expected if expected > 1e-9 else np.inf
                pair = int(draw * len(lengths))
            is_due, k = True, 0
            while is_due and min(due_s, arrival_s) < end_s:
                is_due = due_s < arrival_s
                routing, draw = uniform(routing)
                turn += 1
                k = _route(fleet, cluster, ready, min(due_s, arrival_s), turn, draw)
                if is_due and batch_waiting - tally.batch_waiting < demand.due and tally.batch_waiting >= 1:
                    submit_batch_work(cluster, k, due_s, lengths)
                due_s += due_gap_s if is_due else 0.0
            if arrival_s >= end_s:
                break
            input, output = lengths[pair, 0], lengths[pair, 1]
            arrivals, inputs, outputs = arrivals + 1, inputs + input, outputs + output
            work += work_s(fleet.model[0], input, output)
            if not submit(cluster, k, arrival_s, input, output, 0):
                tally.dropped += 1
                tally.late += 1
        now_in_flight, drained_s = _end_span(fleet, cluster, ready, start_s, end_s)
        in_flight, draining_s, start_s = in_flight + now_in_flight, draining_s + drained_s, end_s
    for _ in range(demand.ready + demand.joining - ready):  # their start ends with the step
        _join(cluster, ready, start_s)
        ready += 1

    served = Served(
        float(arrivals),
        inputs,
        outputs,
        work,
        tally.served,
        tally.late,
        tally.dropped,
        batch_waiting - tally.batch_waiting,
        tally.iterations,
        tally.busy_s,
        draining_s,
        tally.tokens,
    )
    return served, _gauges(cluster, ready, in_flight / rules.spans)
