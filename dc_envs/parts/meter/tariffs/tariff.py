"""A tariff, whichever form it was written in."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from dc_envs.core.records import Array
from dc_envs.errors import InputError

WEEK_SHAPE = (12, 7, 1440)  # a schedule has a period for each month, day of the week and minute of the day
SUNDAY = 6
MOST_PERIODS = 48
MOST_TIERS = 32
MOST_RATCHET_MONTHS = 60


@dataclass(frozen=True)
class Tiers:
    """A rate in steps: `rates[k]` is paid on the part of a month's kWh or kW that lies above `starts[k]`."""

    starts: tuple[float, ...]
    rates: tuple[float, ...]
    by_day: bool = False  # whether the starts are for each day of the period
    by_kw: bool = False  # and for each kW of its peak

    @classmethod
    def single(cls, rate: float) -> "Tiers":
        return cls((0.0,), (rate,))

    @classmethod
    def up_to(cls, limits: list[float | None], rates: list[float], where: str) -> "Tiers":
        """Make tiers from each tier's upper limit. The last tier goes on for ever."""
        if not 0 < len(rates) <= MOST_TIERS:
            raise InputError(f"{where} has {len(rates)} tiers. Give from 1 to {MOST_TIERS}.")
        starts = [0.0]
        for number, limit in enumerate(limits[:-1], 1):
            if limit is None or limit <= starts[-1]:
                raise InputError(f"{where}: tier {number} is not the last, so it needs a limit above {starts[-1]:g}.")
            starts.append(limit)
        return cls(tuple(starts), tuple(rates))

    def __bool__(self) -> bool:
        return any(self.rates)

    def plus(self, rate: float) -> "Tiers":
        return Tiers(self.starts, tuple(own + rate for own in self.rates))


FREE = Tiers.single(0.0)


@dataclass(frozen=True)
class Ratchet:
    """A ratchet: flat demand is billed on at least a share of the highest peak of the `months` before."""

    shares: tuple[float, ...] = (0.0,) * 12  # by the month that is billed
    months: int = 0
    counted: tuple[bool, ...] = (True,) * 12  # whether a month's peak is remembered


@dataclass(frozen=True, eq=False)
class Tariff:
    """A tariff's rates and schedules.

    Energy rates are per kWh and demand rates per kW. A schedule holds indices into the rates."""

    name: str
    energy: tuple[Tiers, ...]  # none if the tariff states no energy rate
    energy_schedule: Array
    demand: tuple[Tiers, ...]
    demand_schedule: Array
    flat_demand: tuple[Tiers, ...]  # by month
    sell: tuple[float, ...] | None  # by energy period; None under net metering
    fuel: tuple[float, ...] = (0.0,) * 12  # added to the energy rate, by month
    window_minutes: float | None = None  # None is a step
    ratchet: Ratchet = Ratchet()
    fixed: float = 0.0  # a month
    fixed_per_day: float = 0.0
    minimum: float = 0.0
    minimum_per_day: float = 0.0
    surplus: tuple[float, ...] = ()  # by energy period: under net metering, what a credit earns at the end of the year
    reading_day: int = 1  # of the month, on which a billing period starts
    daily_peaks: int = 1  # flat demand is billed on the mean of so many of the highest days
    holidays: tuple[str, ...] = ()  # as 2024-12-25, or 12-25 for every year; billed as Sundays
    is_silent_on_exports: bool = False  # its record neither nets exports nor gives a rate for them
    not_modelled: tuple[str, ...] = ()

    @property
    def has_demand_charges(self) -> bool:
        return any([*self.flat_demand, *(self.demand[period] for period in np.unique(self.demand_schedule))])

    def billing_months(self, times: pd.DatetimeIndex) -> Array:
        """Return the month, from 0, in which most of each time's billing period lies."""
        begun_in = np.asarray((times - pd.Timedelta(days=self.reading_day - 1)).month) - 1
        return (begun_in + (self.reading_day > 16)) % 12

    def weekday_and_minute(self, times: pd.DatetimeIndex) -> tuple[Array, Array]:
        """Return where each time stands in a month's schedule."""
        weekday = np.array(times.day_of_week)
        if self.holidays:
            weekday[are_holidays(times, self.holidays)] = SUNDAY
        return weekday, np.asarray(60 * times.hour + times.minute)


def no_schedule() -> Array:
    return np.zeros(WEEK_SHAPE, np.int8)


def flat_charge(rate: float) -> Tariff:
    """The simplest tariff: one rate on the highest draw of a step."""
    return Tariff("", (), no_schedule(), (FREE,), no_schedule(), (Tiers.single(rate),) * 12, None)


def are_holidays(times: pd.DatetimeIndex, holidays: Sequence[str] | Literal["nerc"]) -> Array:
    """Tell which times are holidays.

    `holidays` are written as on a `Tariff`. NERC's are the six that North American grids keep."""
    codes, dates = pd.factorize(times.normalize())
    if holidays != "nerc":
        return (dates.strftime("%Y-%m-%d").isin(holidays) | dates.strftime("%m-%d").isin(holidays))[codes]

    from pandas.tseries import holiday

    fixed = [
        holiday.Holiday("", month=m, day=d, observance=holiday.sunday_to_monday) for m, d in ((1, 1), (7, 4), (12, 25))
    ]
    rules = [*fixed, holiday.USMemorialDay, holiday.USLaborDay, holiday.USThanksgivingDay]
    return dates.isin([day for rule in rules for day in rule.dates(dates.min(), dates.max())])[codes]
