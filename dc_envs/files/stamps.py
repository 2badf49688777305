"""Find a table's time columns, and put them together as times on the file's own clock."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from dc_envs.core.records import Array
from dc_envs.errors import InputError, listing
from dc_envs.files.cells import MONTHS, kind, tidy, words
from dc_envs.files.dates import (
    day_numbers,
    each_distinct,
    in_one_year,
    parse_dates,
    parse_time,
    split_stamps,
    starts_of,
)
from dc_envs.files.table import Table

STARTS = {"start", "starting", "begin", "beginning", "from", "von", "hb", "starttime", "intervalstarttime"}
ENDS = {"end", "ending", "ended", "to", "bis", "ende", "until", "he", "endtime", "intervalendtime", "hourending"}
ASIDES = {
    "publish",
    "published",
    "publication",
    "created",
    "updated",
    "issued",
    "modified",
    "revision",
    "revised",
    "export",
    "exported",
}
TIME_WORDS = {"time", "timestamp", "datetime", "date", "epoch", "unix", "datum", "ts", "times", "timestamps", "dates"}
PLURAL_HOURS = {"hours", "periods", "stunden", "heures", "horas"}
PARTS = {
    "year": {"year", "yr", "jahr"},
    "month": {"month", "mo", "monat"},
    "day": {"day", "dy", "tag"},
    "hour": {
        "hour",
        "hr",
        "he",
        "hb",
        "stunde",
        "hora",
        "heure",
        "period",
        "hourending",
        "halfhour",
        "hh",
        "sp",
        "periodo",
    },
    "minute": {"minute", "min"},
    "interval": {"interval", "quarter"},
}
FILLER_WORDS = STARTS | ENDS | {"delivery", "settlement", "trading", "opr", "of", "day", "local", "utc", "gmt"}


@dataclass
class Stamps:
    local: Array  # seconds since 1970 on the file's clock
    columns: list[str]  # those that were read; the first is the main one
    zones: tuple[Array, list[str]] | None = None  # each row's index into the zones written beside the times
    offsets: Array | None = None  # or, where the type carries them, seconds ahead of UTC
    at_end: bool = False
    second: Any = None  # rows marked as the second of a repeated hour
    counted: Any = None  # rows whose time counts real hours since midnight, whatever the clock did
    midnight: Any = None  # that midnight
    parts: list[str] = field(default_factory=list)  # every column that is about time, and so holds no values


def _numbers_hours(table: Table, name: str) -> bool:
    """Whether a column runs through the hours of a day. One that is called Hours may hold durations instead."""
    cells = {tidy(cell) for cell in table.frame[name].iloc[:10_000].unique()}
    return len(cells) >= 23 and all(re.fullmatch(r"\d\d?(\.0)?( ?- ?\d\d?)? ?[*xab]?", cell, re.I) for cell in cells)


def part_columns(table: Table) -> dict[str, str]:
    found: dict[str, str] = {}
    for name, sort in table.kinds.items():
        own = words(re.sub(r"[(\[].*", "", name))
        if own & PLURAL_HOURS and _numbers_hours(table, name):
            own = own - PLURAL_HOURS | {"hour"}
        for part, names in PARTS.items():
            if (
                own & names
                and not own - names - (FILLER_WORDS if part != "day" else FILLER_WORDS - {"day"})
                and sort not in ("date", "date_time", "clock", "missing")
            ):
                found.setdefault(part, name)
    return found


def _best(table: Table, names: list[str]) -> str:
    """Pick one of several time columns: not an aside, then a start before an end, then one whose zone is known."""

    def rank(name: str) -> tuple[bool, ...]:
        sample, own = table.sample(name), words(name)
        zoned = bool(own & {"utc", "gmt"}) or bool(re.search(r":\d\d ?([-+]\d\d:?\d\d|Z)$", str(sample[0])))
        return bool(own & ASIDES), len(set(sample)) == 1, bool(own & ENDS), not own & STARTS, not zoned

    return min(names, key=rank)


def _whole(table: Table, name: str) -> Array:
    def parse(text: str) -> int:
        value = float(MONTHS.get(text.lower()[:3], text))
        if value != int(value) or not 0 <= value < 10_000:
            raise ValueError
        return int(value)

    codes, values = each_distinct(table, table.cells(name), parse, f"a whole number for {name!r}")
    return np.array(values)[codes]


def _numeric_stamps(table: Table, name: str) -> Stamps | None:
    """Read Unix times, yyyymmdd with or without hhmm, and spreadsheets' day counts."""
    values = pd.to_numeric(table.frame[name], errors="coerce").to_numpy(float)
    if not np.isfinite(values).all():
        return None
    low, high = values.min(), values.max()
    for digits, form in ((8, "%Y%m%d"), (10, "%Y%m%d%H"), (12, "%Y%m%d%H%M"), (14, "%Y%m%d%H%M%S")):
        if 1.97 * 10 ** (digits - 1) < low and high < 2.1 * 10 ** (digits - 1):
            times = pd.to_datetime(values.astype(np.int64).astype(str), format=form, errors="coerce")
            return None if times.hasnans else Stamps(times.as_unit("s").asi8, [name])
    for per_second in (1, 1e3, 1e6, 1e9):
        if low / per_second > 3e8 and high / per_second < 1.97e9:
            return Stamps(
                np.rint(values / per_second).astype(np.int64), [name], offsets=np.zeros(len(values), np.int64)
            )
    return (
        Stamps(np.rint((values - 25_569) * 1440).astype(np.int64) * 60, [name])
        if low > 25_569 and high < 80_000
        else None
    )


def _dated(table: Table, parts: dict[str, str], year: int | None, day_first: bool | None) -> tuple[Stamps, bool]:
    """The column or columns with the date, and whether their cells hold whole intervals."""
    dated = [name for name, sort in table.kinds.items() if sort == "date_time" and not words(name) & ASIDES]
    dated = [table.stated.time] if table.stated.time and table.has(table.stated.time) else dated
    if dated := dated or [name for name, sort in table.kinds.items() if sort in ("date", "date_time")]:
        name = _best(table, dated)
        if (column := table.frame[name]).dtype.kind == "M":
            if column.isna().any():
                raise InputError(
                    f"{table.at(int(column.isna().argmax()))}: {name!r} is empty. Correct or remove the row."
                )
            times = pd.DatetimeIndex(column)
            local = times.tz_localize(None).as_unit("s").asi8
            return Stamps(local, [name], offsets=local - times.as_unit("s").asi8 if times.tz else None), False
        cells, spans = starts_of(table.cells(name))  # type: ignore[arg-type]
        dates, clocks = split_stamps(cells)
        stamps = Stamps(86_400 * parse_dates(table, dates, year, day_first), [name])
        _add_clock(table, stamps, clocks)
        return stamps, spans
    if {"month", "day"} <= parts.keys():
        years = _whole(table, parts["year"]) if "year" in parts else 0
        codes, days = pd.factorize(years * 10**8 + _whole(table, parts["month"]) * 10**4 + _whole(table, parts["day"]))
        triples = [(int(day // 10**8) or None, int(day // 10**4 % 10**4), int(day % 10**4), True) for day in days]
        return Stamps(86_400 * day_numbers(table, codes, triples, year, False), [parts["day"]]), False
    for name in table.kinds:
        if words(name) & TIME_WORDS and (found := _numeric_stamps(table, name)):
            return found, False
    raise InputError(
        f"{table.source} has no time column among {listing(table.kinds)}. It needs stamps such as 2024-01-31 13:00, "
        "a date and an hour, or year, month, day and hour."
    )


def _add_clock(table: Table, stamps: Stamps, cells: Any) -> None:
    codes, parsed = each_distinct(table, cells, parse_time, "a time of day")
    seconds, zones = zip(*parsed)
    stamps.local = stamps.local + np.array(seconds)[codes]
    stamps.at_end = 86_400 in seconds
    if any(zones):
        stamps.zones = codes, list(zones)


def _add_hours(table: Table, stamps: Stamps, parts: dict[str, str], declared: bool | None) -> None:
    """Add numbered hours or periods: from 0 they start, and from 1 they end. 2*, 2X and 2B are the repeated hour."""

    def parse(text: str) -> tuple[int, bool]:
        if not (match := re.fullmatch(r"(?:he|h)? ?(\d{1,3})(?:\.0)? ?([*xab]?)( ?- ?\d+)?", text.lower())):
            raise ValueError
        return int(match[1]), match[2] in ("*", "x", "b")

    name = parts["hour"]
    codes, parsed = each_distinct(table, table.cells(name), parse, "an hour")
    hours, marked = np.array(parsed)[codes].T
    top, date = int(hours.max()), stamps.local
    if top > 100:
        raise InputError(
            f"{table.source}: {name!r} goes up to {top}, which is no hour or period of a day. Add a time column."
        )
    length = 3600 if top <= 25 else 1800 if top <= 50 else 900
    stamps.at_end = hours.min() > 0 if declared is None else declared
    if declared is None and stamps.at_end and top < 24:
        raise InputError(
            f"{table.source}: {name!r} could number hours by their start or end. Pass stamps='start' or stamps='end'."
        )
    if stamps.at_end:
        slots, last = 86_400 // length, pd.Series(hours).groupby(date).transform("max").to_numpy()
        early = (hours == 25) & (np.roll(hours, 1) < 4) & (np.roll(hours, -1) < 5) & (length == 3600)  # 1, 2, 25, 3
        if early.any():
            hours, marked = np.where(early, np.roll(hours, 1), hours), marked | early
        else:
            stamps.midnight = date
            stamps.counted = (last > slots) | (last == slots - 3600 // length)
    stamps.local, stamps.second = date + hours * length, marked > 0 if marked.any() else None
    if "minute" in parts or "interval" in parts:
        within = _whole(table, parts.get("minute") or parts["interval"])
        if "minute" in parts:  # 60 ends the hour; a constant 30 is the middle of an hour, as in weather files
            ending, constant = within.min() > 0, np.ptp(within) == 0
            stamps.local = stamps.local + (0 if constant else 60 * within - 3600 * (ending and hours.min() > 0))
            stamps.at_end = stamps.at_end if constant else ending or bool(declared)
        elif within.min() == 1:
            stamps.local, stamps.at_end = stamps.local - 3600 * stamps.at_end + within * 3600 // within.max(), True


def time_columns(table: Table) -> list[str]:
    """The columns that are about time, and so hold no values."""
    parts = part_columns(table)
    timely = [name for name in table.kinds if kind(table.frame[name].iloc[0]) in ("date", "date_time", "clock")]
    if not ({"date", "date_time"} & set(table.kinds.values()) or {"month", "day"} <= parts.keys()):
        timely.append(_dated(table, parts, None, None)[0].columns[0])
    return [*parts.values(), *timely]


def read_stamps(table: Table, mark: str | None, year: int | None, day_first: bool | None) -> Stamps:
    """Read a table's times. `mark` is "start" or "end" where the user has said which the times are."""
    parts = part_columns(table)
    stated = table.stated
    stamps, spans = _dated(table, parts, year, stated.day_first if day_first is None else day_first)
    stamps.local = in_one_year(table, stamps.local, year)
    mark = mark or {None: None, True: "end", False: "start"}[stated.at_end]
    clocks = [name for name, sort in table.kinds.items() if sort == "clock"]
    dates_only = not (stamps.local % 86_400).any() and not stamps.at_end and not stated.time
    if dates_only and (clocks or "hour" in parts):
        stamps.columns.insert(0, _best(table, clocks) if clocks else parts["hour"])
    own = words(stamps.columns[0])
    spans = spans or bool(re.fullmatch(r"\d\d? ?- ?\d\d?", tidy(table.cells(stamps.columns[0])[0])))
    declared = mark == "end" if mark else False if own & STARTS else True if own & ENDS else None
    if dates_only and clocks:
        cells, spans = starts_of(table.cells(stamps.columns[0]))  # type: ignore[arg-type]
        _add_clock(table, stamps, cells)
    if dates_only and not clocks and "hour" in parts:
        _add_hours(table, stamps, parts, False if spans else declared)
    else:
        stamps.at_end = not spans and (stamps.at_end if declared is None else declared)
    stamps.parts = [*stamps.columns, *time_columns(table)]
    return stamps
