"""A log with a row for each request, counted into requests a second. A plain CSV is read piece by piece, at any length."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dc_envs.core.records import Array
from dc_envs.errors import InputError
from dc_envs.files.cells import key, words
from dc_envs.files.files import check_size
from dc_envs.files.formats import read_table
from dc_envs.files.series import Reading, ReadOptions
from dc_envs.files.stamps import TIME_WORDS, read_stamps
from dc_envs.files.zones import ClockMismatch, as_times, offsets_at, utc_offsets, zone_named

NAME = "a log with a row for each request"
STEP_S = 300
SAMPLE_ROWS, PIECE_ROWS, MOST_REQUESTS = 2000, 500_000, 200_000_000
ISO = r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d"
ABOUT_A_REQUEST = {"token", "tokens", "prompt", "latency", "duration", "status", "url", "path", "method", "model"}
ABOUT_A_RATE = {"rate", "requests", "arrivals", "count", "rps", "qps"}
FIRST_UNIX_S = 3e8  # smaller numbers count from the start of the log


def looks_like_a_log(seconds: Array, names: Iterable[str]) -> bool:
    """A table of rates has steady stamps, and as many rows for each. So has a load test's log, but its columns tell."""
    distinct, counts = np.unique(seconds, return_counts=True)
    if len(distinct) < 3:
        return len(seconds) >= SAMPLE_ROWS
    gaps = np.diff(distinct)
    named = set().union(*map(words, names))
    if named & ABOUT_A_REQUEST and not named & ABOUT_A_RATE and np.median(gaps) < 60:
        return True
    is_steady = (np.abs(gaps - np.median(gaps)) <= 0.1 * np.median(gaps)).mean() > 0.6 or not (distinct % 60).any()
    return not (is_steady and np.bincount(counts).max() > 0.6 * len(counts))


class _PlainLog:
    """A CSV whose first line names its columns, with ISO stamps or seconds in one of them."""

    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.path, self.options = path, options
        with path.open("rb") as file:
            self.compression = "gzip" if file.read(2) == b"\x1f\x8b" else None
        self.separator = max(",;\t", key=lambda mark: len(self._csv(sep=mark, nrows=0).columns))
        sample = self._csv(sep=self.separator, nrows=SAMPLE_ROWS, dtype=str)
        if any(key(name).startswith("jobid") for name in sample):
            raise ValueError("A scheduler's log has a layout of its own.")
        self.time = next(name for name in sample if words(name) & (TIME_WORDS | {"arrival", "arrived"}))
        self.witness = [name for name in sample if name != self.time][:1]  # where it is empty too, the row is blank
        by_key = {key(name): name for name in sample}
        self.where = {by_key[key(name)]: wanted for name, wanted in (options.where or {}).items()}
        cells = sample[self.time].dropna()
        self.is_iso = bool(cells.str.match(ISO).mean() > 0.9)
        self.is_zoned = self.is_iso and bool(cells.str.contains(r"(?:Z|[-+]\d\d:?\d\d)$").any())
        self.per_second = 1.0
        if not self.is_iso:
            least = cells.astype(float).min()
            self.per_second = next((unit for unit in (1e9, 1e6, 1e3) if least > FIRST_UNIX_S * unit), 1.0)
            self.is_zoned = least > FIRST_UNIX_S
        self.is_log = looks_like_a_log(self._seconds(cells.to_frame(), lenient=True), sample.columns)

    def _csv(self, **options: Any) -> Any:
        return pd.read_csv(
            self.path, compression=self.compression, encoding="utf-8-sig", skipinitialspace=True, **options
        )

    def _seconds(self, piece: pd.DataFrame, lenient: bool = False) -> Array:
        cells = piece[self.time]
        if self.is_iso:
            times = pd.to_datetime(cells, format="ISO8601", utc=True, errors="coerce")
            seconds = (times - pd.Timestamp(0, tz="UTC")).dt.total_seconds()
        else:
            seconds = pd.to_numeric(cells, errors="coerce") / self.per_second
        if (is_bad := ~(seconds.abs() < 1e10)).any() and not lenient:
            row = is_bad.idxmax()
            raise InputError(
                f"{self.path}, request {row + 1:,}: {cells[row]!r} is not a time. Correct or remove the row."
            )
        return seconds[~is_bad].to_numpy()

    def pieces(self) -> Iterator[Array]:
        """Seconds since 1970, on the file's clock."""
        origin_s = 0.0
        if not (self.is_iso or self.is_zoned):
            if self.options.year is None:
                raise InputError(
                    f"{self.path} counts seconds from its own start. Pass year=2023, to begin it on 1 January."
                )
            origin_s = pd.Timestamp(self.options.year, 1, 1).timestamp()
        try:
            with self._csv(
                sep=self.separator, usecols={self.time, *self.witness, *self.where}, dtype=str, chunksize=PIECE_ROWS
            ) as reader:
                for piece in reader:
                    if len(piece) and piece.index[-1] >= MOST_REQUESTS:
                        raise InputError(
                            f"{self.path} is beyond the limit of {MOST_REQUESTS:,} requests. Cut it in parts."
                        )
                    if piece[self.time].hasnans:
                        piece = piece.dropna(how="all")
                    for name, wanted in self.where.items():
                        keys = set(map(key, wanted if isinstance(wanted, list) else [wanted]))
                        piece = piece[piece[name].isin([cell for cell in piece[name].unique() if key(cell) in keys])]
                    yield origin_s + self._seconds(piece)
        except (OSError, EOFError, UnicodeError, pd.errors.ParserError) as error:
            raise InputError(f"Cannot read {self.path}: {error}. Download or save it again.") from None


def _counted(pieces: Iterator[Array], tick_s: int) -> pd.Series:
    """By the start of each tick that has any."""
    counts = [pd.Series(seconds // tick_s).astype(np.int64).value_counts() for seconds in pieces]
    total = pd.concat(counts).groupby(level=0).sum()
    return total.set_axis(total.index * tick_s)


def _in_utc(source: object, counts: pd.Series, timezone: str | None) -> pd.Series:
    """The requests of an hour that the clocks repeat are shared evenly between its two passes."""
    if timezone is None:
        raise InputError(f"{source} does not say which zone its times are in. Pass timezone='UTC', or the site's own.")
    times, halves = as_times(counts.index.to_numpy()), []
    for summer in (True, False):
        instants = times.tz_localize(zone_named(timezone), ambiguous=np.full(len(times), summer), nonexistent="NaT")
        if instants.hasnans:
            raise ClockMismatch(
                f"{source}: {times[instants.isna()][0]} does not exist in {timezone}. Try timezone='UTC'."
            )
        halves.append(pd.Series(counts.to_numpy() / 2, instants.asi8))
    return pd.concat(halves).groupby(level=0).sum()


def _counts_in(source: Any, options: ReadOptions, tick_s: int) -> pd.Series | None:
    try:
        log = _PlainLog(Path(source).expanduser(), options)
    except (StopIteration, KeyError, ValueError, TypeError, OSError, EOFError):  # the general reader may know better
        table = read_table(source, list(options.where or {}))
        rows = [
            table.where({name: value})
            for name, wanted in (options.where or {}).items()
            for value in np.atleast_1d(wanted)
        ]
        table = rows[0] if len(rows) == 1 else table
        try:
            stamps = read_stamps(table, "start", options.year, options.day_first)
        except InputError as error:
            if "day_first=" in str(error):  # whatever the file is, this comes first
                raise
            return None
        is_log = (
            table.stated.is_log if table.stated.layout else looks_like_a_log(stamps.local[:SAMPLE_ROWS], table.frame)
        )
        if len(rows) > 1 or not is_log:
            return None
        written = utc_offsets(table, stamps, None, np.zeros((len(stamps.local), 1)))
        counts = _counted(iter([stamps.local - (written[0] if written else 0)]), tick_s)
        return counts if written else _in_utc(source, counts, options.timezone)
    if not log.is_log:
        return None
    counts = _counted(log.pieces(), tick_s)
    if counts.empty:
        raise InputError(f"{source} has no request that `where` selects. Check its values.")
    return counts if log.is_zoned else _in_utc(source, counts, options.timezone)


def read_log(source: Any, options: ReadOptions, step_s: int | None) -> Reading | None:
    """None if the file is no such log. A step without a request is 0, and those of the first and the last are kept."""
    step_s = step_s or STEP_S
    if options.column is not None or (counts := _counts_in(source, options, int(np.gcd(step_s, 60)))) is None:
        return None
    seconds = counts.index.to_numpy()
    ahead_s = offsets_at(seconds[:1], zone_named(options.timezone or "UTC"))[0]
    first = seconds[0] - (seconds[0] + ahead_s) % step_s
    check_size(f"The span of {source}", rows=(seconds[-1] - first) // step_s)
    rates = np.bincount((seconds - first) // step_s, counts.to_numpy()) / step_s
    return Reading("rows", int(first), step_s, rates, None, [step_s], layout=NAME)
