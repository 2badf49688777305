"""What a fleet's compiled step reads, and what its two kinds of queue hand back."""

from typing import NamedTuple

from dc_envs.core.records import Array, Record, Table
from dc_envs.parts.replicas.engine import Model
from dc_envs.parts.replicas.steady_state import Mix

SPAN_S = 10  # a step is cut into spans of about this length, in each of which requests come at one intensity
EARLIER_LOADS = 2  # single steps before the last whose load is kept
MEAN_MINUTES = (10, 60)  # over which older loads fade
PEAK_MINUTES = 30  # over which the recent peak falls back to the load
OLDER_LOADS = EARLIER_LOADS + len(MEAN_MINUTES) + 1  # with that peak, they follow the load in the state


class Rules(Record):
    step_s: float
    spans: int  # in a step
    most: int  # replicas
    start_steps: int  # in the last of which a start ends
    ready_span: int  # before which it does
    burstiness: float
    is_round_robin: int
    uses_formulas: int
    has_batch_work: int
    base_kw: float
    work_kw: float
    idle_kw: float
    gpus: float
    replica_cost_per_s: float
    late_cost: float


class TrafficRow(Record):
    rate: float
    first_request: int  # in a log that is replayed
    batch_arrivals: float
    batch_not_due: float  # what has arrived so lately that it can wait beyond this row
    request_cost: float  # of serving one later, at the reference price


class ReplicaTables(NamedTuple):
    model: Table[Model]
    mix: Table[Mix]
    rules: Table[Rules]
    rows: Table[TrafficRow]
    lengths: Array  # pairs of input and output tokens
    arrival_s: Array  # of each pair if they are replayed, and otherwise none
    span_counts: Array  # those counted by row and span
    at: Array


class Demand(NamedTuple):
    """What one step asks of the queues."""

    ready: int
    joining: int  # replicas whose start ends within the step
    stopped: int  # ready ones that have just been told to drain
    fill: float  # the batch size up to which batch work may run
    due: float  # batch requests that must begin


class Served(NamedTuple):
    """What the queues did in one step. Counts of requests leave batch work out, unless they say otherwise."""

    arrivals: float
    input_tokens: float  # of the arrivals
    output_tokens: float
    work_s: float
    served: float
    late: float
    dropped: float
    batch_begun: float
    iterations: float
    busy_s: float
    draining_s: float
    tokens: float  # generated, for batch work too


class Gauges(NamedTuple):
    """What the replicas report at a step's end. Requests are counted with batch work."""

    mean_in_flight: float  # over the step
    running: float
    waiting: float
    cached: float
    first_token_p50_s: float
    first_token_p99_s: float
    per_token_p50_s: float
    per_token_p99_s: float
