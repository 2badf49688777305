"""The dynamics of the day-ahead problem. A day's `flows` have a row for each of FLOW and a column for each of up to 25 hours.

Doing nothing still runs the battery, so each env has a second state: that of a site which has taken the zero action.
"""

from typing import NamedTuple

import numpy as np

from dc_envs.core.compiling import compiled, expanded, inlined
from dc_envs.core.fields import COST, IDLE_COST, SETTLEMENT, STORED_VALUE, Slot, named, positions, vector
from dc_envs.core.kernel import clamp
from dc_envs.core.records import Array, Record, Table
from dc_envs.core.stepping import ObservationRow, Physics, already_advanced, make_kernel
from dc_envs.parts.battery.step import (
    BatteryTables,
    battery_power,
    level_of,
    next_wear_per_mwh,
    observe_batteries,
    owed_kwh,
    run_battery,
    share_for,
)
from dc_envs.parts.market import commitment_costs

SLOTS = 25
FLOW = positions(
    "committed_kw", "bought_kw", "wasted_kw", "shifted_kw", "level_kwh", "net_demand_kw", "price", "day_ahead_price"
)


class ShiftRules(Record):
    shift_hours: int
    shift_window_hours: int
    shift_share: float


class Day(Record):
    first: int  # its rows of the trace
    stop: int
    reference: float
    reward_scale: float


class Hour(Record):
    price: float
    day_ahead: float
    demand: float
    solar: float
    clock: int
    forecast: float  # of the net demand
    most: float  # kW that can be committed


class DayTables(NamedTuple):
    battery: BatteryTables
    rules: Table[ShiftRules]
    days: Table[Day]
    signals: Table[Hour]
    at: Array
    idle_state: Array  # of the batch, by env


@expanded
def hours_of(tables: DayTables, env: Slot) -> Table[Hour]:
    day = tables.days[env.row]
    return tables.signals[day.first : day.stop]


@compiled
def idle_twin(tables: DayTables, env: Slot) -> Slot:
    """The site that takes the zero action."""
    state = tables.idle_state[env.number]
    return Slot(env.number, env.row, env.clocks, state, np.zeros_like(env.action), np.zeros_like(env.out))


@compiled
def decide(rule: ShiftRules, rows: Table[Hour], action: Array) -> tuple[Array, Array]:
    """Each hour's commitment and whether its load may be shifted, from an action by the hour on the clock."""
    marked = np.zeros(24, np.bool_)
    for hour in np.argsort(-action[24:], kind="mergesort")[: rule.shift_hours]:
        marked[hour] = action[24 + hour] > 0
    committed, shiftable = np.empty(len(rows)), np.zeros(len(rows))
    for t, now in enumerate(rows):
        hour = now.clock
        share = clamp(action[hour], -1.0, 1.0)
        committed[t] = now.forecast + share * (now.most - now.forecast if share > 0 else now.forecast)
        shiftable[t], marked[hour] = marked[hour], False  # an hour that repeats is marked once
    return committed, shiftable


@inlined
def _cheapest(rows: Array, first: int, last: int) -> float:
    least = np.inf
    for t in range(first, min(last + 1, len(rows))):
        least = min(least, rows[t].day_ahead)
    return least


@compiled
def play(
    battery: BatteryTables, env: Slot, rule: ShiftRules, rows: Table[Hour], committed: Array, shiftable: Array
) -> Array:
    """The causal recourse. It knows the day-ahead prices and the present hour, and nothing later.

    A shortfall in a marked hour is put off if a later hour in the window has a lower day-ahead price than real time now.
    Waiting load runs on a surplus, or once no later hour in its window looks cheaper. The battery takes surpluses, and
    otherwise trades against the day's mean day-ahead price."""
    flows = np.zeros((len(FLOW), SLOTS))
    waiting = np.zeros(SLOTS)
    cells = battery.cells[0]
    window = rule.shift_window_hours
    mean_price = may_wait = 0.0
    for now in rows:
        mean_price += now.day_ahead / len(rows)
    for t, now in enumerate(rows):
        unshifted = shortfall = now.demand - now.solar - committed[t]
        may_wait += rule.shift_share * now.demand
        for k in range(max(t - window, 0), t):
            best_time = now.price <= _cheapest(rows, t + 1, k + window)
            runs = waiting[k] if best_time else clamp(-shortfall, 0.0, waiting[k])
            waiting[k] -= runs
            shortfall += runs
        if shiftable[t] and now.price > _cheapest(rows, t + 1, t + window):
            waiting[t] = max(min(shortfall, now.demand, may_wait - waiting.sum()), 0.0)
            shortfall -= waiting[t]

        share = 0.0
        if now.price < mean_price * cells.charge_efficiency and (shortfall > 0 or now.price < 0):
            share = 1.0
        elif (
            shortfall < 0 or (now.price - next_wear_per_mwh(battery, 0, env)) * cells.discharge_efficiency > mean_price
        ):
            share = share_for(cells, -shortfall)
        power = battery_power(cells, 1.0, level_of(battery, 0, env), share, (-max(shortfall, 0.0), np.inf))
        run_battery(battery, 0, env, 1.0, power)

        flows[FLOW.committed_kw, t] = committed[t]
        flows[FLOW.bought_kw, t] = max(shortfall + power, 0.0)
        flows[FLOW.wasted_kw, t] = max(-shortfall - power - max(now.solar - now.demand, 0.0), 0.0)
        flows[FLOW.shifted_kw, t] = unshifted - shortfall
        flows[FLOW.level_kwh, t] = level_of(battery, 0, env)
    return flows


@compiled
def _bill(rows: Array, flows: Array) -> tuple[float, float, float]:
    ahead = real_time = waste = 0.0
    for t, now in enumerate(rows):
        purchase, penalty = commitment_costs(flows[FLOW.committed_kw, t], flows[FLOW.wasted_kw, t], now.day_ahead)
        ahead += purchase
        real_time += flows[FLOW.bought_kw, t] * now.price * 1e-3
        waste += penalty
    return ahead, real_time, waste


@compiled
def close(tables: DayTables, env: Slot, idle: Slot, flows: Array, idle_flows: Array, gained_kwh: float) -> None:
    """Bill a day whose batteries have run. `gained_kwh` is how much more the level rose than the idle site's."""
    day, at = tables.days[env.row], tables.at[0]
    rows = hours_of(tables, env)
    info = named(env.out, at.info)
    info.day_ahead_cost, info.real_time_cost, info.waste_cost = _bill(rows, flows)
    env.out[COST] += info.day_ahead_cost + info.real_time_cost + info.waste_cost
    env.out[IDLE_COST] = idle.out[COST] + sum(_bill(rows, idle_flows))
    env.out[STORED_VALUE] = gained_kwh * day.reference * 1e-3
    info.hours = len(rows)
    info.end_level_kwh = flows[FLOW.level_kwh, len(rows) - 1]
    for t, now in enumerate(rows):
        flows[FLOW.net_demand_kw, t] = now.demand - now.solar
        flows[FLOW.price, t] = now.price
        flows[FLOW.day_ahead_price, t] = now.day_ahead
    vector(env.out, at.info.committed_kw, flows.size)[:] = flows.ravel()


@inlined
def lead_kwh(battery: BatteryTables, env: Slot, idle: Slot) -> float:
    """How much fuller the battery is than the idle site's."""
    return level_of(battery, 0, env) - level_of(battery, 0, idle)


@compiled
def run_powers(battery: BatteryTables, env: Slot, powers: Array) -> None:
    """Run the battery for an hour at each."""
    for power in powers:
        run_battery(battery, 0, env, 1.0, power)


@compiled
def advance(tables: DayTables, env: Slot) -> None:
    battery, rule, rows, idle = tables.battery, tables.rules[0], hours_of(tables, env), idle_twin(tables, env)
    lead_before = lead_kwh(battery, env, idle)
    flows = play(battery, env, rule, rows, *decide(rule, rows, env.action))
    idle_flows = play(battery, idle, rule, rows, *decide(rule, rows, idle.action))
    close(tables, env, idle, flows, idle_flows, lead_kwh(battery, env, idle) - lead_before)


@inlined
def settle(tables: DayTables, env: Slot) -> None:
    env.out[SETTLEMENT] = owed_kwh(tables.battery, 0, env) * tables.days[env.row].reference * 1e-3


@inlined
def observe(tables: DayTables, env: Slot, observation: ObservationRow) -> None:
    observe_batteries(tables.battery, env, observation)


@inlined
def reward_scale(tables: DayTables, row: int) -> float:
    return tables.days[row].reward_scale


PHYSICS = Physics(advance, settle)
step = make_kernel(PHYSICS, observe, reward_scale)
finish_step = make_kernel(Physics(already_advanced, settle), observe, reward_scale, follows_a_stage=True)
