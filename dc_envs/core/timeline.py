"""A task's steps in time: when each starts, which split it is in, and how a split is cut into episodes."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from dc_envs.core.config import Split
from dc_envs.core.records import Array
from dc_envs.errors import InputError


class Periods(NamedTuple):
    """Spans whose steps are billed together, and so must be scored together."""

    starts: Array  # the first step of each
    are_linked: bool  # whether each depends on those before, as under a ratchet
    scored_until: int | None = None  # the start of a last one that is cut short, and yet charged in full


@dataclass(eq=False)
class Timeline:
    wall: pd.DatetimeIndex  # when each row of the trace starts
    row_s: int
    first_utc: pd.Timestamp | None
    splits: dict[str, range]  # in steps
    episode: int | Literal["week"] | None  # the keyword `episode_steps`
    day_edges: Array | None = None  # where a step is a day and not a row: each one's first row, and the number of rows
    periods: Periods | None = None
    is_scored_unbroken: bool = False
    has_lasting_state: bool = False  # then policies are also fitted and chosen on unbroken runs

    @property
    def steps_a_day(self) -> int:
        return 86_400 // self.row_s if self.day_edges is None else 1

    def row_of(self, step: Any) -> Any:
        return step if self.day_edges is None else self.day_edges[step]

    def trace_rows(self, split: Split) -> slice:
        return slice(self.row_of(self.splits[split].start), self.row_of(self.splits[split].stop))

    def stamp(self, step: Any) -> Any:
        """The wall-clock time at which a step starts."""
        return self.wall[self.row_of(step)]

    @cached_property
    def times(self) -> Array:
        """The start of every step, as `stamp` gives it."""
        return self.stamp(np.arange(self.splits["all"].stop)).to_numpy().astype("datetime64[s]")

    def step_at(self, time: str | date | np.datetime64) -> int:
        """The step that a time lies in, or -1. The time is on the wall clock unless it has an offset."""
        try:
            stamp = pd.to_datetime(time, format="ISO8601") if isinstance(time, str) else pd.Timestamp(time)
            stamp.toordinal()
        except ValueError:
            raise InputError(
                f"The option start={time!r} is no time. Write it as 2024-07-01 or 2024-07-01 13:00."
            ) from None
        if stamp.tz is not None and self.first_utc is not None:
            elapsed = stamp.tz_convert("UTC").tz_localize(None) - self.first_utc
            row = elapsed // pd.Timedelta(seconds=self.row_s)
            if not 0 <= row < len(self.wall):
                return -1
            if self.day_edges is None:
                return row
            stamp = self.wall[row]
        elapsed_s = (stamp.tz_localize(None).to_datetime64() - self.times) / np.timedelta64(1, "s")
        within = np.flatnonzero((elapsed_s >= 0) & (elapsed_s < 86_400 / self.steps_a_day))
        return int(within[0]) if len(within) else -1

    def episode_steps(self, split: Split) -> int:
        if self.episode == "week":
            return 7 * self.steps_a_day
        return len(self.splits[split]) if self.episode is None else self.episode

    def windows(self, split: Split, steps: int | None = None) -> Array:
        """Return consecutive episodes that cover a split once, as rows of (start, end). The last may be short."""
        rows = self.splits[split]
        steps = steps or (
            max(len(rows), 1) if self.is_scored_unbroken or self.has_lasting_state else self.episode_steps(split)
        )
        if self.periods and rows:
            return _whole_periods(self.periods, rows, steps)
        starts = np.arange(rows.start, rows.stop, steps)
        return np.column_stack([starts, np.minimum(starts + steps, rows.stop)])

    def weeks(self, split: Split) -> Array:
        """The episodes for fitting and selection. They are short where they can be, since those run side by side."""
        return self.windows(split) if self.has_lasting_state else self.short_windows(split)

    def short_windows(self, split: Split) -> Array:
        """Cut a split into episodes of at most a week or a billing period, whatever state lasts."""
        return self.windows(split, min(self.episode_steps(split), 7 * self.steps_a_day))


def _whole_periods(periods: Periods, rows: range, steps: int) -> Array:
    """Cut rows into episodes of as many periods as fit in `steps`: at least one, and all if they are linked.

    The rest of a period that began before `rows` is left out, unless there is nothing else. So is a period of the
    system's peaks that the trace cuts short."""
    first = periods.starts[periods.starts >= rows.start][:1]
    if periods.scored_until is not None and len(first) and first[0] < periods.scored_until < rows.stop:
        rows = range(rows.start, periods.scored_until)
    starts = periods.starts[(periods.starts >= rows.start) & (periods.starts < rows.stop)].tolist()
    edges = starts[:1] or [rows.start]
    if not periods.are_linked:
        for start, end in zip(starts[1:], [*starts[2:], rows.stop]):
            if end - edges[-1] > steps:
                edges.append(start)
    return np.column_stack([edges, [*edges[1:], rows.stop]])
