"""A log with a row for each request, read piece by piece. A plain CSV may have any length."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dc_envs.core.records import Array
from dc_envs.errors import InputError, unknown
from dc_envs.files.cells import key, kind, words
from dc_envs.files.formats import read_table
from dc_envs.files.log_clock import LogClock, clock_of, filled, is_named_as_time
from dc_envs.files.publishers.serving_logs import known_log
from dc_envs.files.series import ReadOptions
from dc_envs.files.stamps import read_stamps
from dc_envs.files.table import Stated, Table
from dc_envs.files.zones import header_zone, utc_offsets

SAMPLE_ROWS, PIECE_ROWS, MOST_REQUESTS = 2000, 500_000, 200_000_000
ABOUT_A_REQUEST = {"token", "tokens", "prompt", "latency", "duration", "status", "url", "path", "method", "model"}
ABOUT_A_RATE = {"rate", "requests", "arrivals", "count", "rps", "qps"}
ZONE_WORDS = {"timezone", "tz", "offset"}
ARRIVAL = "arrival, as read"  # a column of our own, for dates that the general reader has put together


def looks_like_a_log(seconds: Array, names: Iterable[str]) -> bool:
    """Tell a log from a table of rates, which has steady stamps and as many rows for each.

    So has a load test's log, but its columns tell."""
    distinct, counts = np.unique(seconds[~np.isnan(seconds)], return_counts=True)
    if len(distinct) < 3:
        return bool(counts.sum() >= SAMPLE_ROWS)
    gaps = np.diff(distinct)
    named = set().union(*map(words, names))
    if named & ABOUT_A_REQUEST and not named & ABOUT_A_RATE and np.median(gaps) < 60:
        return True
    is_steady = (np.abs(gaps - np.median(gaps)) <= 0.1 * np.median(gaps)).mean() > 0.6 or not (distinct % 60).any()
    return not (is_steady and np.bincount(counts).max() > 0.6 * len(counts))


class Log:
    """The rows of a file that may be a log. `clock` is None if they have no times."""

    def __init__(self, source: str, sample: pd.DataFrame, options: ReadOptions, stated: Stated) -> None:
        self.source, self.sample, self.options, self.stated = source, sample, options, stated
        self.known = known_log(sample.iloc[:SAMPLE_ROWS])
        self.layout = self.known.name if self.known else stated.layout
        self.untimed = 0  # the rows that were left out for want of a time
        time = options.column or stated.time or (self.known and self.known.time)
        names = [name for name in sample if not time or key(name) == key(time)]
        self.clock = clock_of(sample, names, options.unit or (self.known.time_unit if self.known else None))

    @property
    def has_a_row_a_request(self) -> bool:
        if self.clock is None:
            return False
        if self.layout:
            return bool(self.known or self.stated.is_log)
        return looks_like_a_log(self.clock.seconds(filled(self.sample[self.clock.column])[:SAMPLE_ROWS]), self.sample)

    @property
    def timezone(self) -> str | None:
        """The zone of its stamps, if they name none themselves."""
        zone = header_zone(self.clock.column) if self.clock else None
        return self.options.timezone if zone is None else "UTC" if zone == 0 else getattr(zone, "key", None)

    def doubts(self) -> list[str]:
        """List what was assumed or left out, once the pieces have been read."""
        doubts = list(self.stated.doubts)
        if self.clock and self.clock.counts_from_start and not self.clock.per_second:
            doubts.append(
                f"{self.source}: {self.clock.column!r} is taken as seconds. For milliseconds, pass unit='ms'."
            )
        if self.clock and self.untimed:
            doubts.append(
                f"{self.source}: {self.clock.column!r} is empty in {self.untimed:,} rows, which are left out."
            )
        return doubts

    def rows(self, columns: Collection[str]) -> Iterator[pd.DataFrame]:
        """Yield the rows that `where` selects, with at least these columns."""
        yield self.sample

    def place(self, label: int) -> str:
        """Say where a row is, for messages."""
        return f"{self.source}, row {label}"

    def pieces(self, columns: Collection[str] = ()) -> Iterator[tuple[Array, pd.DataFrame]]:
        """Yield the seconds of some requests on the log's clock, and their rows."""
        assert self.clock
        for piece in self.rows([self.clock.column, *columns]):
            cells = piece[self.clock.column]
            seconds = self.clock.seconds(cells)
            if (is_unread := np.isnan(seconds)).any():
                if len(bad := filled(cells[is_unread])):
                    raise InputError(
                        f"{self.place(bad.index[0])}: {bad.iloc[0]!r} is not a time. Correct or remove the row."
                    )
                self.untimed += int(piece[is_unread].notna().any(axis=1).sum())
                seconds, piece = seconds[~is_unread], piece[~is_unread]
            yield seconds, piece


class _PlainCsv(Log):
    """A CSV whose first line names its columns. Anything else raises ValueError."""

    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.path = path
        with path.open("rb") as file:
            self.compression = "gzip" if file.read(2) == b"\x1f\x8b" else None
        self.separator = max(",;\t", key=lambda mark: len(self._csv(sep=mark, nrows=0).columns))
        sample = self._csv(sep=self.separator, nrows=SAMPLE_ROWS, dtype=str)
        names = list(sample)
        is_plain = isinstance(sample.index, pd.RangeIndex) and all(kind(name) == "text" for name in names)
        is_sacct = any(key(name).startswith(("jobid", "jobname")) for name in names)
        if not is_plain or is_sacct or names[0].startswith(("{", "[")) or words(" ".join(names)) & ZONE_WORDS:
            raise ValueError
        if any(is_named_as_time(name) and sample[name].count() < len(sample) / 2 for name in names):
            sample = self._csv(sep=self.separator, nrows=PIECE_ROWS, dtype=str)
        by_key = {key(name): name for name in names}
        self.where = {by_key[key(name)]: wanted for name, wanted in (options.where or {}).items()}
        super().__init__(str(path), sample, options, Stated())
        if self.clock is None:
            raise ValueError

    def _csv(self, **options: Any) -> Any:
        return pd.read_csv(
            self.path, compression=self.compression, encoding="utf-8-sig", skipinitialspace=True, **options
        )

    def place(self, label: int) -> str:
        return f"{self.source}, request {label + 1:,}"

    def rows(self, columns: Collection[str]) -> Iterator[pd.DataFrame]:
        witness = [name for name in self.sample if name not in columns][:1]  # where it is empty too, the row is blank
        used, found = {*columns, *witness, *self.where}, set[tuple[str, str]]()
        wanted = {name: set(map(key, np.atleast_1d(values))) for name, values in self.where.items()}
        try:
            with self._csv(sep=self.separator, usecols=used, dtype=str, chunksize=PIECE_ROWS) as reader:
                for piece in reader:
                    if len(piece) and piece.index[-1] >= MOST_REQUESTS:
                        raise InputError(
                            f"{self.path} is beyond the limit of {MOST_REQUESTS:,} requests. Cut it in parts."
                        )
                    for name, keys in wanted.items():
                        cells = [cell for cell in piece[name].unique() if key(cell) in keys]
                        found |= {(name, key(cell)) for cell in cells}
                        piece = piece[piece[name].isin(cells)]
                    yield piece
        except (OSError, EOFError, UnicodeError, pd.errors.ParserError) as error:
            raise InputError(f"Cannot read {self.path}: {error}. Download or save it again.") from None
        for name, value in {(name, value) for name, keys in wanted.items() for value in keys} - found:
            raise unknown(f"value of {name!r} for `where` in {self.path}:", value, self.sample[name].dropna().unique())


def _with_general_dates(table: Table, options: ReadOptions) -> Log | None:
    """Read a log whose dates are in any form that the general reader knows, to whole seconds."""
    dated = [name for name, sort in table.kinds.items() if sort.startswith("date")]
    is_timed = (table.frame[dated] != "").any(axis=1) if dated else np.ones(len(table.frame), bool)
    timed = replace(table, frame=table.frame[is_timed])
    try:
        stamps = read_stamps(timed, "start", options.year, options.day_first)
    except InputError as error:
        if "day_first=" in str(error):  # whatever the file is, this comes first
            raise
        return None
    written = utc_offsets(timed, stamps, None, np.zeros((len(stamps.local), 1)))
    seconds = stamps.local - (written[0] if written else 0)
    log = Log(table.source, timed.frame.assign(**{ARRIVAL: seconds.astype("datetime64[s]")}), options, table.stated)
    log.clock = LogClock(ARRIVAL, is_iso=True, is_utc=bool(written))
    log.untimed = len(table.frame) - len(timed.frame)
    return log


def open_log(source: Any, options: ReadOptions) -> Log:
    try:
        return _PlainCsv(Path(source).expanduser(), options)
    except (KeyError, ValueError, TypeError, OSError, EOFError):  # the general reader may know better
        table = read_table(source, list(options.where or {})).where(options.where or {})
    log = Log(table.source, table.frame, options, table.stated)
    states_a_zone = table.noted_zone is not None or words(" ".join(table.frame)) & ZONE_WORDS
    needs_more = log.clock is None or (states_a_zone and log.clock.is_iso and not log.clock.is_utc)
    return (_with_general_dates(table, options) or log) if needs_more and options.column is None else log
