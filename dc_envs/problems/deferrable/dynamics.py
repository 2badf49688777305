"""The dynamics of the problem with work that can wait: the backlog, the battery, and then the meter."""

from typing import NamedTuple

from dc_envs.core.compiling import inlined
from dc_envs.core.fields import SETTLEMENT, Slot
from dc_envs.core.stepping import ObservationRow, Physics, make_kernel
from dc_envs.parts.backlog.step import BacklogTables, observe_backlog, run_backlog, waiting_kwh
from dc_envs.parts.battery.step import BatteryTables, observe_batteries, owed_kwh
from dc_envs.parts.meter.step import MeterTables, credit_stored_energy, observe_meter, worth_of
from dc_envs.problems.site import fetch_signals, metered_reward_scale, serve_load, supply_kw


class DeferrableTables(NamedTuple):
    backlog: BacklogTables
    battery: BatteryTables
    meter: MeterTables


@inlined
def advance(site: DeferrableTables, env: Slot) -> None:
    backlog, battery, meter = site
    now = meter.signals[env.row]
    deferred_kwh = run_backlog(backlog, env, meter.signals, supply_kw(battery, meter, env), 0.0)
    credit_stored_energy(meter, env, -deferred_kwh)
    serve_load(battery, meter, env, now.demand - deferred_kwh / now.hours)


@inlined
def settle(site: DeferrableTables, env: Slot) -> None:
    left_kwh = owed_kwh(site.battery, 0, env) + waiting_kwh(site.backlog, env)
    env.out[SETTLEMENT] = worth_of(site.meter, env, left_kwh)


@inlined
def observe(site: DeferrableTables, env: Slot, observation: ObservationRow) -> None:
    observe_batteries(site.battery, env, observation)
    observe_meter(site.meter, env, observation)
    observe_backlog(site.backlog, env, observation)


PHYSICS = Physics(advance, settle, fetch_signals)
step = make_kernel(PHYSICS, observe, metered_reward_scale)
