"""Several downloaded files as one trace."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from dc_envs.core.records import Array
from dc_envs.data.tables import KW_A_MW, ON_DEMAND, SIGNALS, check_kind, kinds_of, signal_named
from dc_envs.data.trace import NEVER_NEGATIVE, Trace, rebin
from dc_envs.errors import InputError, unknown
from dc_envs.files import request_log
from dc_envs.files.advice import SET_PREFIX, advising, respelt
from dc_envs.files.dates import NoYear
from dc_envs.files.files import check_size
from dc_envs.files.request_log import read_log
from dc_envs.files.series import Reading, ReadOptions, aligned, read
from dc_envs.files.zones import ClockMismatch, as_times, offsets_at, zone_named

SHORT_GAP_HOURS = 3.0
UNITS = {
    "price": "per MWh",
    "power": "kW",
    "energy": "kWh an interval, as kW",
    "carbon": "g/kWh",
    "temperature": "degrees Celsius",
    "percent": "percent",
    "rate": "requests a second",
    "count": "a count for each interval, as requests a second",
}
JANUARY_AND_JULY = np.array([1_673_000_000, 1_689_000_000])
PLAIN_YEAR = 2023


@dataclass
class Joined:
    trace: Trace
    understood: list[str] = field(default_factory=list)
    filled: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)


def _parts(name: str, spec: Any, timezone: str | None) -> list[tuple[Any, ReadOptions]]:
    """A source is a file, a mapping of `file` and reading options, or a list of either."""
    if isinstance(spec, list) and spec:
        return [part for item in spec for part in _parts(name, item, timezone)]
    options = dict(spec) if isinstance(spec, Mapping) else {"file": spec}
    if (file := options.pop("file", None)) is None:
        raise InputError(f"The source of {name!r} needs a `file`.")
    return [(file, ReadOptions.parse({"timezone": timezone, **options}, f"{name}."))]


def _utc(seconds: int) -> pd.Timestamp:
    return pd.Timestamp(seconds, unit="s")


def _typical(file: Any, options: ReadOptions, kinds: list[str], years: range) -> Reading:
    """A year without a number, laid over each of `years`; 29 February repeats the day before."""

    def read_as(year: int, **more: str) -> Reading:
        return read(file, options.model_copy(update={"year": year, **more}), kinds)

    try:
        year = read_as(PLAIN_YEAR)
    except ClockMismatch:  # typical years are on standard time
        standard = offsets_at(JANUARY_AND_JULY, zone_named(options.timezone or "UTC")).min()
        year = read_as(PLAIN_YEAR, timezone="UTC")
        year = replace(year, first=year.first - int(standard))
    else:
        if options.timezone and year.stop - year.first > 300 * 86_400:
            try:  # a year that follows the clock changes must meet each year's own dates for them
                return _with_leap_days(_chained([read_as(number) for number in years]))
            except ClockMismatch:
                pass
    day = 86_400 // year.step_s
    if len(year.values) != 365 * day:
        raise InputError(f"{file} has no year, and is not one whole year to lay over the others. Pass its `year`.")
    copies = []
    for number in years:
        new_year = pd.Timestamp(number, 1, 1)
        values = np.r_[year.values[: 59 * day], year.values[58 * day :]] if new_year.is_leap_year else year.values
        later_s = int((new_year - pd.Timestamp(PLAIN_YEAR, 1, 1)).total_seconds())
        copies.append(replace(year, first=year.first + later_s, values=values))
    return _chained(copies)


def _with_leap_days(reading: Reading) -> Reading:
    series = reading.series()
    around = np.isin(series.index.day_of_year, (59, 60, 61)) & series.index.is_leap_year
    return replace(
        reading, values=series.mask(around & series.isna(), series.shift(86_400 // reading.step_s)).to_numpy()
    )


def _chained(parts: list[Reading]) -> Reading:
    """Join consecutive files as one series at the finest of their steps."""
    whole, places = aligned(parts)
    for place, values in places:
        if (np.abs(whole.values[place] - values) > 1e-9).any():
            raise InputError(f"The files for {whole.name!r} overlap with different values. Drop one.")
        np.copyto(whole.values[place], values, where=~np.isnan(values))
    return whole


def _read_all(parts: list[tuple[Any, ReadOptions]], signal: str, step_s: int | None) -> Reading:
    logs = [read_log(*part, step_s) for part in parts] if signal.startswith("arrivals_") else [None]
    if all(logs):  # one may end in the step in which the next begins
        whole, places = aligned([log for log in logs if log])
        for place, values in places:
            whole.values[place] = np.nan_to_num(whole.values[place]) + values
        return whole
    return _chained([read(*part, kinds_of(signal), "MW" if signal == "system_load" else "kW") for part in parts])


def _fill(name: str, reading: Reading, used: range, longest_hours: float, filled: list[str]) -> Array:
    """A short gap holds the last value, and a long one repeats the day before. Neither uses a later value."""
    values, step, origin = reading.values.copy(), reading.step_s, reading.first
    day = 86_400 // step
    for start, stop in np.flatnonzero(np.diff(np.isnan(values), prepend=False, append=False)).reshape(-1, 2):
        hours = (stop - start) * step / 3600
        gap = f"{name}: {hours:g} h from {_utc(origin + start * step):%Y-%m-%d %H:%M} UTC"
        if origin + stop * step > used.start and origin + start * step < used.stop:
            if hours > longest_hours:
                enough, in_a_run = f"{np.ceil(hours):g}", bool(SET_PREFIX.get())
                fix = f"--fill-hours {enough} (in an experiment, fill_hours under traces)"
                raise InputError(
                    f"{gap} are missing, a gap longer than {longest_hours:g} h. To fill it from the day before, pass "
                    f"{f'--set env.traces.fill_hours={enough}' if in_a_run else fix}."
                )
            filled.append(gap)
        back = day if hours > SHORT_GAP_HOURS and start >= day else 1
        values[start:stop] = np.resize(values[start - back : start], stop - start)
    return values


def _common_starts(dated: list[Reading], step_s: int | None, timezone: str | None) -> range:
    """The intervals that all readings cover: on the clock's marks for a given step, and else on the first file's."""
    first, stop = max(reading.first for reading in dated), min(reading.stop for reading in dated)
    step = step_s or dated[0].step_s
    mark = -int(offsets_at(np.array([first]), zone_named(timezone or "UTC"))[0]) if step_s else dated[0].first
    first += (mark - first) % step
    return range(first, first + (stop - first) // step * step, step)


def _without_negatives(name: str, values: Array, doubts: list[str]) -> Array:
    if not name.startswith(NEVER_NEGATIVE) or values.min() >= 0:
        return values
    if not name.startswith("solar") or values.min() < -0.02 * values.max():
        raise InputError(f"{name} goes down to {values.min():g}, and cannot be negative. Check its sign.")
    doubts.append(f"{name} has small negative values, an inverter's own use. They are now 0.")
    return np.maximum(values, 0)


def _described(name: str, reading: Reading, is_typical: bool, mean: float) -> str:
    unit = (
        f"{UNITS[reading.unit.kind]} (x {reading.unit.factor:g})" if reading.unit else "no unit stated, taken as it is"
    )
    if name == "system_load":
        unit = "MW" if reading.unit else "no unit stated, taken as MW"
    if reading.unit and reading.unit.kind == "count":
        unit = UNITS["count"]
    if reading.name == request_log.COUNTED:
        unit = "counted, as requests a second"
    layout = f"recognised as {reading.layout}" if reading.layout else "no known layout"
    minutes = " and ".join(f"{step / 60:g}" for step in reading.steps)
    strays = f", {reading.strays} stray readings averaged in" if reading.strays else ""
    span = f"{_utc(reading.first):%Y-%m-%d %H:%M} to {_utc(reading.stop - reading.step_s):%Y-%m-%d %H:%M} UTC"
    return (
        f"{name}: {layout}; column {reading.name!r}; {unit}; every {minutes} minutes, stamped at the "
        f"{'end' if reading.at_end else 'start'}{strays}; {'a typical year' if is_typical else span}; mean {mean:,.4g}"
    )


def join(
    sources: Mapping[str, Any], timezone: str | None, step_s: int | None, own: Mapping[str, str | None] | None = None
) -> Joined:
    """Join files into a trace.

    `sources` maps trace columns to files, and may hold `fill_hours`. The trace covers what all dated files cover, at
    `step_s` or else at the first one's step. `own` has further columns, as in `Config.own_columns`."""
    sources, own = dict(sources), own or {}
    longest = sources.pop("fill_hours", SHORT_GAP_HOURS)
    if not isinstance(longest, int | float) or not longest >= 0:
        raise InputError(f"fill_hours must be a number of hours, got {longest!r}.")
    readings, typical, signals = {}, {}, {}
    for name, spec in sources.items():
        if signal_named(str(name)) != name and name not in (*own, *ON_DEMAND):
            error = unknown(
                "trace column",
                name,
                [*SIGNALS, *ON_DEMAND, "price_<site>", "solar_<site>", "carbon_<site>", "arrivals_<class>"],
            )
            raise InputError(f"{error} Name a column of your own with --own, or in an experiment under `observe`.")
        signals[name] = own.get(name) or signal_named(name) or (name if name in ON_DEMAND and name not in own else "")
        if signals[name] == name and not (signal_named(name) or name in ON_DEMAND):  # a user's part reads it as it is
            signals[name] = ""
        parts = _parts(name, spec, timezone)
        try:
            with advising(name):
                readings[name] = _read_all(parts, signals[name], step_s)
        except NoYear:
            typical[name] = parts[0]
    if not readings:
        advice = respelt("Add the prices, or pass year=2023.", next(iter(typical), None))
        raise InputError(f"At least one file must have dates with a year. {advice}")

    used = _common_starts(list(readings.values()), step_s, timezone)
    if len(used) < 2:
        spans = "; ".join(
            f"{name} {_utc(one.first):%Y-%m-%d} to {_utc(one.stop - 1):%Y-%m-%d}" for name, one in readings.items()
        )
        raise InputError(f"The files do not overlap in time: {spans}. Export the same period for each.")
    check_size("The joined trace", rows=len(used))
    years = range(_utc(used.start - 86_400).year, _utc(used.stop + 86_400).year + 1)
    for name, part in typical.items():
        with advising(name):
            readings[name] = _typical(*part, kinds_of(signals[name]), years)

    starts = np.arange(used.start, used.stop, used.step)
    wall = as_times(starts + offsets_at(starts, zone_named(timezone or "UTC")))
    metered_s = max(readings["demand"].steps) if "demand" in readings else 0
    joined = Joined(Trace(wall, used.step, {}, _utc(used.start), metered_s=metered_s))
    for name in sources:
        reading = readings[name]
        if signals[name]:
            check_kind(f"The column {reading.name!r}", signals[name], reading.unit and reading.unit.kind)
        if signals[name] == "system_load" and reading.unit:
            reading = replace(reading, values=reading.values / KW_A_MW)
        values = _fill(name, reading, used, longest, joined.filled)
        values = rebin(values, reading.step_s, used.step, used.start - reading.first)[: len(used)]
        joined.trace.columns[name] = values = _without_negatives(name, values, joined.doubts)
        joined.understood.append(_described(name, reading, name in typical, values.mean()))
        joined.doubts += [respelt(doubt, name) for doubt in reading.doubts]
    return joined
