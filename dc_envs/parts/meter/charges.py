"""The utility's meter: the charges that depend on a whole billing period.

A step pays what it adds to the period's bill so far, so the sum of the steps is the bill wherever it stops. Only a
minimum charge and the credits of net metering wait for the period's last step. Demand charges are numbered within a
month: charge 0 is the flat one, and the time-of-use ones follow, dearest first.
"""

from typing import NamedTuple

import numpy as np

from dc_envs.core.compiling import compiled, expanded, inlined
from dc_envs.core.records import Array, Record, Table
from dc_envs.parts.meter.tiers import RATE, energy_bill, tiered_cost

# A meter's state: the kWh in the present window, the period's bill so far, and the ratchet's floor under flat demand.
# Each demand charge's peak follows, and then the runs of numbers that `rules` places: see the functions below.
WINDOW_KWH, BILLED, FLOOR, PEAKS = range(4)
FLAT = 0


class ChargeRules(Record):
    charges: int  # how many demand charges a month has at most
    used_at: int  # this and the next three are where runs of numbers begin in the state
    days_at: int
    banked_at: int
    earlier_at: int
    state_size: int
    hours: float
    window_hours: float
    has_tiers: int
    nets: int  # whether exports are netted against purchases


class ChargeRow(Record):
    """What a tariff says of one row of the trace."""

    month: int
    days: float  # in its billing period
    charges: int  # a bit for each demand charge that applies
    rate: float
    fuel: float
    sell: float
    fixed: float
    minimum: float
    opens_period: int
    settles: int
    closes_period: int
    closes_year: int
    closes_day: int
    closes_window: int
    energy_period: int
    tier_rate: float
    peak_is_remembered: int
    next_ratchet_share: float
    idle_charges: float


class ChargeTables(NamedTuple):
    rules: Table[ChargeRules]  # one record
    rows: Table[ChargeRow]  # a record for each row of the trace
    energy_tiers: Array  # by energy period and tier
    demand_tiers: Array  # by month, charge and tier
    surplus_rates: Array  # by energy period: what a credit that is left at the end of the year earns


class Charges(NamedTuple):
    tiers: float  # what tiers and credits add to the step's energy rate
    flat_demand: float
    time_of_use_demand: float
    fixed: float
    minimum: float


@expanded
def used_kwh(rules: ChargeRules, state: Array) -> Array:
    """Return the energy used, by energy period, in this billing period; less exports, under net metering.

    Empty if nothing depends on it."""
    return state[rules.used_at : rules.days_at]


@expanded
def daily_peaks(rules: ChargeRules, state: Array) -> Array:
    """Return today's peak, and then the period's highest days before it. Empty unless flat demand is billed on several."""
    return state[rules.days_at : rules.banked_at]


@expanded
def banked_kwh(rules: ChargeRules, state: Array) -> Array:
    """Return, by energy period, what earlier months have carried over under net metering. A credit is below zero."""
    return state[rules.banked_at : rules.earlier_at]


@expanded
def earlier_peaks(rules: ChargeRules, state: Array) -> Array:
    """Return the peaks that the ratchet remembers, latest first."""
    return state[rules.earlier_at : rules.state_size]


@inlined
def live_peak(state: Array, charge: int) -> float:
    """The draw that a demand charge has been paid on."""
    return max(state[PEAKS + charge], state[FLOOR] if charge == FLAT else 0.0)


@inlined
def paid_peak(rules: ChargeRules, state: Array, charge: int) -> float:
    """The most that can be drawn now without raising a demand charge."""
    days = daily_peaks(rules, state)
    if charge == FLAT and len(days):
        return max(days[0], days[-1]) + (len(days) - 1) * max(state[FLOOR] - state[PEAKS + FLAT], 0.0)
    return live_peak(state, charge)


@inlined
def applies(charges: int, charge: int) -> bool:
    """Tell whether a demand charge applies. `charges` has a bit for each demand charge."""
    return (charges >> charge) & 1 == 1


@inlined
def _mean_of_highest_days(days: Array, window_kw: float) -> float:
    """Return the mean of the period's highest daily peaks.

    Days that have not come yet count as zero, so that it only rises."""
    days[0] = max(days[0], window_kw)
    total = max(days[0], days[-1])
    for k in range(1, len(days) - 1):
        total += days[k]
    return total / (len(days) - 1)


@inlined
def _close_day(days: Array) -> None:
    for k in range(1, len(days)):
        days[k], days[0] = max(days[k], days[0]), min(days[k], days[0])
    days[0] = 0.0


@inlined
def _charge_for_demand(meter: ChargeTables, now: ChargeRow, state: Array, grid_kw: float) -> tuple[float, float]:
    """The flat charge's rise, and that of the others."""
    rules, month = meter.rules[0], now.month
    state[WINDOW_KWH] += grid_kw * rules.hours
    window_kw = state[WINDOW_KWH] / rules.window_hours  # it only rises until the window closes
    days = daily_peaks(rules, state)
    flat = time_of_use = 0.0
    if now.opens_period:
        flat = tiered_cost(meter.demand_tiers[month, FLAT], state[FLOOR])
    for charge in range(rules.charges):
        peak_kw = _mean_of_highest_days(days, window_kw) if charge == FLAT and len(days) else window_kw
        if peak_kw > state[PEAKS + charge] and applies(now.charges, charge):
            rates = meter.demand_tiers[month, charge]
            paid = tiered_cost(rates, live_peak(state, charge))
            state[PEAKS + charge] = peak_kw
            rise = tiered_cost(rates, live_peak(state, charge)) - paid
            if charge == FLAT:
                flat += rise
            else:
                time_of_use += rise
    if now.closes_window:
        state[WINDOW_KWH] = 0.0
    if now.closes_day and len(days):
        _close_day(days)
    return flat, time_of_use


@inlined
def energy_charge(meter: ChargeTables, now: ChargeRow, kwh: Array, peak_kw: float) -> float:
    """Return `energy_bill` with the month's fuel adjustment."""
    cost = energy_bill(meter.energy_tiers, kwh, now.days, peak_kw)
    for period in range(len(kwh)):
        cost += now.fuel * kwh[period]
    return cost


@inlined
def _settle_credits(meter: ChargeTables, now: ChargeRow, state: Array) -> float:
    """Bill the month together with what was banked. If that comes to less than nothing, bank it all instead.

    Returns what this adds to the month's steps, which have paid for its own energy alone."""
    used, banked = used_kwh(meter.rules[0], state), banked_kwh(meter.rules[0], state)
    paid = energy_charge(meter, now, used, state[PEAKS + FLAT])
    for period in range(len(used)):
        banked[period] += used[period]
    due = energy_charge(meter, now, banked, state[PEAKS + FLAT])
    if due < 0 and not now.closes_year:
        return -paid
    worth = earned = 0.0
    for period in range(len(used)):
        surplus_kwh = max(-banked[period], 0.0)
        worth += surplus_kwh * (meter.energy_tiers[period, 0, RATE] + now.fuel)
        earned += surplus_kwh * meter.surplus_rates[period]
        banked[period] = 0.0
    return (due if due >= 0 else due * earned / max(worth, 1e-30)) - paid


@inlined
def _open_next_period(rules: ChargeRules, now: ChargeRow, state: Array) -> None:
    earlier = earlier_peaks(rules, state)
    highest = 0.0
    for k in range(len(earlier) - 1, -1, -1):
        earlier[k] = earlier[k - 1] if k else state[PEAKS + FLAT] * now.peak_is_remembered
        highest = max(highest, earlier[k])
    for k in range(rules.banked_at):
        state[k] = 0.0
    state[FLOOR] = now.next_ratchet_share * highest


@inlined
def read_meter(meter: ChargeTables, row: int, state: Array, grid_kw: float, export_kw: float) -> Charges:
    """Record a step's draw, and return what it is charged beside the row's price."""
    rules, now = meter.rules[0], meter.rows[row]
    earlier_peak_kw = state[PEAKS + FLAT]
    flat, time_of_use = _charge_for_demand(meter, now, state, grid_kw)

    tiers, used = 0.0, used_kwh(rules, state)
    kwh = (grid_kw - rules.nets * export_kw) * rules.hours
    if rules.has_tiers:
        tiers -= energy_bill(meter.energy_tiers, used, now.days, earlier_peak_kw) + now.tier_rate * kwh
    if len(used):
        used[now.energy_period] += kwh
    if rules.has_tiers:
        tiers += energy_bill(meter.energy_tiers, used, now.days, state[PEAKS + FLAT])
    if rules.nets and now.settles:
        tiers += _settle_credits(meter, now, state)

    energy = (now.rate * grid_kw - now.sell * export_kw) * rules.hours + tiers
    state[BILLED] += energy + flat + time_of_use + now.fixed
    minimum = max(now.minimum - state[BILLED], 0.0) if now.minimum else 0.0
    if now.closes_period:
        _open_next_period(rules, now, state)
    return Charges(tiers, flat, time_of_use, now.fixed, minimum)


@inlined
def total(charges: Charges) -> float:
    return charges.tiers + charges.flat_demand + charges.time_of_use_demand + charges.fixed + charges.minimum


@compiled
def read_all(meter: ChargeTables, grid_kw: Array, export_kw: Array) -> tuple[Array, Array]:
    """Return, for draws over the whole trace: the state before each row, and each row's charges."""
    state = np.zeros(meter.rules[0].state_size)
    states, charged = np.empty((len(grid_kw), len(state))), np.empty(len(grid_kw))
    for row in range(len(grid_kw)):
        states[row] = state
        charged[row] = total(read_meter(meter, row, state, grid_kw[row], export_kw[row]))
    return states, charged


def no_charges() -> ChargeTables:
    """The tables of a meter without a tariff. They have the types of any other's, so that a kernel is compiled once."""
    return ChargeTables(
        ChargeRules.zeros(1), ChargeRow.zeros(0), np.zeros((0, 0, 4)), np.zeros((0, 0, 0, 4)), np.zeros(0)
    )
