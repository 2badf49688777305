"""The meter's charges as part of a program that knows its rows: demand, tiers, the ratchet and the minimum.

Tiers whose rates fall need binary variables. Energy tiers are shared out between periods, which is a product of
variables. With a_p the mean rate of period p when the month's total is that of an idle site, the bill for E_p kWh in
each period and E in all is at least

    sum of a_p * E_p  +  min over p of (tiers_p(E) - a_p * E),

and equal to it if every period's tiers differ by the same amounts. The program uses this bound.

Credits of net metering are carried as money, which is exact without tiers. With tiers, each is taken to be worth as
much as it could be in the dearest.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from dc_envs.core.program import Program, Term
from dc_envs.core.records import Array, Numbers
from dc_envs.core.solver import ABSENT
from dc_envs.parts.meter.billing import Billing
from dc_envs.parts.meter.charges import (
    BILLED,
    FLAT,
    FLOOR,
    PEAKS,
    WINDOW_KWH,
    banked_kwh,
    daily_peaks,
    earlier_peaks,
    energy_charge,
    used_kwh,
)
from dc_envs.parts.meter.program import GridPlan
from dc_envs.parts.meter.tiers import BY_DAY, BY_KW, NEVER, RATE, START, energy_bill, mean_rate, tiered_cost

NEGLIGIBLE = 1e-3  # in currency: what a relaxation may give away before binary variables are worth their time


@dataclass
class PeriodBill:
    """The utility's bill for the rows of one period: `terms`, each over a vector of variables, and a constant."""

    terms: list[Term] = field(default_factory=list)
    constant: float = 0.0


class Peak(NamedTuple):
    variable: Array
    least: float
    most: float


class Windows(NamedTuple):
    """The demand windows of some rows."""

    draws: Array  # by window, its steps' variables
    weight: float  # of a step in its window's mean
    carried: Array  # by window, what steps before these rows add to that mean
    of_step: Array
    firsts: Array  # each window's first step


class Credit(NamedTuple):
    """What net metering carries from one month to the next, in money."""

    variable: Array
    most: float


def add_curve(program: Program, bill: PeriodBill, xs: Array, ys: Array, exact: bool) -> Array:
    """A variable between the first and the last of `xs`, billed along the line through the points."""
    x = program.variables(1, xs[0], xs[-1])
    bill.constant += ys[0]
    if len(xs) == 1:
        return x
    widths = np.diff(xs)
    slopes = np.diff(ys) / widths
    parts = program.variables(len(widths), 0, widths)
    program.equate([(1, x), (-1, parts[None])], xs[0])
    bill.terms.append((slopes, parts))
    program.pay(slopes, parts)
    if exact and (np.maximum.accumulate(slopes) - slopes) @ widths > NEGLIGIBLE:  # cheaper parts must wait their turn
        full = program.switches(len(widths) - 1)
        program.constrain([(1, parts[:-1]), (-widths[:-1], full)], low=0)
        program.constrain([(1, parts[1:]), (-widths[1:], full)], high=0)
    return x


def corners(starts: Numbers, least: float, most: float) -> Array:
    return np.unique(np.clip(np.r_[least, np.ravel(starts), most], least, most))


def meter_at(billing: Billing, start: int, observed: Mapping[str, Array]) -> Array:
    """The meter's state before a row: as an episode finds it, but with the peaks that are `observed` if they differ."""
    state = billing.idle_states[start].copy()
    if billing.tariff.daily_peaks == 1:
        peaks = state[PEAKS : PEAKS + billing.count]
        shown = np.r_[observed["peak_kw"], observed.get("period_peaks_kw", [])]
        expected = np.r_[max(peaks[FLAT], state[FLOOR]), peaks[1:]]
        np.copyto(peaks, shown, where=~np.isclose(shown, expected, rtol=1e-5))
    return state


class _Charges:
    def __init__(self, program: Program, billing: Billing, site: GridPlan, start: int, exact: bool) -> None:
        self.program, self.billing, self.site = program, billing, site
        self.start, self.exact = start, exact
        self.rules = billing.meter.rules[0]

    def steps(self, rows: slice) -> slice:
        return slice(rows.start - self.start, rows.stop - self.start)

    def peak(self, rows: slice, charge: int, state: Array) -> Peak:
        """The highest mean draw of the windows in which a charge applies."""
        billing, site, steps = self.billing, self.site, self.steps(rows)
        window = np.r_[0, np.cumsum(billing.closes_window[rows])[:-1]]
        firsts = np.flatnonzero(np.diff(window, prepend=-1))
        place = np.arange(len(window)) - firsts[window]
        draws = np.full((len(firsts), place.max() + 1), ABSENT)
        draws[window, place] = site.grid[steps]
        weight = billing.trace.step_s / billing.window_s
        carried = np.zeros(len(firsts))
        carried[0] = state[WINDOW_KWH] * 3600 / billing.window_s
        charged = billing.charges[rows, charge][firsts]

        if charge == FLAT and billing.tariff.daily_peaks > 1:
            return self.mean_of_highest_days(rows, state, Windows(draws, weight, carried, window, firsts))

        def highest(kw: Array) -> float:
            return (carried + weight * np.bincount(window, kw[steps]))[charged].max(initial=state[PEAKS + charge])

        least, most = highest(site.least_grid_kw), highest(site.most_grid_kw)
        variable = self.program.variables(1, least, most)
        if charged.any():
            self.program.constrain(
                [(weight, draws[charged]), (-1, variable)], high=-carried[charged], shape=(charged.sum(),)
            )
        return Peak(variable, least, most)

    def mean_of_highest_days(self, rows: slice, state: Array, windows: Windows) -> Peak:
        """The mean of the n highest is the least, over a bar, of the bar plus 1/n of all that lies above it."""
        program, count, site = self.program, self.billing.tariff.daily_peaks, self.site
        day = np.r_[0, np.cumsum(self.billing.meter.rows["closes_day"][rows])[:-1]].astype(int)[windows.firsts]
        today, *earlier = daily_peaks(self.rules, state)
        known = np.r_[today, np.zeros(day[-1]), earlier]

        def mean_for(kw: Array) -> float:
            peaks = known.copy()
            np.maximum.at(
                peaks, day, windows.carried + windows.weight * np.bincount(windows.of_step, kw[self.steps(rows)])
            )
            return np.sort(peaks)[-count:].mean()

        least, most = mean_for(site.least_grid_kw), mean_for(site.most_grid_kw)
        bar, above, mean = program.variables(1), program.variables(len(known)), program.variables(1, least, most)
        program.constrain([(1, above), (1, bar)], low=known)
        program.constrain([(1, above[day]), (1, bar), (-windows.weight, windows.draws)], low=windows.carried)
        program.constrain([(1, mean), (-1, bar), (-1 / count, above[None])], low=0)
        return Peak(mean, least, most)

    def demand(self, bill: PeriodBill, rows: slice, state: Array, earlier: list[Peak]) -> Peak:
        """Bill the period's peaks, and return the flat one. `earlier` are the peaks that the ratchet remembers."""
        billing, month = self.billing, self.billing.month[rows.start]
        peaks = [self.peak(rows, charge, state) for charge in range(billing.count)]
        for charge, peak in enumerate(peaks):
            tiers = billing.demand_tiers[month, charge]
            floors = [(1.0, peak)]
            if charge == FLAT:
                floors += [(billing.tariff.ratchet.shares[month], other) for other in earlier]
            least = max(share * floor.least for share, floor in floors)
            most = max(share * floor.most for share, floor in floors)
            xs = corners(tiers[:, START], least, most)
            billed = add_curve(self.program, bill, xs, np.array([tiered_cost(tiers, x) for x in xs]), self.exact)
            for share, floor in floors:
                self.program.constrain([(1, billed), (-share, floor.variable)], low=0)
            if not billing.opens_period[rows.start]:
                bill.constant -= tiered_cost(tiers, max(state[PEAKS + charge], state[FLOOR] * (charge == FLAT)))
        return peaks[FLAT]

    def net_kwh(self, rows: slice, rates: Numbers) -> list[Term]:
        """What the tariff's energy rates are paid on, times these rates."""
        steps, per_kw = self.steps(rows), self.billing.hours * rates
        bought = per_kw, self.site.grid[steps]
        return [bought, (-per_kw, self.site.export[steps])] if self.billing.nets else [bought]

    def range_kw(self, rows: slice) -> tuple[Array, Array]:
        site, steps = self.site, self.steps(rows)
        return site.least_grid_kw[steps] - self.billing.nets * site.most_export_kw[steps], site.most_grid_kw[steps]

    def energy_tiers(self, bill: PeriodBill, rows: slice, state: Array, peak: Peak | None) -> None:
        billing, program, meter = self.billing, self.program, self.billing.meter.rows[rows]
        tiers, hours, days, before = billing.energy_tiers, billing.hours, meter["days"][0], used_kwh(self.rules, state)
        least, most = (before.sum() + hours * kw.sum() for kw in self.range_kw(rows))
        idle_kw = billing.idle_grid_kw[rows] - billing.nets * billing.idle_export_kw[rows]
        usual = before.sum() + hours * idle_kw.sum()
        by_kw = tiers[:, 0, BY_KW] > 0
        mean_rates = np.array([mean_rate(own, usual * (not per_kw), days, 1.0) for own, per_kw in zip(tiers, by_kw)])

        for rates, variables in self.net_kwh(rows, mean_rates[billing.energy_period[rows]] - meter["tier_rate"]):
            bill.terms.append((rates, variables))
            program.pay(rates, variables)
        bill.constant += mean_rates @ before - energy_bill(tiers, before, days, state[PEAKS + FLAT])

        used = np.union1d(billing.energy_period[rows], np.flatnonzero(before))
        starts = tiers[..., START].clip(max=1e15) * np.where(tiers[:, :1, BY_DAY], days, 1.0)
        xs = corners(np.r_[starts[used].ravel(), usual], least, most)
        beyond = np.array(
            [[x * (mean_rate(tiers[p], x, days, 1.0) - mean_rates[p]) * (not by_kw[p]) for p in used] for x in xs]
        )
        total = add_curve(program, bill, xs, beyond.min(axis=1), self.exact)
        program.equate([(-1, total), *((rate, each[None]) for rate, each in self.net_kwh(rows, 1.0))], -before.sum())

        # A tier that goes by the peak changes the rate on whatever lies above its hours times that peak.
        changes = np.where(by_kw[used, None] & (starts[used, 1:] < 1e15), np.diff(tiers[used, :, RATE]), 0.0)
        for change, own_starts in zip(changes.T, starts[used, 1:].T):
            if peak and change.min():
                among = own_starts[change != 0]
                start = among.min() if change.min() < 0 else among.max()
                xs = corners(0.0, least - start * peak.most, most - start * peak.least)
                above = add_curve(program, bill, xs, change.min() * xs.clip(0), self.exact)
                program.equate([(1, above), (-1, total), (start, peak.variable)])

    def credit(self, bill: PeriodBill, rows: slice, state: Array, energy: PeriodBill, carried: Credit) -> Credit:
        """The month's energy charge, less the credit that comes in and with that which goes on, is at least zero.

        `energy` is what tiers add to the rows' rates."""
        billing, program, meter = self.billing, self.program, self.billing.meter.rows[rows]
        rates = (
            np.where(billing.energy_tiers[..., START] < NEVER, billing.energy_tiers[..., RATE], np.nan)
            + meter["fuel"][0]
        )
        first, lowest, highest = rates[:, 0].clip(1e-9), np.nanmin(rates, axis=1), np.nanmax(rates, axis=1)
        gain = (highest / first).max()
        used, least_kw, period = used_kwh(self.rules, state), self.range_kw(rows)[0], billing.energy_period[rows]
        least_kwh = used + billing.hours * np.bincount(period, least_kw, len(used))
        most = max(gain * carried.most - np.minimum(least_kwh * lowest, least_kwh * highest).sum(), 0.0)

        goes_on = program.variables(1, 0, most)
        paid = [*energy.terms, *self.net_kwh(rows, meter["rate"]), (-gain, carried.variable), (1.0, goes_on)]
        so_far = energy_charge(billing.meter, meter[0], used, state[PEAKS + FLAT]) + energy.constant
        program.constrain([(rate, variables[None]) for rate, variables in paid], low=-so_far, shape=1)
        refunded = (billing.meter.surplus_rates / first).max() * meter["closes_year"][-1]
        for rate, variable in ((1 - refunded, goes_on), (-gain, carried.variable)):
            bill.terms.append((rate, variable))
            program.pay(rate, variable)
        return Credit(program.variables(1, 0, 0), 0.0) if meter["closes_year"][-1] else Credit(goes_on, most)

    def minimum(self, bill: PeriodBill, rows: slice, state: Array) -> None:
        meter, steps, hours = self.billing.meter.rows[rows], self.steps(rows), self.billing.hours
        energy = [(hours * meter["rate"], self.site.grid[steps]), (-hours * meter["sell"], self.site.export[steps])]
        top_up = self.program.variables(1, cost=1.0)
        terms = [(rates, variables[None]) for rates, variables in bill.terms + energy]
        self.program.constrain([(1, top_up), *terms], low=meter["minimum"][-1] - state[BILLED] - bill.constant)


def add_charges(
    program: Program, billing: Billing, site: GridPlan, start: int, observed: Mapping[str, Array], exact: bool
) -> None:
    """Charge the draws of `site`, whose first step is row `start`. `observed` is the observation there."""
    end = start + len(site.grid)
    charges = _Charges(program, billing, site, start, exact)
    ratchet = billing.tariff.ratchet
    state = meter_at(billing, start, observed)
    remembered: list[Peak | None] = [
        Peak(program.variables(1, kw, kw), kw, kw) for kw in earlier_peaks(charges.rules, state)
    ]
    banked = -energy_charge(billing.meter, billing.meter.rows[start], banked_kwh(charges.rules, state), 1.0)
    credit = Credit(program.variables(1, banked, banked), banked)
    edges = [start, *(row for row in billing.period_starts.tolist() if start < row < end), end]
    for rows in map(slice, edges, edges[1:]):
        meter = billing.meter.rows[rows]
        bill = PeriodBill(constant=meter["fixed"].sum())
        flat = None
        if billing.has_demand_charges:
            flat = charges.demand(bill, rows, state, [peak for peak in remembered[: ratchet.months] if peak])
            remembered.insert(0, flat if meter["peak_is_remembered"][0] else None)
        energy = PeriodBill()
        if billing.has_energy_tiers:
            charges.energy_tiers(energy, rows, state, flat)
        if billing.may_bank and meter["settles"][-1]:
            credit = charges.credit(bill, rows, state, energy, credit)
        bill.terms += energy.terms
        bill.constant += energy.constant
        if meter["minimum"][-1]:
            charges.minimum(bill, rows, state)
        program.constant += bill.constant
        state = np.zeros_like(state)
