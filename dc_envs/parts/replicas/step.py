"""A fleet's step: it starts and stops replicas, serves the requests, and works out power, costs and readings."""

import math

from dc_envs.core.compiling import inlined
from dc_envs.core.fields import COST, STORED_VALUE, Slot, named, vector
from dc_envs.core.kernel import clamp
from dc_envs.core.stepping import ObservationRow, observe_value
from dc_envs.parts.replicas.engine import Cluster, cluster_of
from dc_envs.parts.replicas.fluid import flow
from dc_envs.parts.replicas.simulator import simulate
from dc_envs.parts.replicas.tables import (
    EARLIER_LOADS,
    MEAN_MINUTES,
    PEAK_MINUTES,
    Demand,
    Gauges,
    ReplicaTables,
    Rules,
    Served,
)


@inlined
def entry_for(rules: Rules, replicas: float) -> float:
    """Return the entry of the direct action that asks for so many replicas: -1 is one, and 1 is the most."""
    return 2 * (replicas - 1) / max(rules.most - 1, 1) - 1


@inlined
def _scale(fleet: ReplicaTables, env: Slot) -> tuple[int, int, int]:
    """Start or stop replicas, the latest starts first. Return those that are ready, that join in this step, and that stop."""
    rules, at = fleet.rules[0], fleet.at[0]
    state, starts = named(env.state, at.state), vector(env.state, at.state.starts, rules.start_steps)
    wanted = math.floor(1.5 + (clamp(named(env.action, at.action).replicas, -1.0, 1.0) + 1) / 2 * (rules.most - 1))
    change = wanted - state.ready - state.starting
    starts[-1] += max(change, 0.0)
    for k in range(len(starts) - 1, -1, -1):
        cancelled = clamp(-change, 0.0, starts[k])
        starts[k] -= cancelled
        change += cancelled
    stopped, joining = max(-change, 0.0), starts[0]
    for k in range(len(starts) - 1):
        starts[k] = starts[k + 1]
    starts[-1] = 0.0
    ready = state.ready - stopped
    state.ready, state.starting = ready + joining, wanted - ready - joining
    return int(ready), int(joining), int(stopped)


@inlined
def batch_due(fleet: ReplicaTables, env: Slot) -> float:
    """Return the batch requests that reach their deadline in the present row."""
    row = fleet.rows[env.row]
    return max(named(env.state, fleet.at[0].state).batch_waiting + row.batch_arrivals - row.batch_not_due, 0.0)


@inlined
def faded_peak(peak: float, load: float, step_s: float) -> float:
    return max(load, peak + (load - peak) * min(step_s / (60 * PEAK_MINUTES), 1.0))


@inlined
def _keep_readings(fleet: ReplicaTables, env: Slot, served: Served, gauges: Gauges, due: float) -> None:
    """Keep what an autoscaler can read. Batch work counts among the arrivals once it is due."""
    rules, mix, at = fleet.rules[0], fleet.mix[0], fleet.at[0].state
    state, earlier, means = named(env.state, at), vector(env.state, at.earlier_loads, EARLIER_LOADS), at.mean_loads
    for k in range(EARLIER_LOADS - 1, -1, -1):
        earlier[k] = earlier[k - 1] if k else state.load
    state.load = (served.work_s / mix.work_s + due) / (rules.step_s * mix.rate_in_time)
    for k, minutes in enumerate(MEAN_MINUTES):
        env.state[means + k] += (state.load - env.state[means + k]) * min(rules.step_s / (60 * minutes), 1.0)
    state.peak_load = faded_peak(state.peak_load, state.load, rules.step_s)
    state.arrival_rate = (served.arrivals + due) / rules.step_s
    state.input_tokens = served.input_tokens / served.arrivals if served.arrivals else mix.input
    state.output_tokens = served.output_tokens / served.arrivals if served.arrivals else mix.output
    state.in_flight, state.running, state.waiting = gauges.mean_in_flight, gauges.running, gauges.waiting
    state.cache_use = min(gauges.cached / (state.ready * fleet.model[0].cache_tokens), 1.0)
    state.first_token_p50_s, state.per_token_p50_s = gauges.first_token_p50_s, gauges.per_token_p50_s
    state.late_share = served.late / max(served.served + served.dropped, 1e-9)


@inlined
def run_replicas(fleet: ReplicaTables, env: Slot, clusters: Cluster) -> float:
    """Take one step, pay for the GPUs and the late requests, and return the servers' mean kW."""
    rules, at, row = fleet.rules[0], fleet.at[0], fleet.rows[env.row]
    state, info = named(env.state, at.state), named(env.out, at.info)
    ready, joining, stopped = _scale(fleet, env)
    fill = due = 0.0
    if rules.has_batch_work:
        fill, due = (
            clamp(named(env.action, at.action).fill, 0.0, 1.0) * fleet.mix[0].batch_in_time,
            batch_due(fleet, env),
        )
    demand, batch_waiting = Demand(ready, joining, stopped, fill, due), state.batch_waiting + row.batch_arrivals
    if rules.uses_formulas:
        served, gauges = flow(fleet, env, demand, batch_waiting)
    else:
        served, gauges = simulate(fleet, cluster_of(clusters, env.number), env, demand, batch_waiting)
    state.batch_waiting = batch_waiting - served.batch_begun
    _keep_readings(fleet, env, served, gauges, due)

    paid_s = (state.ready + state.starting) * rules.step_s + served.draining_s
    base_s = served.iterations * fleet.model[0].base_s
    kj = rules.base_kw * base_s + rules.work_kw * (served.busy_s - base_s) + rules.idle_kw * (paid_s - served.busy_s)
    info.gpu_cost, info.late_cost = rules.replica_cost_per_s * paid_s, rules.late_cost * served.late
    env.out[COST] += info.gpu_cost + info.late_cost
    env.out[STORED_VALUE] += (served.batch_begun - row.batch_arrivals) * row.request_cost

    info.server_kw, info.gpu_hours = kj / rules.step_s, rules.gpus * paid_s / 3600
    info.tokens, info.joules_per_token = served.tokens, 1000 * kj / served.tokens if served.tokens >= 1 else 0.0
    info.replicas, info.ready, info.load = state.ready + state.starting, state.ready, state.load
    info.arrivals, info.served, info.late, info.dropped = served.arrivals, served.served, served.late, served.dropped
    info.late_share = state.late_share
    info.first_token_p50_s, info.first_token_p99_s = gauges.first_token_p50_s, gauges.first_token_p99_s
    info.per_token_p50_s, info.per_token_p99_s = gauges.per_token_p50_s, gauges.per_token_p99_s
    info.batch_begun, info.batch_waiting = served.batch_begun, state.batch_waiting
    return info.server_kw


@inlined
def unfinished_cost(fleet: ReplicaTables, env: Slot) -> float:
    """Price the requests that an episode leaves. Running ones are half done."""
    state = named(env.state, fleet.at[0].state)
    return (state.batch_waiting + state.waiting + state.running / 2) * fleet.rows[env.row].request_cost


@inlined
def observe_replicas(fleet: ReplicaTables, env: Slot, observation: ObservationRow) -> None:
    """Observe the state. Its fields from `ready` up to `starts` lie in the same order in the observation."""
    at = fleet.at[0]
    for k in range(at.state.starts - at.state.ready):
        observe_value(observation, at.obs.ready + k, env.state[at.state.ready + k])
    if fleet.rules[0].has_batch_work:
        observe_value(observation, at.obs.batch_waiting, env.state[at.state.batch_waiting])
        observe_value(observation, at.obs.batch_due, batch_due(fleet, env))
