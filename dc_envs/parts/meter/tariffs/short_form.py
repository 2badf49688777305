"""A tariff as typed from a paper bill. docs/tariffs.md shows the form."""

import re
from collections.abc import Mapping
from datetime import date
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from dc_envs.core.config import Amount, Positive, Settings, Share
from dc_envs.core.records import Array
from dc_envs.errors import InputError
from dc_envs.parts.meter.tariffs.tariff import (
    FREE,
    MOST_PERIODS,
    MOST_RATCHET_MONTHS,
    Ratchet,
    Tariff,
    Tiers,
    no_schedule,
)

MONTHS = "january february march april may june july august september october november december".split()
DAYS = "monday tuesday wednesday thursday friday saturday sunday".split()
DAY_GROUPS = {"weekdays": "mon-fri", "weekends": "sat-sun"}
Spans = str | int | Annotated[list[str | int], Field(min_length=1)] | None


class Tier(Settings):
    rate: float
    up_to: Positive | None = None


Rate = float | list[Tier] | None


class Period(Settings):
    months: Spans = None
    days: Spans = None
    hours: Spans = None
    energy_per_kwh: Rate = None
    demand_per_kw: Rate = None
    export_per_kwh: float | None = None


class RatchetForm(Settings):
    share: Share
    months: Annotated[int, Field(ge=1, le=MOST_RATCHET_MONTHS)] = 11


class ShortForm(Settings):
    name: str = ""
    periods: Annotated[dict[Any, Any], Field(max_length=MOST_PERIODS - 1)] = {}
    energy_per_kwh: Rate = None
    demand_per_kw: Rate = None
    export_per_kwh: float | None = None
    net_metering: bool = False
    window_minutes: Positive = 15
    ratchet: dict[str, Any] | None = None
    reading_day: Annotated[int, Field(ge=1, le=28)] = 1
    daily_peaks: Annotated[int, Field(ge=1, le=10)] = 1
    fixed_per_month: Amount = 0
    fixed_per_day: Amount = 0
    minimum_per_month: Amount = 0
    holidays: list[str | date] = []


def _ranges(spans: Spans) -> list[list[str]]:
    """Return `"a-b, c"` or `["a-b", "c"]` as [["a", "b"], ["c"]]."""
    text = ",".join(map(str, spans if isinstance(spans, list) else [spans])).lower()
    parts = [DAY_GROUPS.get(part.strip(), part.strip()) for part in text.split(",")]
    return [re.split(r"\s*(?:[-–]|\bto\b)\s*", part) for part in parts]


def _chosen(spans: Spans, names: list[str], where: str, example: str) -> Array:
    """Return which months or days a text names. A range includes both ends, and may wrap around."""
    chosen = np.full(len(names), spans is None)
    numbers = {str(k + 1): name for k, name in enumerate(MONTHS)}  # people number the days of the week in too many ways
    for ends in _ranges(spans) if spans is not None else []:
        words = [numbers.get(end.lstrip("0"), end) for end in ends]
        found = [k for word in words for k, name in enumerate(names) if len(word) >= 3 and name.startswith(word)]
        if len(found) != len(ends) or len(ends) > 2:
            raise InputError(f"{where}={spans!r} cannot be read. Write it as {example}.")
        length = (found[-1] - found[0]) % len(names) + 1
        chosen[(found[0] + np.arange(length)) % len(names)] = True
    return chosen


def months_in(spans: Spans, where: str = "months") -> Array:
    """Return the months that a text names, counted from 0."""
    return np.flatnonzero(_chosen(spans, MONTHS, where, "Jun-Sep"))


def days_in(spans: Spans, where: str = "days") -> Array:
    """Return the days of the week that a text names, counted from Monday as 0. None names all."""
    return np.flatnonzero(_chosen(spans, DAYS, where, "Mon-Fri"))


def _minutes(spans: Spans, where: str) -> Array:
    """Return which minutes of the day a text names. A range stops at its end, and may pass midnight."""
    chosen = np.full(1440, spans is None)
    for ends in _ranges(spans) if spans is not None else []:
        times = [re.fullmatch(r"(\d\d?):([0-5]\d)", end) for end in ends]
        minutes = [60 * int(time[1]) + int(time[2]) for time in times if time]
        if not len(ends) == len(minutes) == 2 or max(minutes) > 1440 or minutes[0] == minutes[1]:
            raise InputError(f"{where}={spans!r} cannot be read. Write it on the 24-hour clock, as 08:30-12:00.")
        first, stop = minutes
        chosen[np.arange(first, stop if stop > first else stop + 1440) % 1440] = True
    return chosen


def _when(period: Period, where: str) -> Array:
    months = _chosen(period.months, MONTHS, f"{where}.months", "May-Oct")
    days = _chosen(period.days, DAYS, f"{where}.days", "Mon-Fri")
    return months[:, None, None] & days[:, None] & _minutes(period.hours, f"{where}.hours")


def _tiers(rate: Rate, where: str) -> Tiers:
    if not isinstance(rate, list):
        tiers = Tiers.single(rate or 0.0)
    elif rate and rate[-1].up_to:
        raise InputError(f"{where} has no rate beyond {rate[-1].up_to:g}. End with a tier that has no up_to.")
    else:
        tiers = Tiers.up_to([tier.up_to for tier in rate], [tier.rate for tier in rate], where)
    if where.endswith("demand_per_kw") and min(tiers.rates) < 0:
        raise InputError(f"{where} is negative, which would pay for a higher peak.")
    return tiers


def _schedule(periods: dict[str, Period], keyword: str) -> tuple[list[Tiers], Array]:
    """The rates of the periods that have `keyword`, numbered from 1. The first period that covers a time holds there."""
    rates, schedule = [], no_schedule()
    for where, period in periods.items():
        if getattr(period, keyword) is None:
            continue
        free = _when(period, where) & (schedule == 0)
        if not free.any():
            raise InputError(f"{where} never applies, since earlier periods cover all its times. List it before them.")
        rates.append(_tiers(getattr(period, keyword), f"{where}.{keyword}"))
        schedule[free] = len(rates)
    return rates, schedule


def _energy(form: ShortForm, periods: dict[str, Period]) -> tuple[list[Tiers], Array]:
    rates, schedule = _schedule(periods, "energy_per_kwh")
    if form.energy_per_kwh is None and not rates:
        return [], schedule
    if form.energy_per_kwh is None and not schedule.all():
        month, day, minute = np.argwhere(schedule == 0)[0]
        raise InputError(
            f"no period has an energy rate for {DAYS[day].title()}s in {MONTHS[month].title()} at "
            f"{minute // 60:02}:{minute % 60:02}. Add one, or an energy_per_kwh beside `periods` for all other times."
        )
    return [_tiers(form.energy_per_kwh, "energy_per_kwh"), *rates], schedule


def _sell(form: ShortForm, periods: dict[str, Period]) -> tuple[float, ...] | None:
    own = [period.export_per_kwh for period in periods.values() if period.energy_per_kwh is not None]
    rates = [form.export_per_kwh, *own]
    if form.net_metering and any(rate is not None for rate in rates):
        raise InputError("net_metering pays exports at the energy rate. Drop it, or drop export_per_kwh.")
    return (
        None if form.net_metering else tuple((form.export_per_kwh or 0.0) if rate is None else rate for rate in rates)
    )


def checked_holiday(day: str | date) -> str:
    text = str(day)
    try:
        if re.fullmatch(r"(\d{4}-)?\d\d-\d\d", text):
            date.fromisoformat(f"2024-{text}"[-10:])
            return text
    except ValueError:
        pass
    raise InputError(f"the holiday {text!r} cannot be read. Write 2024-11-28, or 12-25 for every year.")


def from_short_form(values: Mapping[str, Any]) -> Tariff:
    form = ShortForm.parse(values)
    for place in (values, *form.periods.values()):
        if isinstance(place, Mapping) and (empty := [key for key, value in place.items() if value is None]):
            raise InputError(f"{empty[0]} has no value. Give it one, or remove the key.")
    periods = {f"periods.{name}": Period.parse(period, f"periods.{name}.") for name, period in form.periods.items()}
    for where, period in periods.items():
        if period.energy_per_kwh is None and (period.demand_per_kw is None or period.export_per_kwh is not None):
            raise InputError(f"{where} lacks a rate. Give it energy_per_kwh, or demand_per_kw alone.")
    energy, energy_schedule = _energy(form, periods)
    demand, demand_schedule = _schedule(periods, "demand_per_kw")
    flat_demand = _tiers(form.demand_per_kw, "demand_per_kw")
    if form.daily_peaks > 1 and not flat_demand:
        raise InputError("daily_peaks acts on the flat demand charge, and there is none. Add demand_per_kw.")
    ratchet = Ratchet()
    if form.ratchet is not None:
        given = RatchetForm.parse(form.ratchet, "ratchet.")
        if not flat_demand:
            raise InputError("a ratchet acts on the flat demand charge, and there is none. Add demand_per_kw.")
        ratchet = Ratchet((given.share,) * 12, given.months)
    return Tariff(
        name=form.name,
        energy=tuple(energy),
        energy_schedule=energy_schedule,
        demand=(FREE, *demand),
        demand_schedule=demand_schedule,
        flat_demand=(flat_demand,) * 12,
        sell=_sell(form, periods),
        window_minutes=form.window_minutes,
        ratchet=ratchet,
        fixed=form.fixed_per_month,
        fixed_per_day=form.fixed_per_day,
        reading_day=form.reading_day,
        daily_peaks=form.daily_peaks,
        minimum=form.minimum_per_month,
        holidays=tuple(map(checked_holiday, form.holidays)),
    )
