"""The dynamics of the storage problem: the battery, and then the meter."""

from typing import NamedTuple

from dc_envs.core.compiling import inlined
from dc_envs.core.fields import SETTLEMENT, Slot
from dc_envs.core.stepping import ObservationRow, Physics, make_kernel
from dc_envs.parts.battery.step import BatteryTables, observe_batteries, owed_kwh
from dc_envs.parts.meter.step import MeterTables, observe_meter, worth_of
from dc_envs.problems.site import fetch_signals, metered_reward_scale, serve_load


class StorageTables(NamedTuple):
    battery: BatteryTables
    meter: MeterTables


@inlined
def advance(site: StorageTables, env: Slot) -> None:
    serve_load(site.battery, site.meter, env, site.meter.signals[env.row].demand)


@inlined
def settle(site: StorageTables, env: Slot) -> None:
    env.out[SETTLEMENT] = worth_of(site.meter, env, owed_kwh(site.battery, 0, env))


@inlined
def observe(site: StorageTables, env: Slot, observation: ObservationRow) -> None:
    observe_batteries(site.battery, env, observation)
    observe_meter(site.meter, env, observation)


PHYSICS = Physics(advance, settle, fetch_signals)
step = make_kernel(PHYSICS, observe, metered_reward_scale)
