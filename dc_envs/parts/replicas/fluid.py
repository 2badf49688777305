"""One step of a fleet as a fluid, for training and fitting. Its state is the requests in flight, shared evenly.

Each span is one implicit Euler step: the batch at its end sets the rate at which requests end in it. A request that has become
late stays so, even if the fleet then grows.
"""

import math

from dc_envs.core.compiling import inlined
from dc_envs.core.fields import Slot, named
from dc_envs.core.kernel import KEY, clamp, stream
from dc_envs.parts.replicas.bursts import bursty
from dc_envs.parts.replicas.engine import Model
from dc_envs.parts.replicas.steady_state import LATE_POWER, Mix, ending_rate, iteration_s, share_over
from dc_envs.parts.replicas.tables import Demand, Gauges, ReplicaTables, Served

P99 = 99 ** (1 / LATE_POWER)  # of the time for a token over its median, as `share_over` has it


@inlined
def _batch_after(model: Model, mix: Mix, present: float, seconds: float) -> float:
    """Solve b + seconds × ending_rate(b) = `present`, the requests that a replica has or gets in a span."""
    base_s = mix.output * model.base_s
    linear = base_s + seconds - present * mix.work_s
    batch = 2 * present * base_s / (linear + math.sqrt(linear * linear + 4 * mix.work_s * present * base_s))
    return min(batch, mix.most_batch)


@inlined
def flow(fleet: ReplicaTables, env: Slot, demand: Demand, batch_waiting: float) -> tuple[Served, Gauges]:
    model, mix, rules, rate = fleet.model[0], fleet.mix[0], fleet.rules[0], fleet.rows[env.row].rate
    state, traffic = named(env.state, fleet.at[0].state), stream(env.clocks[env.number, KEY], env.row)
    span_s, ready = rules.step_s / rules.spans, demand.ready

    # Replicas that stop take their share of the requests with them, and are paid for until their longest has ended.
    kept = ready / (ready + demand.stopped)
    in_flight, batch_work = state.running + state.waiting - state.batch_in_flight, state.batch_in_flight
    leaving = (in_flight + batch_work) * (1 - kept)
    each = min(leaving / max(demand.stopped, 1), mix.most_batch)
    iterations = demand.stopped * min(mix.long_output, each * mix.output)
    busy_s = draining_s = iterations * model.base_s + leaving * mix.work_s / 2
    served, ended = in_flight * (1 - kept), leaving
    late = state.already_late * (1 - kept)
    in_flight, batch_work, already_late = in_flight * kept, batch_work * kept, state.already_late * kept

    arrivals = dropped = begun = all_in_flight = all_iteration_s = all_wait_s = batch = 0.0
    for span in range(rules.spans):
        ready += demand.joining if span == rules.ready_span else 0
        if len(fleet.arrival_s):
            arrived = fleet.span_counts[env.row, span]
        else:
            traffic, arrived = bursty(traffic, rate * span_s, rules.burstiness)
        arrivals, in_flight = arrivals + arrived, in_flight + arrived
        if rules.has_batch_work:
            room = ready * (demand.fill + span_s * ending_rate(model, mix, demand.fill)) - in_flight - batch_work
            due = demand.due * (span + 1) / rules.spans - begun
            more = clamp(max(room, due), 0.0, batch_waiting - begun)
            begun, batch_work = begun + more, batch_work + more

        present = in_flight + batch_work
        batch = _batch_after(model, mix, present / ready, span_s)
        one_s = iteration_s(model, mix, batch)
        ending = min(ready * span_s * batch / (mix.output * one_s), present)
        ending_share = ending / max(present, 1e-30)
        waiting = max(present - ending - ready * batch, 0.0)
        impatient = clamp(
            waiting - max(arrived, ending) * model.patience_s / span_s, 0.0, in_flight * (1 - ending_share)
        )
        wait_s = min(waiting * span_s / max(ending, 1e-30), model.patience_s)
        first_token_s = wait_s + one_s + model.per_token_s * mix.input
        in_time = (1 - share_over(one_s, model.per_token_limit_s)) * (
            1 - share_over(first_token_s, model.first_token_limit_s)
        )

        already_late = max(already_late, in_flight * (1 - in_time))
        done, done_late = in_flight * ending_share, already_late * ending_share
        served, late, dropped = served + done, late + done_late + impatient, dropped + impatient
        in_flight, batch_work = in_flight - done - impatient, batch_work * (1 - ending_share)
        already_late = max(already_late - done_late - impatient, 0.0)
        busy_share = 1.0 if batch > 10 else 1 - math.exp(-batch)  # a replica with few requests is empty at times
        busy_s += ready * span_s * busy_share
        iterations += max(ready * span_s * busy_share - ending * mix.work_s, 0.0) / model.base_s
        ended += ending
        all_in_flight += in_flight + batch_work
        all_iteration_s, all_wait_s = all_iteration_s + one_s, all_wait_s + wait_s

    state.batch_in_flight, state.already_late = batch_work, already_late
    running = min(ready * batch, in_flight + batch_work)
    one_s, wait_s = all_iteration_s / rules.spans, all_wait_s / rules.spans
    gauges = Gauges(
        all_in_flight / rules.spans,
        running,
        in_flight + batch_work - running,
        running * mix.cached,
        wait_s + one_s + model.per_token_s * mix.input,
        wait_s + 2 * one_s + model.per_token_s * mix.long_input,
        one_s,
        one_s * P99,
    )
    inputs, outputs, work = arrivals * mix.input, arrivals * mix.output, arrivals * mix.work_s
    tokens = ended * mix.output
    return Served(
        arrivals, inputs, outputs, work, served, late, dropped, begun, iterations, busy_s, draining_s, tokens
    ), gauges
