"""The dynamics of the data center: the fleet, the backlog, the battery and the meter in turn, and then the market."""

from typing import NamedTuple

from dc_envs.core.compiling import inlined
from dc_envs.core.fields import SETTLEMENT, Slot, named
from dc_envs.core.stepping import ObservationRow, Physics, make_kernel
from dc_envs.parts.backlog.step import BacklogTables, observe_backlog, run_backlog, waiting_kwh
from dc_envs.parts.battery.step import BatteryTables, observe_batteries, owed_kwh
from dc_envs.parts.fleet.step import observe_fleet, run_fleet, unfinished_kwh
from dc_envs.parts.fleet.tables import FleetTables, Queues
from dc_envs.parts.market import MarketTables, observe_market, run_market
from dc_envs.parts.meter.step import MeterTables, credit_stored_energy, observe_meter, worth_of
from dc_envs.problems.site import metered_reward_scale, serve_load, supply_kw


class DataCenterTables(NamedTuple):
    fleet: FleetTables
    backlog: BacklogTables
    battery: BatteryTables
    meter: MeterTables
    market: MarketTables
    queues: Queues


@inlined
def advance(site: DataCenterTables, env: Slot) -> None:
    battery, meter = site.battery, site.meter
    now, billed = meter.signals[env.row], named(env.out, meter.at[0].info)
    fleet_kw = site.fleet.rules[0].pue * run_fleet(site.fleet, env, site.queues)
    deferred_kwh = run_backlog(site.backlog, env, meter.signals, supply_kw(battery, meter, env), fleet_kw)
    credit_stored_energy(meter, env, -deferred_kwh)
    load_kw = now.demand - deferred_kwh / now.hours + fleet_kw
    serve_load(battery, meter, env, load_kw)
    billed.energy_cost -= run_market(site.market, env, billed.grid_kw)


@inlined
def settle(site: DataCenterTables, env: Slot) -> None:
    queued_kwh = 0.0
    if site.meter.signals[env.row].reference > 0:
        queued_kwh = site.fleet.rules[0].pue * unfinished_kwh(site.fleet, env, site.queues)
    left_kwh = owed_kwh(site.battery, 0, env) + waiting_kwh(site.backlog, env) + queued_kwh
    env.out[SETTLEMENT] = worth_of(site.meter, env, left_kwh)


@inlined
def observe(site: DataCenterTables, env: Slot, observation: ObservationRow) -> None:
    observe_batteries(site.battery, env, observation)
    observe_meter(site.meter, env, observation)
    observe_backlog(site.backlog, env, observation)
    observe_market(site.market, env, observation)
    observe_fleet(site.fleet, env, site.queues, observation)


PHYSICS = Physics(advance, settle)
step = make_kernel(PHYSICS, observe, metered_reward_scale)
