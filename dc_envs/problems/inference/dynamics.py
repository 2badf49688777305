"""The dynamics of the inference problem: the replicas, and then the meter."""

from typing import NamedTuple

from dc_envs.core.compiling import inlined
from dc_envs.core.fields import IDLE_COST, SETTLEMENT, Slot
from dc_envs.core.records import Record, Table
from dc_envs.core.stepping import ObservationRow, Physics, make_kernel
from dc_envs.parts.meter.step import MeterTables, observe_meter, run_meter
from dc_envs.parts.replicas.engine import Cluster
from dc_envs.parts.replicas.step import observe_replicas, run_replicas, unfinished_cost
from dc_envs.parts.replicas.tables import ReplicaTables


class Hall(Record):
    pue: float
    idle_gpu_cost: float  # of the fixed fleet, for a step
    reward_scale: float


class InferenceTables(NamedTuple):
    fleet: ReplicaTables
    meter: MeterTables
    hall: Table[Hall]
    clusters: Cluster


@inlined
def advance(site: InferenceTables, env: Slot) -> None:
    server_kw = run_replicas(site.fleet, env, site.clusters)
    run_meter(site.meter, env, site.meter.signals[env.row].demand + site.hall[0].pue * server_kw, 0.0)
    env.out[IDLE_COST] += site.hall[0].idle_gpu_cost


@inlined
def settle(site: InferenceTables, env: Slot) -> None:
    env.out[SETTLEMENT] = unfinished_cost(site.fleet, env)


@inlined
def observe(site: InferenceTables, env: Slot, observation: ObservationRow) -> None:
    observe_replicas(site.fleet, env, observation)
    observe_meter(site.meter, env, observation)


@inlined
def reward_scale(site: InferenceTables, row: int) -> float:
    return site.hall[0].reward_scale


PHYSICS = Physics(advance, settle)
step = make_kernel(PHYSICS, observe, reward_scale)
