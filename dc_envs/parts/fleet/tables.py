"""What a fleet's compiled functions are given."""

from typing import NamedTuple

from dc_envs.core.compiling import expanded
from dc_envs.core.fields import positions
from dc_envs.core.records import Array, Record, Table
from dc_envs.parts.fleet.queues import PER_CLASS
from dc_envs.parts.fleet.requests import RequestClass

VECTORS = positions(*PER_CLASS._fields, "servers")  # of `info`, which lie end to end
ON, BUSY, QUEUED, WORK, MEMORY = range(5)  # the rows of what an env remembers for each class, and their number


class FleetRules(Record):
    servers: float
    speed: float
    idle_kw: float
    busy_kw: float
    switch_cost: float
    queue_limit: float
    uses_formulas: int
    seconds: float
    pooled: int
    dispatch: int
    dummy_utilisation: float
    pue: float


class FleetTables(NamedTuple):
    rules: Table[FleetRules]
    classes: Table[RequestClass]  # listed twice, the second time for dummies
    rates: Array  # by row and class
    seen_rates: Array
    times: Array  # with `starts`, the snapshots of queues that a joining server is loaded from
    starts: Array
    at: Array


class Queues(NamedTuple):
    """One env's, or with a further first axis a batch's."""

    servers: Array
    rings: Array
    memory: Array


@expanded
def queues_of(batch: Queues, i: int) -> Queues:
    return Queues(batch.servers[i], batch.rings[i], batch.memory[i])
