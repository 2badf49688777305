"""Find the column of a log that says when each request arrived, and read it to fractions of a second."""

import re
from collections.abc import Collection
from typing import NamedTuple

import pandas as pd

from dc_envs.core.records import Array
from dc_envs.errors import InputError
from dc_envs.files.cells import kind, words
from dc_envs.files.stamps import ENDS, TIME_WORDS

ISO = r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d"
UNIX_S = (3e8, 1.97e9)  # smaller numbers count from the start of the log
SPREADSHEET_DAYS = (40_000, 55_000)  # the years 2009 to 2050
ARRIVAL_WORDS = set("arrival arrived arrive submit submitted submission create created creation received".split())
START_WORDS = {"queued", "start", "started", "begin", "timestamp"}
LATER_WORDS = ENDS | set("finish finished completed completion modified updated deletion scheduled token".split())
DURATION_WORDS = set(
    "duration elapsed latency exec execution response wait waiting run running processing service ttft tpot took "
    "cpu gpu total inter interarrival limit taken".split()
)
UNITS_A_SECOND = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1.0),
    **dict.fromkeys(["ms", "msec", "millis", "millisecond", "milliseconds"], 1e3),
    **dict.fromkeys(["us", "μs", "usec", "micros", "microsecond", "microseconds"], 1e6),
    **dict.fromkeys(["ns", "nanos", "nanosecond", "nanoseconds"], 1e9),
}


CLOCK_WORDS = TIME_WORDS | UNITS_A_SECOND.keys() | {"at"}
RATE_WORDS = {"rate", "per", "count", "arrivals"}


class LogClock(NamedTuple):
    column: str
    is_iso: bool  # otherwise it is a number
    is_utc: bool
    per_second: float | None = None  # a number's units in a second, where its size, its header or the user tells

    @property
    def counts_from_start(self) -> bool:
        return not (self.is_iso or self.is_utc)

    def seconds(self, cells: pd.Series) -> Array:
        """Return seconds since 1970 on the log's clock, or since its start. A cell that is no time gives NaN."""
        if self.is_iso:
            times = pd.to_datetime(cells, format="ISO8601", utc=True, errors="coerce")
            seconds = (times - pd.Timestamp(0, tz="UTC")).dt.total_seconds()
        else:
            seconds = pd.to_numeric(cells, errors="coerce") / (self.per_second or 1)
        return seconds.where(seconds.abs() < 1e10).to_numpy(float)


def units_a_second(name: str) -> float | None:
    """Read the unit of time in a column's name."""
    return max((UNITS_A_SECOND[word] for word in words(name) & UNITS_A_SECOND.keys()), default=None)


def is_named_as_time(name: str) -> bool:
    return bool(words(name) & (TIME_WORDS | ARRIVAL_WORDS | START_WORDS))


def _iso_clock(name: str, cells: pd.Series) -> LogClock | None:
    texts = cells.astype(str)
    clock = LogClock(name, is_iso=True, is_utc=bool(texts.str.contains(r"(?:Z|[-+]\d\d:?\d\d)$").any()))
    is_iso = re.match(ISO, texts.iloc[0]) and (clock.seconds(texts) > 0).mean() > 0.9
    return clock if is_iso else None


def _numeric_clock(name: str, cells: pd.Series, unit: str | None) -> LogClock | None:
    """Take numbers for a clock if they are Unix times, or count from the start. A duration does neither."""
    values, own = pd.to_numeric(cells, errors="coerce"), words(name)
    if values.notna().mean() <= 0.9 or not is_named_as_time(name):
        return None
    for per_second in (1.0, 1e3, 1e6, 1e9):
        if UNIX_S[0] < values.min() / per_second and values.median() / per_second < UNIX_S[1]:
            return LogClock(name, is_iso=False, is_utc=True, per_second=per_second)
    stated = UNITS_A_SECOND[unit] if unit in UNITS_A_SECOND else units_a_second(name)
    moves = values.diff().dropna()
    is_in_order = max((moves >= 0).mean(), (moves <= 0).mean()) > 0.9
    is_plainly_named = own & CLOCK_WORDS and (own & (ARRIVAL_WORDS | START_WORDS) or own <= CLOCK_WORDS)
    is_a_date = values.min() / (stated or 1) > UNIX_S[0] or own & {"date", "datum"}
    if own & (DURATION_WORDS | RATE_WORDS) or is_a_date or not (is_in_order or is_plainly_named):
        return None
    if not stated and SPREADSHEET_DAYS[0] < values.min() < SPREADSHEET_DAYS[1] and values.max() - values.min() < 31:
        raise InputError(
            f"The log's times in {name!r}, such as {values.min():g}, look like a spreadsheet's numbers of days. Save "
            "them as dates, like 2024-01-31 13:00:05. If they are seconds, pass unit='s'."
        )
    return LogClock(name, is_iso=False, is_utc=False, per_second=stated)


def _rank(clock: LogClock) -> tuple[bool, ...]:
    own = words(clock.column)
    return bool(own & LATER_WORDS), clock.counts_from_start, not own & ARRIVAL_WORDS, not own & START_WORDS


def filled(cells: pd.Series) -> pd.Series:
    return cells[cells.notna() & (cells != "")] if cells.dtype.kind not in "iufM" else cells.dropna()


def clock_of(sample: pd.DataFrame, names: Collection[str], unit: str | None) -> LogClock | None:
    """Choose the arrivals among the columns `names`. With dates in another form than ISO's, return None."""
    clocks, has_other_dates = [], False
    for name in names:
        if (cells := filled(sample[name]).iloc[:2000]).empty:
            continue
        if clock := _iso_clock(name, cells) or (cells.dtype.kind != "M" and _numeric_clock(name, cells, unit)):
            clocks.append(clock)
        else:
            has_other_dates |= kind(cells.iloc[0]) in ("date", "date_time")
    best = min(clocks, key=_rank, default=None)
    return None if best is None or (has_other_dates and best.counts_from_start) else best


def check_time_unit(source: object, unit: str | None) -> None:
    if unit and unit not in UNITS_A_SECOND:
        raise InputError(
            f"{source} has a row for each request, so `unit` is that of its times: s, ms, us or ns; got {unit!r}."
        )
