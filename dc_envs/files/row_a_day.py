"""A table with a row a day and a column an interval, as a long one.

A day on which the clocks change has an hour less or more. Portals leave the skipped hour blank or at zero, or close up;
they put the repeated hour in its place, in columns of its own, or past the last name. If such a day has as many values
as intervals, they are taken in order. Otherwise each goes by its column's name.
"""

import re
from collections import Counter
from dataclasses import replace
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from dc_envs.core.records import Array
from dc_envs.errors import InputError
from dc_envs.files.columns import is_identifier
from dc_envs.files.numbers import read_numbers
from dc_envs.files.stamps import read_stamps
from dc_envs.files.table import Table
from dc_envs.files.units import find_unit
from dc_envs.files.zones import as_times, zone_named, zone_of

DAY = 86_400
CLOCK = re.compile(r"([^\d:]*)(\d\d?):(\d\d)(?::00)? ?([ap]m)?( ?(?:[-–]|to|bis) ?\d\d?:\d\d)?", re.I)
NUMBERED = re.compile(r"(\D*)(\d{1,3})(?:\.0)?( ?- ?\d\d?)? ?[*abx]?(?: #\d)?(?: [(\[].*)?", re.I)
INTERVALS_A_DAY = (288, 144, 96, 48, 24)


class Intervals(NamedTuple):
    names: list[str]  # in order of time
    starts: Array  # in seconds after midnight; from DAY on for columns that only a long day fills
    step_s: int


def _most_alike(matches: dict[str, re.Match[str] | None]) -> dict[str, re.Match[str]]:
    """Pick the names with the most common prefix."""
    found = {name: match for name, match in matches.items() if match}
    prefixes = Counter(match[1] for match in found.values())
    return {name: match for name, match in found.items() if match[1] == prefixes.most_common(1)[0][0]}


def _by_clock(names: list[str], mark: str | None) -> Intervals | None:
    found = _most_alike({name: CLOCK.match(name) for name in names})
    if len(found) < 23:
        return None
    seconds = []
    for match in found.values():
        hour = int(match[2]) % 12 + 12 * (match[4].lower() == "pm") if match[4] else int(match[2])
        seconds.append(3600 * hour + 60 * int(match[3]))
    starts = np.array(seconds)
    step = int(np.median(np.diff(starts)))
    if step <= 0:
        return None
    is_span = next(iter(found.values()))[5] is not None
    if not is_span and (mark == "end" or (mark is None and starts[0] == step)):
        starts[1:][starts[1:] == 0] = DAY
        starts -= step
    if starts[0] > 0:  # the day begins at another hour, and runs past midnight
        starts[starts < starts[0]] += DAY
    return Intervals(list(found), starts, step)


def _by_number(names: list[str]) -> Intervals | None:
    found = _most_alike({name: NUMBERED.fullmatch(name) for name in names if not name.startswith("column ")})
    numbers = np.array([int(match[2]) for match in found.values()])
    for count in INTERVALS_A_DAY:
        is_whole_day = len(numbers) >= count and numbers[0] <= 1 and len(set(numbers)) == np.ptp(numbers) + 1
        if is_whole_day and len(numbers) <= count + count // 24:
            return Intervals(list(found), (numbers - numbers[0]) * (DAY // count), DAY // count)
    return None


def has_a_column_an_interval(table: Table) -> bool:
    names = list(table.frame)
    return bool(_by_clock(names, None) or _by_number(names))


def _in_order(intervals: Intervals, unnamed: list[str]) -> Intervals:
    """Order a day's columns, with the columns of a repeated hour right after that hour's own, and with those past the last
    name."""
    names, starts, step = intervals
    is_repeat = pd.Series(starts).duplicated().to_numpy()
    place = np.where(is_repeat, starts[is_repeat].max(initial=0) + 1, starts)
    order = np.argsort(place, kind="stable")
    extra = starts.max() + step * np.arange(1, len(unnamed) + 1)
    return Intervals([names[k] for k in order] + unnamed, np.r_[starts[order], extra], step)


def _real_starts(midnight: int, step_s: int, zone: ZoneInfo) -> Array:
    """A day's intervals on the wall clock, in order."""
    first, stop = as_times(np.array([midnight, midnight + DAY])).tz_localize(
        zone, ambiguous=[True, True], nonexistent="shift_forward"
    )
    times = pd.date_range(first, stop, freq=pd.Timedelta(seconds=step_s), inclusive="left")
    return times.tz_localize(None).as_unit("s").asi8


def _place_changing_days(days: Array, local: Array, values: Array, is_real: Array, step_s: int, zone: ZoneInfo) -> None:
    noons = [
        as_times(days + shift).tz_localize(zone, ambiguous="NaT", nonexistent="NaT").asi8
        for shift in (-DAY // 2, DAY // 2, 3 * DAY // 2)
    ]
    for row in np.flatnonzero((np.diff(noons, axis=0) != DAY).any(axis=0)):
        real = _real_starts(days[row], step_s, zone)
        if len(real) == DAY // step_s:
            continue
        is_filled = ~np.isnan(values[row])
        is_padding = is_real[row] & ~np.isin(local[row], real) & (values[row] == 0)
        if is_filled.sum() != len(real):
            is_filled &= ~is_padding
            values[row, is_padding] = np.nan
        if is_filled.sum() == len(real):
            local[row, is_filled] = real
            is_real[row] = is_filled
        elif len(real) > DAY // step_s:
            is_real[row] |= is_filled & np.isin(local[row], real)


def as_long(
    table: Table, timezone: str | None, mark: str | None, year: int | None, day_first: bool | None, decimal: str | None
) -> Table | None:
    """Turn a table with a row a day into one with a row an interval, or return None if it is not of this kind.

    The arguments are those of `read_series`."""
    names = list(table.frame)
    intervals = _by_clock(names, mark) or _by_number(names)
    if intervals is None:
        return None
    last = names.index(max(intervals.names, key=names.index))
    unnamed = [name for name in names[last + 1 :] if name.startswith("column ")] if table.overlong else []
    if unnamed and names[last + 1] != unnamed[0]:  # the values have run into other columns
        return None
    intervals = _in_order(intervals, unnamed)
    first = min(map(names.index, intervals.names))
    others = replace(
        table, frame=table.frame[names[:first] + [name for name in names[last + 1 :] if name not in unnamed][:5]]
    )
    stamps = read_stamps(others, None, year, day_first)
    days = stamps.local
    if (days % DAY).any():
        return None

    cells = table.frame[intervals.names].to_numpy()
    lines = table.frame.index.repeat(cells.shape[1])
    unit = next((name for name in intervals.names[:1] if find_unit(name)), None)
    heading = f"value ({re.sub(r'[^A-Za-z/$€£¢]+', ' ', unit).strip()})" if unit else "value"
    column = replace(table, frame=pd.DataFrame({heading: cells.ravel()}, lines, dtype=cells.dtype))
    values = read_numbers(column, heading, decimal).reshape(cells.shape).copy()

    local = days[:, None] + intervals.starts
    is_extra = pd.Series(intervals.starts).duplicated().to_numpy() | (intervals.starts >= intervals.starts[0] + DAY)
    is_real = np.tile(~is_extra, (len(days), 1))
    zone = zone_of(table, stamps, zone_named(timezone) if timezone else None)
    if isinstance(zone, ZoneInfo) and intervals.starts[0] == 0:
        _place_changing_days(days, local, values, is_real, intervals.step_s, zone)
    if (stray := ~is_real & (np.nan_to_num(values) != 0)).any():
        raise InputError(
            f"{table.at(int(stray.any(axis=1).argmax()))}: the day has more values than intervals. "
            "If the clocks go back then, pass the site's zone, as in timezone='Europe/Berlin'."
        )

    labels = [
        name
        for name, sort in others.kinds.items()
        if name not in stamps.parts and (sort == "text" or (sort == "number" and is_identifier(others, name)))
    ]
    frame = others.frame[labels].astype("category").iloc[np.nonzero(is_real)[0]]
    frame = frame.assign(**{f"start of {stamps.columns[0]}": as_times(local[is_real]), heading: values[is_real]})
    totals = [name for name, sort in others.kinds.items() if sort == "number" and re.match("(?i)total|sum", name)]
    return replace(table, frame=frame, notes=(*table.notes, *totals), units_above={}, overlong=())
