"""Imagined rows of a trace, from which each part makes the tables for a `Model`."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from dc_envs.core.records import Array, Numbers


@dataclass
class Future:
    """One or more scenarios for the steps from `row` on.

    A table for them has a stretch of rows for each scenario: `earlier` recorded rows, the imagined ones, and a spare one."""

    row: int
    earlier: int  # as far back as a part's step reads
    columns: Mapping[str, Array]  # each by scenario and step
    steps: int
    scenarios: int
    other_kw: Numbers = 0.0  # what the parts so far add to an idle site's demand

    @property
    def stretch(self) -> int:
        return self.earlier + self.steps + 1

    def get(self, name: str) -> Array:
        return self.columns.get(name, np.zeros((1, self.steps)))

    def from_calendar(self, table: Array) -> Array:
        """Lay out a table by row that is known in advance, such as a tariff's. Past its end, its last row repeats."""
        rows = np.arange(self.row - self.earlier, self.row + self.steps + 1)
        return np.tile(table.take(rows, mode="clip"), self.scenarios)

    def table(self, recorded: Array, **imagined: Numbers) -> Array:
        """Lay out a table by row with these imagined columns. Its other columns are zero in the imagined rows."""
        table: Array = np.zeros((self.scenarios, self.stretch), recorded.dtype)
        table[:, : self.earlier] = recorded[self.row - self.earlier : self.row]
        for name, values in imagined.items():
            table[name][:, self.earlier : -1] = values
        return table.ravel()

    def trailing_mean(self, recorded: Array, imagined: Array, rows: int, delay: int = 0) -> Array:
        """Return `features.trailing_mean` for the imagined steps, of a signal that is read `delay` steps late."""
        first = max(self.row - rows - delay, 0)
        past = np.broadcast_to(recorded[first : self.row], (len(imagined), self.row - first))
        values = np.hstack([past, imagined])
        padding = values[:, :1].repeat(delay * (first == 0), axis=1)  # before the trace, its first value is read
        totals = np.hstack([np.zeros((len(values), 1)), padding, values]).cumsum(axis=1)
        ends = totals.shape[1] - self.steps - delay + np.arange(self.steps)
        counts = np.minimum(rows, self.row + 1 + np.arange(self.steps))
        return (totals[:, ends] - totals[:, ends - counts]) / counts
