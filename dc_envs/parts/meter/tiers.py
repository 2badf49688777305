"""What an amount costs in tiers."""

import numpy as np

from dc_envs.core.compiling import inlined
from dc_envs.core.records import Array
from dc_envs.parts.meter.tariffs.tariff import Tiers

START, RATE, BY_DAY, BY_KW = range(4)  # the columns of a table of tiers
NEVER = 1e300  # the start of a tier that pads a table
NOTHING = 1e-9


def tier_table(rates: list[Tiers]) -> Array:
    """Tabulate tiers by rate and tier."""
    table = np.zeros((len(rates), max(len(tiers.rates) for tiers in rates), 4))
    table[..., START] = NEVER
    for row, tiers in zip(table, rates):
        row[: len(tiers.rates), [START, RATE]] = np.column_stack([tiers.starts, tiers.rates])
        row[:, [BY_DAY, BY_KW]] = tiers.by_day, tiers.by_kw
    return table


def marginal_rates(tiers: Array, amounts: Array) -> Array:
    """The rate of the tier that each amount ends in. `tiers` has a table for each amount."""
    reached = (tiers[..., START] <= amounts[..., None]).sum(axis=-1) - 1
    return np.take_along_axis(tiers[..., RATE], reached[..., None], axis=-1)[..., 0]


@inlined
def tiered_cost(tiers: Array, amount: float) -> float:
    cost, rate = 0.0, 0.0
    for k in range(len(tiers)):
        cost += (tiers[k, RATE] - rate) * max(amount - tiers[k, START], 0.0)
        rate = tiers[k, RATE]
    return cost


@inlined
def mean_rate(tiers: Array, kwh: float, days: float, peak_kw: float) -> float:
    """Return the mean rate over a period's whole energy. A surplus goes at the first tier's rate."""
    amount = kwh / (days if tiers[0, BY_DAY] else 1.0) / (max(peak_kw, NOTHING) if tiers[0, BY_KW] else 1.0)
    return tiered_cost(tiers, amount) / amount if amount > NOTHING else tiers[0, RATE]


@inlined
def energy_bill(energy_tiers: Array, kwh: Array, days: float, peak_kw: float) -> float:
    """Return a month's energy bill. Tiers go by the month's total, and each period takes its share of every tier."""
    total = cost = 0.0
    for period in range(len(kwh)):
        total += kwh[period]
    for period in range(len(kwh)):
        if kwh[period]:
            cost += kwh[period] * mean_rate(energy_tiers[period], total, days, peak_kw)
    return cost
