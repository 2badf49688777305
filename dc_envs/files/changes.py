"""Rows that are written only when the value changes. Each holds until the next, however long that is."""

import numpy as np

from dc_envs.core.records import Array
from dc_envs.errors import InputError, listing
from dc_envs.files.files import check_size
from dc_envs.files.grid import Grid
from dc_envs.files.table import Table

FEWEST_ROWS = 20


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


def held(table: Table, times: Array, keep: Array, values: Array) -> Grid:
    """Means over time, in steps of one minute or five. A step in which the value was mostly unknown is a gap."""
    if (series := table.stated.series) and table.frame[series].nunique() > 1:
        choices = listing(table.frame[series].unique())
        raise InputError(
            f"{table.source} holds several series. Choose one with where={{{series!r}: ...}}, from {choices}."
        )
    rows = np.flatnonzero(keep)[np.argsort(times[keep], kind="stable")]
    times, values = times[rows], values[rows]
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
