"""The meter's step: it bills what the other parts draw, and what a site that does nothing would have drawn."""

from typing import NamedTuple

import numpy as np

from dc_envs.core.compiling import compiled_no_alloc, expanded, inlined
from dc_envs.core.fields import COST, IDLE_COST, Slot, credit_kwh, named, slot, vector
from dc_envs.core.records import Array, Record, Table
from dc_envs.core.stepping import ObservationRow, observe_value
from dc_envs.parts.meter.charges import FLAT, ChargeTables, applies, paid_peak, read_meter, total
from dc_envs.parts.meter.coincident import SystemRow, pay_for_record
from dc_envs.parts.meter.connection import Connection, at_step, bill


class Signals(Record):
    """What a site meets in one row of the trace."""

    price: float  # per MWh from the grid, with the levy
    levy: float
    demand: float
    solar: float
    carbon: float
    reference: float
    hours: float
    idle_cost: float  # the whole bill of a site that does nothing
    mean_draw: float  # over the last day, of a site that does nothing
    reward_scale: float
    power_scale: float


class MeterTables(NamedTuple):
    connections: Table[Connection]
    signals: Table[Signals]
    charges: ChargeTables
    system: Table[SystemRow]  # a record for each row if there is a coincident peak, and otherwise none
    at: Array


@expanded
def registers_of(meter: MeterTables, env: Slot) -> Array:
    return vector(env.state, meter.at[0].state.registers, meter.charges.rules[0].state_size)


@inlined
def paid_draw(meter: MeterTables, env: Slot) -> float:
    """The most that can be drawn now without raising a peak that is charged for; 0 if there is none."""
    count = meter.charges.rules[0].charges
    least = np.inf if count else 0.0
    for charge in range(count):
        if applies(meter.charges.rows[env.row].charges, charge):
            least = min(least, paid_peak(meter.charges.rules[0], registers_of(meter, env), charge))
    return least


@inlined
def draw_limit_kw(meter: MeterTables, env: Slot) -> float:
    """The draw that the action asks to stay under. It is 0.5 for the last day's mean draw, and each halving allows the
    battery's rate more. A draw that is paid for is always allowed."""
    column, now = meter.at[0].action.limit, meter.signals[env.row]
    if column >= len(env.action) or env.action[column] <= 0:
        return np.inf
    asked_kw = now.mean_draw - now.power_scale * np.log2(2 * min(env.action[column], 1.0))
    return max(asked_kw, paid_draw(meter, env))


@inlined
def run_meter(meter: MeterTables, env: Slot, load_kw: float, storage_kw: float) -> None:
    """Bill the site's draw. What the parts have emitted is in `info`'s `emissions_kg` by now."""
    connection, now = at_step(meter.connections, env.row), meter.signals[env.row]
    paid = bill(connection, now.hours, load_kw - now.solar + storage_kw, now.price, now.levy)

    info = named(env.out, meter.at[0].info)
    own_carbon_cost = info.emissions_kg * connection.carbon_price_per_kg
    env.out[COST] += paid.cost + own_carbon_cost
    env.out[IDLE_COST] = now.idle_cost

    info.energy_cost = paid.energy_cost
    info.carbon_cost = paid.carbon_cost + own_carbon_cost
    info.unmet_cost = paid.unmet_cost
    info.grid_kw = paid.grid_kw
    info.export_kw = paid.export_kw
    info.curtailed_kw = paid.curtailed_kw
    info.unmet_kw = paid.unmet_kw
    info.price = now.price - now.levy
    info.demand_kw = load_kw
    info.solar_kw = now.solar
    info.emissions_kg += paid.grid_kw * now.hours * now.carbon * 1e-3
    if meter.charges.rules[0].charges:
        _add_charges(meter, env, paid.grid_kw, paid.export_kw)
    if len(meter.system):
        draws = vector(env.state, meter.at[0].state.record_draws_kw, meter.system[0].count + 1)
        info.coincident_cost = pay_for_record(meter.system, env.row, draws, paid.grid_kw)
        env.out[COST] += info.coincident_cost


@inlined
def _add_charges(meter: MeterTables, env: Slot, grid_kw: float, export_kw: float) -> None:
    charges = read_meter(meter.charges, env.row, registers_of(meter, env), grid_kw, export_kw)
    env.out[COST] += total(charges)
    info = named(env.out, meter.at[0].info)
    info.energy_cost += charges.tiers
    info.peak_cost = charges.flat_demand + charges.time_of_use_demand
    info.flat_demand_cost = charges.flat_demand
    info.time_of_use_demand_cost = charges.time_of_use_demand
    info.fixed_cost = charges.fixed
    info.minimum_cost = charges.minimum


@inlined
def worth_of(meter: MeterTables, env: Slot, kwh: float) -> float:
    """Return energy at the reference price."""
    return kwh * meter.signals[env.row].reference * 1e-3


@inlined
def credit_stored_energy(meter: MeterTables, env: Slot, kwh: float) -> None:
    """Count energy that a part has stored, or work that it has caught up on."""
    credit_kwh(env, kwh, meter.signals[env.row].reference)


@inlined
def observe_meter(meter: MeterTables, env: Slot, observation: ObservationRow) -> None:
    at, rules = meter.at[0].obs, meter.charges.rules[0]
    observation.obs[at.peak_kw] = 0.0
    for charge in range(rules.charges):
        column = at.peak_kw if charge == FLAT else at.period_peaks_kw + charge - 1
        observe_value(observation, column, paid_peak(rules, registers_of(meter, env), charge))
    for k in range(meter.system[0].count if len(meter.system) else 0):
        observe_value(observation, at.record_draws_kw + k, env.state[meter.at[0].state.record_draws_kw + k])


@compiled_no_alloc
def bill_idle_site(connections: Table[Connection], signals: Table[Signals], idle_kw: Array) -> None:
    """Write each row's `idle_cost`, short of any charges. A site that protects itself is not billed for cut load."""
    for row in range(len(signals)):
        connection, now = at_step(connections, row), signals[row]
        idle = bill(connection, now.hours, idle_kw[row], now.price, now.levy)
        now.idle_cost = idle.cost - idle.unmet_cost if connection.is_protected else idle.cost


@compiled_no_alloc
def draw_limits(meter: MeterTables, clock: Array, state: Array, actions: Array, obs: Array, out: Array) -> int:
    """Write each env's `draw_limit_kw` to the first column of `out`."""
    for i in range(len(clock)):
        out[i, 0] = draw_limit_kw(meter, slot(clock, state, actions, out, i))
    return 0
