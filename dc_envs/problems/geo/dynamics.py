"""The dynamics of several sites: the batteries draw load to their sites, the rest is placed, and each site pays."""

from typing import NamedTuple

import numpy as np

from dc_envs.core.compiling import inlined
from dc_envs.core.fields import COST, IDLE_COST, SETTLEMENT, STORED_VALUE, Slot, named, vector
from dc_envs.core.kernel import END, START, clamp, prefetch
from dc_envs.core.records import Array, Record, Table
from dc_envs.core.stepping import ObservationRow, Physics, make_kernel, observe_value
from dc_envs.parts.battery.step import (
    BatteryTables,
    asked_share,
    battery_power,
    level_of,
    observe_batteries,
    owed_kwh,
    run_battery,
    share_to_fill,
)
from dc_envs.parts.meter.connection import Connection, bill, room_for_storage


class SiteLink(Record):
    """One site's."""

    transfer: float  # per MWh of load that is sent there
    capacity: float
    nearest: int  # in the table's order, the sites by their cost of transfer


class NetworkRow(Record):
    demand: float
    hours: float
    idle_cost: float
    idle_migration: float
    migration_price: float
    reward_scale: float
    end_full: int


class SiteRow(Record):
    price: float
    levy: float
    solar: float
    carbon: float
    reference: float
    cheapest: int  # in the row's order, the sites by their price with transfer


class Network(NamedTuple):
    batteries: BatteryTables
    links: Table[SiteLink]
    connection: Table[Connection]  # one for all sites
    rows: Table[NetworkRow]
    signals: Array  # a SiteRow by row and site
    at: Array


@inlined
def _discharge_into_load(network: Network, env: Slot, steps_left: float) -> float:
    """Set each battery's power. One that discharges draws load to its site, the nearest first. Returns what is left."""
    batteries = network.batteries
    links, now, here = network.links, network.rows[env.row], network.signals[env.row]
    load = vector(env.out, network.at[0].info.load_kw, len(links))
    unplaced = now.demand
    for k in range(len(links)):
        j = links[k].nearest
        cells, level, share = batteries.cells[j], level_of(batteries, j, env), asked_share(batteries, j, env)
        if steps_left < np.inf:
            share = max(share, share_to_fill(cells, now.hours, level, steps_left))
        room = room_for_storage(network.connection[0], min(unplaced, links[j].capacity) - here[j].solar)
        power = battery_power(cells, now.hours, level, share, room)
        named(env.out, batteries.at[j].info).battery_kw = power
        load[j] = here[j].solar - power if power < 0 else 0.0
        unplaced = max(unplaced - load[j], 0.0)
    return unplaced


@inlined
def _place(network: Network, env: Slot, unplaced: float) -> float:
    """Place what the action pins, and the rest at the cheapest sites with room. Returns what no site has room for."""
    links, here, count = network.links, network.signals[env.row], len(network.links)
    pins = vector(env.action, network.at[0].action.pins, count)
    load = vector(env.out, network.at[0].info.load_kw, count)
    pinned = 0.0
    for j in range(count):
        pinned += clamp(pins[j], 0.0, 1.0)
    kw_per_share = unplaced / max(pinned, 1.0)
    for j in range(count):
        asked = kw_per_share * min(pins[j], 1.0)
        taken = clamp(min(asked, links[j].capacity - load[j]), 0.0, unplaced)
        load[j] += taken
        unplaced -= taken
    for k in range(count):
        cheap = here[k].cheapest
        taken = clamp(links[cheap].capacity - load[cheap], 0.0, unplaced)
        load[cheap] += taken
        unplaced -= taken
    return unplaced


@inlined
def _operate(network: Network, env: Slot, unmet_kw: float) -> None:
    """Run the batteries and bill each site."""
    batteries = network.batteries
    now, here, at = network.rows[env.row], network.signals[env.row], network.at[0]
    connection, count, mwh = network.connection[0], len(network.links), now.hours * 1e-3
    load, last_load = vector(env.out, at.info.load_kw, count), vector(env.state, at.state.load_kw, count)
    prices, grid = vector(env.out, at.info.price, count), vector(env.out, at.info.grid_kw, count)
    energy = carbon = transfer = rises = falls = emitted = stored = 0.0
    for j in range(count):
        local, power = here[j], named(env.out, batteries.at[j].info).battery_kw
        paid = bill(connection, now.hours, load[j] - local.solar + power, local.price, local.levy)
        stored += run_battery(batteries, j, env, now.hours, power) * local.reference * 1e-3
        energy += paid.energy_cost
        carbon += paid.carbon_cost
        transfer += network.links[j].transfer * load[j] * mwh
        emitted += paid.grid_kw * local.carbon * mwh
        rises += max(load[j] - last_load[j], 0.0)
        falls += max(last_load[j] - load[j], 0.0)
        last_load[j] = load[j]
        prices[j] = local.price - local.levy
        grid[j] = paid.grid_kw

    info = named(env.out, at.info)
    info.moved_kw = min(rises, falls)
    info.demand_kw = now.demand
    info.unmet_kw = unmet_kw
    info.emissions_kg = emitted
    info.energy_cost = energy
    info.carbon_cost = carbon
    info.transfer_cost = transfer
    info.migration_cost = now.migration_price * info.moved_kw * mwh
    info.unmet_cost = connection.unmet_price_per_mwh * unmet_kw * mwh
    env.out[COST] += energy + carbon + transfer + info.migration_cost + info.unmet_cost
    env.out[STORED_VALUE] = stored


@inlined
def advance(network: Network, env: Slot) -> None:
    now, clock = network.rows[env.row], env.clocks[env.number]
    steps_left = clock[END] - env.row - 1 if now.end_full else np.inf
    unplaced_kw = _discharge_into_load(network, env, steps_left)
    _operate(network, env, _place(network, env, unplaced_kw))
    env.out[IDLE_COST] = now.idle_cost + (now.idle_migration if env.row > clock[START] else 0.0)


@inlined
def settle(network: Network, env: Slot) -> None:
    for j in range(len(network.links)):
        env.out[SETTLEMENT] += owed_kwh(network.batteries, j, env) * network.signals[env.row, j].reference * 1e-3


@inlined
def observe(network: Network, env: Slot, observation: ObservationRow) -> None:
    at = network.at[0]
    observe_batteries(network.batteries, env, observation)
    for j in range(len(network.links)):
        observe_value(observation, at.obs.load_kw + j, env.state[at.state.load_kw + j])


@inlined
def reward_scale(network: Network, row: int) -> float:
    return network.rows[row].reward_scale


@inlined
def fetch_rows(network: Network, row: int) -> None:
    prefetch(network.signals, row)
    prefetch(network.rows, row)


PHYSICS = Physics(advance, settle, fetch_rows)
step = make_kernel(PHYSICS, observe, reward_scale)
