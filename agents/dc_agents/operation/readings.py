"""From a site's readings to a short trace that ends at the step to be decided, or as far beyond it as prices are known."""

import math
import warnings
from dataclasses import replace
from datetime import timezone
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dc_agents.operation.doubts import GRID, LIMIT, Doubts
from dc_envs.core.records import Array
from dc_envs.data.features import PUBLICATION_HOUR
from dc_envs.data.sources import without_net_metering
from dc_envs.data.tables import as_trace, signal_named
from dc_envs.data.trace import Trace
from dc_envs.errors import InputError, listing
from dc_envs.files.zones import as_times, offsets_at, zone_named
from dc_envs.parts.meter.calls import OUTAGE
from dc_envs.parts.meter.connection import NO_LIMIT
from dc_envs.problems.site import AnyMeteredTask

METERED = ("demand", "solar", GRID)
FEWEST_DAYS = 7
USUAL_DAYS = 15  # the price's spread looks back over two weeks
MONTH_DAYS = 32
DAYS_AHEAD = 2


class Readings(NamedTuple):
    trace: Trace  # without gaps
    finished: int  # how many of its rows have been read
    present: int  # the row to decide on
    grid_kw: Array | None  # for the finished rows
    has_zone: bool  # whether the caller wrote its times with one
    limit_kw: Array  # by row: the lesser of the readings' grid limit and the connection's rating
    limit_rows: int  # for how many rows the readings give a limit

    def since(self, row: int) -> "Readings":
        grid_kw = None if self.grid_kw is None else self.grid_kw[row:]
        finished, present, limit_rows = self.finished - row, self.present - row, self.limit_rows - row
        return Readings(self.trace[row:], finished, present, grid_kw, self.has_zone, self.limit_kw[row:], limit_rows)

    def time_of(self, row: int) -> pd.Timestamp:
        """Return a row's start, with its offset from UTC, if that is known and the caller uses such."""
        wall = self.trace.wall[row]
        if self.trace.first_utc is None or not self.has_zone:
            return wall
        ahead = wall - (self.trace.first_utc + pd.Timedelta(seconds=row * self.trace.step_s))
        return wall.tz_localize(timezone(ahead))


def usual_days(task: AnyMeteredTask) -> int:
    """Return how many days the price's spread looks back.

    In -v1 that spread marks the spikes, and a second one is taken without them."""
    return USUAL_DAYS * (1 + task.config.version)


def days_that_matter(task: AnyMeteredTask) -> int:
    """How far back the observation and the meter can reach."""
    days = MONTH_DAYS * (1 + task.billing.tariff.ratchet.months) if task.billing else usual_days(task)
    if task.system_peaks:
        rule = task.system_peaks.rule
        days = max(days, MONTH_DAYS if rule.per == "month" else 366)
    return days


def _latest_rows(task: AnyMeteredTask, table: Any) -> Any:
    """Cut a long table that is in order of time down to the rows that can matter. Rows may run ahead by a month."""
    if not isinstance(table, pd.DataFrame):
        return table
    rows_ahead = MONTH_DAYS * task.steps_a_day
    if table.columns.is_unique and (metered := [name for name in METERED if name in table]):
        is_read = table[metered[0]].iloc[-rows_ahead:].notna().to_numpy()
        if is_read.any() and pd.api.types.is_numeric_dtype(table[metered[0]]):
            rows_ahead = int(is_read[::-1].argmax())
    rows = (days_that_matter(task) + 1) * task.steps_a_day + rows_ahead
    if len(table) <= rows:
        return table
    stamps = table.index if isinstance(table.index, pd.DatetimeIndex) else table.get("time")
    try:
        some = pd.to_datetime(stamps.take(np.linspace(0, len(table) - 1, 20).astype(int)), utc=True, format="ISO8601")
    except (AttributeError, ValueError, TypeError):
        return table
    return table.iloc[-rows:] if some.is_monotonic_increasing else table


def _placed_in_time(trace: Trace, zone: str | None) -> Trace:
    """Give stamps without an offset their place in UTC.

    Evenly spaced stamps without an offset are on the site's clock, which may change just after them."""
    if zone is None or trace.first_utc is not None:
        return trace
    first = (
        trace.wall[0]
        .tz_localize(zone, ambiguous=False, nonexistent="shift_forward")
        .tz_convert("UTC")
        .tz_localize(None)
    )
    placed = replace(trace, first_utc=first)
    utc = placed.instants.as_unit("s").asi8
    return placed if (as_times(utc + offsets_at(utc, zone_named(zone))) == trace.wall).all() else trace


def _check_form(task: AnyMeteredTask, trace: Trace) -> None:
    if trace.step_s != task.step_s:
        raise InputError(
            f"The readings are {trace.step_s / 60:g} minutes apart, and the controller decides every "
            f"{task.step_s / 60:g}. Give readings on that step."
        )
    if trace.first_utc is None or task.trace.first_utc is None:
        return
    ahead = trace.wall[0] - trace.first_utc
    if abs(ahead - (task.trace.wall[0] - task.trace.first_utc)) > pd.Timedelta(hours=1):
        raise InputError(
            "The readings are stamped on another clock than the env's trace, so hours of the day would be wrong. "
            "Give the env the site's timezone, or stamp the readings in local time."
        )


def _columns(task: AnyMeteredTask, trace: Trace) -> dict[str, Array]:
    """Return the readings' columns that the env's trace has. What a keyword fixes, or nothing uses, need not be read."""
    known, config, columns = task.trace.columns, task.config, {}
    constants = {"demand": config.demand_kw, "carbon": None if config.carbon_price_per_tonne else 0.0}
    constants |= {OUTAGE: 0.0, "system_load": None if config.coincident_peak else 0.0}
    if config.outages and not config.calls:
        constants["grid_limit"] = float(known["grid_limit"][0]) if not np.ptp(known["grid_limit"]) else None
    if "solar" in known and not (known["solar"] * task.trace.get("demand")).any():  # it is the demand below zero
        constants["solar"] = 0.0
    for name in known:
        if name in trace.columns and not np.isnan(trace.columns[name]).all():
            columns[name] = trace.columns[name]
        elif (constant := constants.get(name)) is not None:
            columns[name] = np.full(len(trace), constant)
        else:
            raise InputError(f"The readings lack {name!r}. They need the columns of the env's trace: {listing(known)}.")
    return columns


def _without_unused(task: AnyMeteredTask, given: Trace) -> Trace:
    if unused := [name for name in given.columns if name not in {*task.trace.columns, GRID, LIMIT}]:
        warnings.warn(
            f"The order takes no account of {listing(unused)} in the readings, which the env's trace lacks. Drop such "
            "columns, or make the env from a trace that has them.",
            stacklevel=4,
        )

    return replace(given, columns={name: values for name, values in given.columns.items() if name not in unused})


def _limits(task: AnyMeteredTask, given: Trace, trace: Trace, present: int) -> tuple[Array, int]:
    """Return each row's grid limit, and for how many rows the readings give it. The env's trace need not have one."""
    known = int(np.isfinite(given.get(LIMIT, np.nan)).sum())
    limit_kw = trace.get(LIMIT, NO_LIMIT)
    if known and LIMIT not in trace.columns:
        limit_kw = _filled(task, LIMIT, given.columns[LIMIT], trace.wall, present)
    return np.minimum(limit_kw, task.meter.rated.grid_limit_kw), known


def _finished_rows(task: AnyMeteredTask, trace: Trace, now: pd.Timestamp | None) -> int:
    counts = {name: int(np.isfinite(trace.columns[name]).sum()) for name in METERED if name in trace.columns}
    if len(set(counts.values())) > 1:
        behind = min(counts, key=lambda name: counts[name])
        raise InputError(f"{behind!r} stops at {trace.wall[counts[behind]]}, before the other readings. Fill that gap.")
    if counts:
        return min(counts.values())
    if now is None:
        raise InputError(
            f"The readings have none of {listing(METERED)}, so nothing says which rows are past. Pass now=."
        )
    return min(trace.row_at(str(now - pd.Timedelta(seconds=task.step_s - 1))), len(trace))


def _longer(trace: Trace, rows: int, zone: str | None) -> pd.DatetimeIndex:
    """The wall clock for so many rows. Without a zone, it is taken not to change after the last reading."""
    later = pd.to_timedelta(trace.step_s * np.arange(1, max(rows - len(trace), 0) + 1), unit="s")
    if zone is None or trace.first_utc is None:
        return trace.wall.append(trace.wall[-1] + later)[:rows]
    utc = (trace.instants[-1] + later).as_unit("s").asi8
    return trace.wall.append(as_times(utc + offsets_at(utc, zone_named(zone))))[:rows]


def _filled(task: AnyMeteredTask, name: str, values: Array, wall: pd.DatetimeIndex, present: int) -> Array:
    """Extend a column beyond the readings.

    What is known ahead repeats the day before where it is missing, and all else holds its last value."""
    config, known = task.config, int(np.isfinite(values).sum())
    needed = present + 1 if "price" in name else 0
    is_published = name == "day_ahead_price" or (name == "price" and config.price_is_day_ahead)
    if is_published:
        last_day = wall[present].normalize() + pd.Timedelta(days=int(wall[present].hour >= PUBLICATION_HOUR))
        needed = int((wall.normalize() <= last_day).sum())
    if ahead_hours := getattr(config.observe.get(name), "ahead_hours", 0):
        needed = present + 1 + int(ahead_hours / task.hours)
    repeats = (is_published or ahead_hours > 0) and known >= task.steps_a_day
    if name == "grid_limit" and (config.notice_hours or config.protects_itself):
        needed = max(needed, present + 1 + int(config.notice_hours / task.hours))
    if known < min(needed, len(wall)):
        stand_in = "the day before" if repeats else "its last value"
        warnings.warn(
            f"{name!r} should be known beyond the readings, and {stand_in} stands in. Add rows for it.", stacklevel=4
        )
    back = task.steps_a_day if repeats else 1
    return np.r_[values[:known], np.resize(values[known - back : known], max(len(wall) - known, 0))][: len(wall)]


def _check_age(readings: Readings, now: pd.Timestamp) -> None:
    start, step = readings.time_of(readings.present), pd.Timedelta(seconds=readings.trace.step_s)
    read_until = readings.time_of(readings.finished)
    if (now.tz is None) != (start.tz is None):
        if start.tz is None:
            now = now.tz_localize(None)
        else:
            start, read_until = start.tz_localize(None), read_until.tz_localize(None)
    if now >= start + step:
        raise InputError(f"The readings are stale: they end at {read_until}, and it is now {now}. Fetch the latest.")
    if now < read_until:
        raise InputError(
            f"The readings run until {read_until}, and it is only {now}. Give finished intervals, stamped by their start."
        )


def _as_time(now: Any, zone: str | None) -> pd.Timestamp | None:
    if now is None:
        return None
    try:
        time = pd.to_datetime(now, format="ISO8601") if isinstance(now, str) else pd.Timestamp(now)
        time.toordinal()
    except (ValueError, TypeError):
        raise InputError(f"now={now!r} is no time. Write it as 2024-07-01T13:00-05:00.") from None
    return time.tz_convert(zone) if zone and time.tz else time


def read_readings(task: AnyMeteredTask, table: Any, now: Any, doubts: Doubts) -> Readings:
    config, table, now = task.config, _latest_rows(task, table), _as_time(now, task.config.timezone)
    own = {name: None for name in task.trace.columns if signal_named(name) != name} | config.own_columns
    given = as_trace(table, config.timezone, {**own, GRID: GRID}, open_ended=True)
    given = _without_unused(task, given)
    has_zone = given.first_utc is not None or (now is not None and now.tz is not None)
    given = _placed_in_time(given, config.timezone)
    _check_form(task, given)
    given = doubts.mended(given)
    finished = _finished_rows(task, given, now)
    if finished < FEWEST_DAYS * task.steps_a_day:
        days = finished / task.steps_a_day
        raise InputError(
            f"The readings are too short: {days:.1f} days. Give at least {FEWEST_DAYS}, and better {USUAL_DAYS}."
        )

    present = finished + max(config.meter_delay_steps - 1, 0)
    hours_ahead = max([24 * DAYS_AHEAD, config.notice_hours, *(how.ahead_hours for how in config.observe.values())])
    wall = _longer(given, present + 2 + math.ceil(hours_ahead / task.hours), config.timezone)
    columns = {name: _filled(task, name, values, wall, present) for name, values in _columns(task, given).items()}
    if "solar" in columns:
        columns = without_net_metering(replace(given, wall=wall, columns=columns), True).columns
    trace = Trace(wall, given.step_s, columns, given.first_utc)
    grid_kw = given.columns[GRID][:finished] if GRID in given.columns else None
    readings = Readings(trace, finished, present, grid_kw, has_zone, *_limits(task, given, trace, present))
    if now is not None:
        _check_age(readings, now)
    return readings
