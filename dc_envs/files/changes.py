"""Rows at uneven times, each of which holds until the next: written when the value changes, or by a logger's polls."""

import numpy as np

from dc_envs.core.records import Array
from dc_envs.errors import InputError, listing
from dc_envs.files.cells import words
from dc_envs.files.files import check_size
from dc_envs.files.grid import Grid
from dc_envs.files.table import Table

FEWEST_ROWS = 20
MISSED_POLLS = 5
SERIES_WORDS = {"id", "index", "channel", "outlet", "phase", "device"}


def is_written_on_change(times: Array, values: Array) -> bool:
    """Whether the rows come at no steady interval, and hardly ever repeat a value."""
    if len(times) < FEWEST_ROWS or _usual_share(np.abs(np.diff(times[:2000]))) > 0.3:
        return False
    order = np.argsort(times, kind="stable")
    gaps = np.diff(times[order])
    short, long = np.quantile(gaps, [0.1, 0.9])
    is_irregular = short > 0 and long > 3 * short and _usual_share(gaps) <= 0.3 and (times % 60 != 0).mean() > 0.5
    return bool(is_irregular and (np.diff(values[order], axis=0) == 0).all(axis=1).mean() < 0.05)


def _usual_share(gaps: Array) -> float:
    return np.unique(gaps, return_counts=True)[1].max() / len(gaps)


def _several_series(table: Table, are_polls: bool) -> str | None:
    """The column that tells them apart. A logger polls each in turn, so its name changes from row to row."""
    if (stated := table.stated.series) or not are_polls:
        return stated if stated and table.frame[stated].nunique() > 1 else None
    for name, sort in table.kinds.items():
        cells = table.cells(name)
        takes_turns = (sort == "text" or words(name) & SERIES_WORDS) and (cells[1:] != cells[:-1]).mean() > 0.9
        if takes_turns and table.frame[name].nunique() < len(cells) / 10:
            return name
    return None


def held(table: Table, times: Array, keep: Array, values: Array, are_polls: bool = False) -> Grid:
    """Turn a log of changes into means over time, in steps of one minute or five.

    A step in which the value was mostly unknown is a gap.

    A value that was polled is unknown once the next poll is long overdue."""
    if series := _several_series(table, are_polls):
        choices = listing(table.frame[series].unique())
        raise InputError(
            f"{table.source} holds several series. Choose one with where={{{series!r}: ...}}, from {choices}."
        )
    rows = np.flatnonzero(keep)[np.argsort(times[keep], kind="stable")]
    times, values = times[rows], values[rows]
    if are_polls:
        longest = MISSED_POLLS * np.median(np.diff(times))
        late = np.flatnonzero(np.diff(times) > longest) + 1
        times, rows = (
            np.insert(times, late, times[late - 1] + longest // MISSED_POLLS),
            np.insert(rows, late, rows[late - 1]),
        )
        values = np.insert(values, late, np.nan, axis=0)
    step = 60 if len(times) > 1 and np.median(np.diff(times)) < 60 else 300
    check_size(table.source, rows=(times[-1] - times[0]) // step)
    edges = np.arange(-(-times[0] // step) * step, times[-1] + 1, step)
    if len(edges) < 2:
        raise InputError(f"{table.source} covers less than {step // 60} minutes. Export a longer period.")

    def by_step(column: Array) -> Array:
        return np.diff(np.interp(edges, times, np.r_[0, np.cumsum(column[:-1] * np.diff(times))]))

    known_s = np.column_stack([by_step(~np.isnan(column)) for column in values.T])
    totals = np.column_stack([by_step(np.nan_to_num(column)) for column in values.T])
    means = np.where(known_s > step / 2, totals / known_s.clip(1), np.nan)
    return Grid(int(edges[0]), step, means, rows[np.searchsorted(times, edges[:-1], "right") - 1], 0, [step])
