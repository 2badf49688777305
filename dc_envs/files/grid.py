"""From stamped rows to equal intervals: order, duplicates, stray readings, and intervals that change part-way."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dc_envs.core.records import Array
from dc_envs.errors import InputError, listing
from dc_envs.files.cells import tidy
from dc_envs.files.columns import is_identifier
from dc_envs.files.files import MOST_ROWS
from dc_envs.files.table import Table

SHORTEST_RUN = 6  # equal spacings in a row that show an interval, and not a gap or a stray reading
FEWEST_POLLS = 20
MARKET_STEPS = (300, 900, 1800, 3600)


@dataclass(frozen=True)
class Grid:
    first: int  # the first interval's start, in seconds since 1970
    step_s: int
    values: Array  # by interval and column; NaN in gaps
    rows: Array  # the table's row behind each interval, or the last before it
    strays: int
    steps: list[int]  # the interval lengths in the file

    @property
    def starts(self) -> Array:
        return self.first + self.step_s * np.arange(len(self.values))


def _show(seconds: int) -> str:
    return str(np.datetime64(int(seconds), "s")).replace("T", " ").removesuffix(":00")


def _conflict(table: Table, rows: Array, local: Array, zoned: bool) -> InputError:
    where = f"{table.at(int(rows[1]))}: {_show(local[rows[0]])} appears twice"
    for name in sorted(table.kinds, key=lambda name: table.kinds[name] != "text"):
        cells = table.cells(name)
        if table.kinds[name] in ("text", "number") and cells[rows[0]] != cells[rows[1]]:
            choices = pd.unique(cells)
            if len(choices) <= len(cells) / 2 and (
                table.kinds[name] == "text"
                or is_identifier(table, name)
                or len(pd.unique(local)) * len(choices) == len(cells)
            ):
                return InputError(
                    f"{where}: the table holds several series. Choose one with where={{{name!r}: ...}}, "
                    f"from {listing(map(tidy, choices))}. A list of them is added up."
                )
    if not zoned and local[rows[0]] % 86_400 < 4 * 3600:
        return InputError(
            f"{where}, as it does when the clocks go back. "
            'Pass timezone="America/New_York" (or the site\'s own zone) to tell the two apart.'
        )
    return InputError(
        f"{where}, with different values (also at {table.at(int(rows[0]))}). Remove one of these conflicting duplicates, "
        "narrow the rows with `where`, or pass duplicates='first', 'last' or 'mean'."
    )


def _lengths(times: Array) -> tuple[Array, Array]:
    """The interval in force at each time, and a time on its marks."""
    gaps = np.diff(times)
    starts = np.flatnonzero(np.r_[True, gaps[1:] != gaps[:-1]])
    runs, spacing = np.diff(np.r_[starts, len(gaps)]), gaps[starts]
    at_edge = (starts == 0) | (starts + runs == len(gaps))
    steady = (86_400 % spacing == 0) & (
        (runs >= SHORTEST_RUN) | (at_edge & (runs >= 3) & np.isin(spacing, MARKET_STEPS))
    )
    if not steady.any():
        distinct, counts = np.unique(gaps, return_counts=True)
        usual = distinct[np.argmax(counts + 0.5 * (86_400 % distinct == 0))]
        steady = spacing == usual
    starts, spacing = starts[steady], spacing[steady]
    run = np.maximum(np.searchsorted(starts, np.arange(len(times)), side="right") - 1, 0)
    following = np.minimum(run + 1, len(starts) - 1)
    run = np.where((np.r_[gaps, 0] == spacing[following]) & (spacing[following] < spacing[run]), following, run)
    return spacing[run], times[starts[run]]


def _known_lengths(table: Table, times: Array, rows: Array) -> Array | None:
    """Each row's interval, where these differ: as the file states them, or as days on which the clocks may change."""
    gaps = np.diff(times)
    if table.stated.seconds:
        stated = table.cells(table.stated.seconds)[rows]
        if (gaps < stated[:-1]).any():
            return None
        if np.ptp(stated) or stated[0] < np.median(gaps):
            return stated
    is_a_day = np.abs(gaps - 86_400) <= 3600
    if is_a_day.mean() > 0.5 and (gaps[is_a_day] != 86_400).any() and not (times % 900).any():
        return np.r_[np.where(is_a_day, gaps, 86_400), 86_400]
    return None


def _without_jitter(times: Array) -> Array:
    """Move times onto the minute that a logger's clock jitters around, unless another row is nearer to it."""
    if not (times % 60).any() or np.median(np.abs(np.diff(np.unique(times)))) < 240:
        return times
    near = (times + 30) // 60 * 60
    off = np.abs(times - near)
    is_nearest = off == pd.Series(off).groupby(near).transform("min").to_numpy()
    return np.where((off <= 10) & is_nearest, near, times)


def is_polled(times: Array) -> bool:
    """Whether rows come about evenly but on no grid, as from a logger that sleeps between its polls."""
    if len(times) < FEWEST_POLLS or not (times % 60).any():
        return False
    distinct = np.unique(times)
    if len(distinct) < len(times):
        return False
    distinct = _without_jitter(distinct)
    gap = int(np.median(np.diff(distinct)))
    if not gap or (distinct % 60 == 0).mean() > 0.5:
        return False
    if 86_400 % gap:
        return True
    is_off = distinct % gap != np.bincount(distinct % gap).argmax()
    has_drifted = (is_off[1:] & (np.diff(distinct) == gap)).sum() >= SHORTEST_RUN - 1
    return bool(has_drifted or is_off.mean() > 0.1)


def regular(
    table: Table,
    local: Array,
    offsets: Array | None,
    keep: Array,
    values: Array,
    at_end: bool,
    summed: Array,
    duplicates: str | None,
) -> Grid:
    """The finest of the file's intervals becomes the step. Readings between the marks are averaged into their interval.

    Columns that are `summed` hold an amount for each row, and come out as amounts an hour."""
    times = local if offsets is None else local - offsets
    rows = np.flatnonzero(keep)
    times = _without_jitter(times)
    times = -times if at_end else times  # mirrored, ends are starts
    rows = rows[np.argsort(times[rows], kind="stable")]
    times, values = times[rows], values[rows]
    if (again := times[1:] == times[:-1]).any():
        groups = pd.DataFrame(values).groupby(times)
        differ = (groups.transform("max") > groups.transform("min")).any(axis=1).to_numpy()
        if duplicates is None and (differ[1:] & again).any():
            at = int((differ[1:] & again).argmax())
            raise _conflict(table, rows[at : at + 2], local, offsets is not None)
        firsts = np.r_[True, ~again]
        times, rows, values = times[firsts], rows[firsts], groups.agg(duplicates or "first").to_numpy()
    if len(times) < 2:
        raise InputError(f"{table.source} has fewer than two rows with different times, so its interval is unknown.")

    if (lengths := _known_lengths(table, times, rows)) is not None:
        marks, step = times, int(np.gcd.reduce(np.r_[lengths, np.diff(times)]))
    else:
        lengths, anchors = _lengths(times)
        marks = times - (times - anchors) % lengths
        step = int(np.gcd.reduce(pd.unique(lengths)))
    span = f"{table.source} runs from {_show(local[rows].min())} to {_show(local[rows].max())}"
    if 86_400 % step or ((marks - marks[0]) % step).any():
        raise InputError(
            f"{span}, in rows that are not on equal intervals dividing a day (most are {step:,} s apart). Check the stamps."
        )
    count = int(marks[-1] + lengths[-1] - marks[0]) // step
    if count > min(MOST_ROWS, 100_000 + 100 * len(times)):
        raise InputError(
            f"{span}: {count:,} intervals for {len(times):,} rows, which is beyond the limit. Look for a mistyped date."
        )
    strays = int((marks != times).sum())
    if strays:
        groups, (marks, firsts) = pd.DataFrame(values).groupby(marks), np.unique(marks, return_index=True)
        values, lengths, rows = np.where(summed, groups.sum(min_count=1), groups.mean()), lengths[firsts], rows[firsts]
    if summed.any():
        values = np.where(summed, values * 3600 / lengths[:, None], values)
    slots = marks[0] + step * np.arange(count)
    owner = np.searchsorted(marks, slots, side="right") - 1
    spread = values[owner]
    spread[slots >= (marks + lengths)[owner]] = np.nan
    order = slice(None, None, -1 if at_end else 1)
    first = -int(slots[-1]) - step if at_end else int(slots[0])
    return Grid(first, step, spread[order], rows[owner][order], strays, sorted(pd.unique(lengths).tolist()))
