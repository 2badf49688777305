"""A tariff laid over a trace: each row's rates, the billing periods, and the meter's tables."""

from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np
import pandas as pd

from dc_envs.core.records import Array
from dc_envs.core.timeline import Periods
from dc_envs.data import features
from dc_envs.data.features import trailing_mean
from dc_envs.data.trace import Trace
from dc_envs.errors import InputError
from dc_envs.parts.meter.charges import FLAT, PEAKS, ChargeRow, ChargeRules, ChargeTables, read_all
from dc_envs.parts.meter.tariffs.tariff import FREE, WEEK_SHAPE, Tariff, Tiers
from dc_envs.parts.meter.tiers import BY_DAY, BY_KW, RATE, START, marginal_rates, tier_table

HOURS_A_MONTH = 730
NEAR_SURPLUS = 0.5  # a month whose exports come to this share of its draw may end in credit


class Rates(NamedTuple):
    """What a tariff says of some spans of time."""

    energy: Array  # by span and energy period: the share of the span that lies in the period
    charges: Array  # by span and demand charge: whether it applies in any part of the span


class Billing:
    """A tariff laid over a trace's rows.

    `idle_kw` is the net draw of a site that does nothing. Where rates have tiers, a row's price is that of the tier
    which this draw has lately reached, and the meter charges the difference. `export_kw` is the most that the site
    can export at the tariff's rates, and readings come `late` by so many steps."""

    def __init__(
        self, tariff: Tariff, trace: Trace, period: str, idle_kw: Array, export_kw: float = 0.0, late: int = 0
    ) -> None:
        self.tariff, self.trace = tariff, trace
        self.hours, self.export_kw = trace.step_hours, export_kw
        self.energy_tiers = tier_table(list(tariff.energy or [FREE]))
        self.has_energy_tiers = self.energy_tiers.shape[1] > 1
        self.has_tiers_by_kw = bool(self.energy_tiers[..., BY_KW].any())
        self.nets = bool(tariff.sell is None and tariff.energy and export_kw)
        self.month = tariff.billing_months(trace.wall)
        self._number_charges()
        self.window_s = self._window_s()

        self.delay = pd.Timedelta(days=tariff.reading_day - 1)  # of a period's start, after the calendar's
        self.periods = (trace.wall - self.delay).to_period(period[0].upper())
        self.days = np.asarray((trace.wall - self.delay).days_in_month)
        self.opens_period = np.r_[True, np.diff(self.periods.asi8) != 0]
        self.period_starts = np.flatnonzero(self.opens_period)

        idle_kw = features.late(idle_kw, late)
        drawn = np.maximum(idle_kw, 0)
        rows_a_month = round(HOURS_A_MONTH / self.hours)
        self.usual_peak_kw = pd.Series(drawn).rolling(rows_a_month, min_periods=1).max().to_numpy()
        exported = (-idle_kw).clip(0, export_kw * self.nets)
        by_period = np.add.reduceat(np.column_stack([drawn, exported]), self.period_starts)
        self.may_bank = self.nets and bool((by_period[:, 1] >= NEAR_SURPLUS * by_period[:, 0]).any())
        self._usual_kwh = trailing_mean(drawn - exported, rows_a_month).clip(0) * HOURS_A_MONTH
        self.tier_rates = np.column_stack(
            [marginal_rates(tiers[None], self._usual_amount(tiers)) for tiers in self.energy_tiers]
        )

        shares = self.rates_over(trace.wall, trace.step_s).energy
        self.energy_period = shares.argmax(axis=1)
        self.energy_rate = (shares * self.tier_rates).sum(axis=1) + np.array(tariff.fuel)[self.month]
        self.export_rate = self.energy_rate if tariff.sell is None else shares @ tariff.sell

        into_window = np.rint(trace.hour * 3600) % self.window_s * (self.window_s > trace.step_s)
        self.closes_window = np.r_[into_window[1:] == 0, True]
        window_starts = trace.wall - pd.to_timedelta(into_window, unit="s")
        self.charges = self.rates_over(window_starts, self.window_s).charges

    def _usual_amount(self, tiers: Array) -> Array:
        """Return, by row, the last month's energy in the unit of these tiers."""
        days = HOURS_A_MONTH / 24 if tiers[0, BY_DAY] else 1.0
        return self._usual_kwh / days / (self.usual_peak_kw.clip(1e-9) if tiers[0, BY_KW] else 1.0)

    @cached_property
    def hours_left(self) -> Array:
        """The hours that are left of each row's billing period."""
        return np.asarray(((self.periods + 1).start_time + self.delay - self.trace.wall).total_seconds()) / 3600

    def highest_rates(self) -> Array:
        """Return the most that a kW of peak can cost, by row and demand charge."""
        rates = self.demand_tiers[self.month][..., RATE].max(axis=2)
        rates[:, 0] += self.rate_through_tiers()
        return rates

    def rate_through_tiers(self) -> Array:
        """Return, by row, what a kW more of peak costs because it widens tiers that go by the kW."""
        rates = np.zeros(len(self.month))
        for period, tiers in enumerate(self.energy_tiers if self.has_tiers_by_kw else ()):
            passed = tiers[1:, START] <= self._usual_amount(tiers)[:, None]
            dearer = np.where(passed, tiers[1:, START], 0) @ -np.diff(tiers[:, RATE])
            share = trailing_mean(1.0 * (self.energy_period == period), round(HOURS_A_MONTH / self.hours))
            rates += share * dearer * tiers[0, BY_KW] * (self.days if tiers[0, BY_DAY] else 1)
        return rates.clip(0)

    def _number_charges(self) -> None:
        """Each month's demand charges: the flat one, then the periods that the month has a rate for, dearest first."""
        tariff = self.tariff
        by_month = []
        for schedule in tariff.demand_schedule:
            charged = [period for period in np.unique(schedule).tolist() if tariff.demand[period]]
            by_month.append(sorted(charged, key=lambda period: -max(tariff.demand[period].rates)))
        self.count = 1 + max(map(len, by_month))
        # A period without a rate has no charge of its own.
        self.charge_of_period = np.full((12, len(tariff.demand)), FLAT)
        rates: list[Tiers] = []
        for month, periods in enumerate(by_month):
            self.charge_of_period[month, periods] = 1 + np.arange(len(periods))
            rates += [tariff.flat_demand[month], *(tariff.demand[period] for period in periods)]
            rates += [FREE] * (self.count - 1 - len(periods))
        self.demand_tiers = tier_table(rates).reshape(12, self.count, -1, 4)
        self.has_demand_charges = any(rates) or self.has_tiers_by_kw

    def _window_s(self) -> int:
        step_s = self.trace.step_s
        window_s = max(60 * (self.tariff.window_minutes or 0) * self.has_demand_charges, step_s)
        if window_s % step_s or 86_400 % window_s:
            raise InputError(
                f"The tariff's demand window of {window_s / 60:g} minutes must divide a day, and be a whole number of "
                f"steps, which are {step_s / 60:g} minutes. Set step_minutes to the window or to a part of it."
            )
        return int(window_s)

    def rates_over(self, starts: pd.DatetimeIndex, seconds: int) -> Rates:
        """Look the rates up for the spans of so many seconds from each start, which stay within a day.

        Like spans are looked up once."""
        tariff, shape = self.tariff, (12, *WEEK_SHAPE)
        place = tariff.billing_months(starts), np.asarray(starts.month) - 1, *tariff.weekday_and_minute(starts)
        kinds, kind_of_span = np.unique(np.ravel_multi_index(place, shape), return_inverse=True)
        billing_month, month, weekday, first_minute = np.unravel_index(kinds[:, None], shape)
        minutes = (first_minute + np.arange(max(seconds // 60, 1))) % 1440

        energy = tariff.energy_schedule[month, weekday, minutes]
        shares = np.column_stack([(energy == period).mean(axis=1) for period in range(len(self.energy_tiers))])
        demand = tariff.demand_schedule[billing_month, weekday, minutes]
        numbers = self.charge_of_period.astype(np.int8)[billing_month, demand]
        charges = np.column_stack([(numbers == charge).any(axis=1) for charge in range(self.count)])
        charges[:, FLAT] = True
        return Rates(shares[kind_of_span], charges[kind_of_span])

    def start_meter(self, idle_grid_kw: Array, idle_export_kw: Array) -> None:
        """Make the meter's tables, and run it over a site that does nothing.

        An episode finds the meter as that site left it, so one that starts inside a period faces its true peaks."""
        tariff, ratchet, month = self.tariff, self.tariff.ratchet, self.month
        periods = len(self.energy_tiers)
        sizes = {
            "used_at": PEAKS + self.count,
            "days_at": periods * (self.has_energy_tiers or self.nets),
            "banked_at": (tariff.daily_peaks + 1) * (tariff.daily_peaks > 1),
            "earlier_at": periods * self.nets,
            "state_size": ratchet.months,
        }
        rules = ChargeRules.table(
            charges=self.count,
            **dict(zip(sizes, accumulate(sizes.values()))),
            hours=self.hours,
            window_hours=self.window_s / 3600,
            has_tiers=self.has_energy_tiers,
            nets=self.nets,
        )
        share_of_month = self._share_of_month()
        settles = np.r_[self.opens_period[1:], True]
        minimum = np.zeros(len(month))
        least = np.maximum(tariff.minimum, tariff.minimum_per_day * self.days)
        minimum[settles] = np.add.reduceat(least * share_of_month, self.period_starts)
        following = self.trace.wall + pd.Timedelta(seconds=self.trace.step_s) - self.delay
        closes_year = settles & (month == 11) & (following.month != (self.trace.wall - self.delay).month)
        rows = ChargeRow.table(
            month=month,
            days=self.days,
            charges=self.charges @ 2.0 ** np.arange(self.count),
            rate=self.energy_rate,
            fuel=np.array(tariff.fuel)[month],
            sell=self.export_rate,
            fixed=(tariff.fixed + tariff.fixed_per_day * self.days) * share_of_month,
            minimum=minimum,
            opens_period=self.opens_period,
            settles=settles,
            closes_period=np.r_[self.opens_period[1:], False],
            closes_year=closes_year,
            closes_day=np.r_[np.diff(self.trace.wall.normalize().asi8) != 0, False],
            closes_window=self.closes_window,
            energy_period=self.energy_period,
            tier_rate=self.tier_rates[np.arange(len(month)), self.energy_period],
            peak_is_remembered=np.array(ratchet.counted)[month],
            next_ratchet_share=np.array(ratchet.shares)[(month + 1) % 12],
        )
        self.idle_grid_kw, self.idle_export_kw = idle_grid_kw, idle_export_kw
        surplus_rates = np.array(tariff.surplus or [0.0] * periods)
        self.meter = ChargeTables(rules, rows, self.energy_tiers, self.demand_tiers, surplus_rates)
        self.idle_states, rows["idle_charges"] = read_all(self.meter, idle_grid_kw, idle_export_kw)

    def _share_of_month(self) -> Array:
        """Each row's. A whole month adds up to 1, also when the clocks change; one cut short, to its part by the clock."""
        wall, starts = self.trace.wall, self.period_starts
        lasts = np.r_[starts[1:], len(wall)] - 1
        covered_s = np.asarray((wall[lasts] - wall[starts]).total_seconds()) + self.trace.step_s
        shares = covered_s / (86_400 * self.days[starts])
        rows = lasts + 1 - starts
        return np.repeat(shares / rows, rows)

    def closes_period_at(self, row: int) -> bool:
        following = self.trace.wall[row] + pd.Timedelta(seconds=self.trace.step_s)
        return following - self.delay > self.periods[row].end_time

    @property
    def links_steps(self) -> bool:
        """Whether a step's cost depends on other steps of its period."""
        return self.has_demand_charges or self.prices_energy_by_period

    @property
    def prices_energy_by_period(self) -> bool:
        """Whether what a kWh adds to the bill depends on the period's other steps."""
        has_minimum = self.tariff.minimum > 0 or self.tariff.minimum_per_day > 0
        return self.has_energy_tiers or has_minimum or self.may_bank

    @property
    def linked_periods(self) -> Periods | None:
        return (
            Periods(self.period_starts, self.tariff.ratchet.months > 0 or self.may_bank) if self.links_steps else None
        )

    def caveats(self) -> list[str]:
        """List where the bill is not the utility's."""
        tariff, notes = self.tariff, []
        if tariff.not_modelled:
            notes.append(f"The bill leaves out these parts of the tariff: {'; '.join(tariff.not_modelled)}.")
        if tariff.is_silent_on_exports and self.export_kw:
            notes.append(
                "The tariff's record says nothing of exports, so they earn nothing here. NREL's System Advisor Model "
                'assumes net metering: for that, add "dgrules": "Net Metering" to the record.'
            )
        averaged_s = max(self.window_s, self.trace.metered_s)
        if self.has_demand_charges and averaged_s > 60 * (tariff.window_minutes or np.inf):
            notes.append(
                f"The tariff measures peaks over {tariff.window_minutes:g} minutes, and the trace's interval is longer: "
                f"{averaged_s / 60:g} minutes. Peaks and their charges are understated."
            )
        return notes
