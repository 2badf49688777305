"""The dynamics of the sizing problem: the fleet, and its energy at the row's price."""

from typing import NamedTuple

from dc_envs.core.compiling import inlined
from dc_envs.core.fields import COST, IDLE_COST, SETTLEMENT, Slot, named
from dc_envs.core.records import Array, Record, Table
from dc_envs.core.stepping import ObservationRow, Physics, make_kernel
from dc_envs.parts.fleet.step import observe_fleet, run_fleet, unfinished_kwh
from dc_envs.parts.fleet.tables import FleetTables, Queues


class SizingRow(Record):
    price: float
    reference: float
    idle_cost: float
    reward_scale: float


class SizingTables(NamedTuple):
    fleet: FleetTables
    signals: Table[SizingRow]
    at: Array
    queues: Queues


@inlined
def advance(site: SizingTables, env: Slot) -> None:
    now, info = site.signals[env.row], named(env.out, site.at[0].info)
    server_kw = run_fleet(site.fleet, env, site.queues)
    info.price = now.price
    info.energy_cost = server_kw * site.fleet.rules[0].seconds / 3.6e6 * now.price
    env.out[COST] += info.energy_cost
    env.out[IDLE_COST] = now.idle_cost


@inlined
def settle(site: SizingTables, env: Slot) -> None:
    queued_kwh = unfinished_kwh(site.fleet, env, site.queues)
    env.out[SETTLEMENT] = queued_kwh * max(site.signals[env.row].reference, 0.0) * 1e-3


@inlined
def observe(site: SizingTables, env: Slot, observation: ObservationRow) -> None:
    observe_fleet(site.fleet, env, site.queues, observation)


@inlined
def reward_scale(site: SizingTables, row: int) -> float:
    return site.signals[row].reward_scale


PHYSICS = Physics(advance, settle)
step = make_kernel(PHYSICS, observe, reward_scale)
