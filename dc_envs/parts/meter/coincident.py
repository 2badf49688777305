"""A charge on what the site draws in the few steps at which the whole system peaks.

The meter keeps the site's draw at each of the period's records so far. When the system sets a record, the step pays the
difference between its own draw and the draw at the record that it displaces. So the steps add up to the true charge,
and none depends on a later row. A peak lasts a window of one step or more, and is known and paid in its last.
"""

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, field_validator, model_serializer, model_validator
from pydantic import Field as Limits

from dc_envs.core.compiling import compiled, inlined
from dc_envs.core.config import Amount, Settings
from dc_envs.core.layout import Feature, Field
from dc_envs.core.program import Program
from dc_envs.core.records import Array, Record, Table
from dc_envs.core.timeline import Periods
from dc_envs.data import features
from dc_envs.data.trace import Trace
from dc_envs.errors import InputError
from dc_envs.parts.meter.tariffs.short_form import Spans, checked_holiday, days_in, months_in
from dc_envs.parts.meter.tariffs.tariff import are_holidays

NONE = -1  # in place of a record's number
HIGH_DAYS = 14  # the system's load is coded against its highest over so many days


class SystemRow(Record):
    record: int  # the number of the record that this row sets, or NONE
    displaces: int  # whether another row held it
    rate: float
    count: int
    idle_charge: float
    opens_window: int
    share_of_window: float


def _month_numbers(months: Any) -> list[int]:
    return [int(month) + 1 for month in months_in(months, "coincident_peak.months")]


class CoincidentPeak(Settings):
    per_kw: Amount  # a year, on the mean draw over the year's peaks
    months: Annotated[list[int], BeforeValidator(_month_numbers)] = list(range(1, 13))
    per: Literal["month", "year"] = "month"
    count: Annotated[int, Limits(ge=1, le=20)] = 1  # peaks in each period, each on another day
    window_minutes: Annotated[float, Limits(gt=0, le=1440)] | None = None  # by default one reading of the system's load
    days: Spans = None  # of the week, on which a peak can fall
    holidays: Literal["nerc"] | list[str] | None = None  # on which none can

    @field_validator("holidays", mode="before")
    @classmethod
    def _read_holidays(cls, days: object) -> object:
        return [checked_holiday(day) for day in days] if isinstance(days, list) else days

    @model_validator(mode="after")
    def _days_can_be_read(self) -> Self:
        days_in(self.days, "coincident_peak.days")
        return self

    @model_serializer(mode="wrap")
    def _without_unset(self, write: Callable[[Self], dict[str, object]]) -> dict[str, object]:
        return {name: value for name, value in write(self).items() if value is not None}

    def can_peak(self, times: pd.DatetimeIndex) -> Array:
        """Tell which times can hold a peak, by the day of the week and the holidays."""
        counts = np.isin(times.day_of_week, days_in(self.days))
        return counts & ~are_holidays(times, self.holidays) if self.holidays else counts

    @property
    def rate(self) -> float:
        """The charge per kW at one peak."""
        return self.per_kw / (self.count * self.periods_a_year)

    @property
    def periods_a_year(self) -> int:
        return len(self.months) if self.per == "month" else 1

    @property
    def first_month(self) -> int:
        """The first month of a yearly period. A winter's months lie in two calendar years."""
        wraps = {1, 12} <= set(self.months) and len(self.months) < 12
        return max(set(range(1, 13)) - set(self.months)) + 1 if wraps else 1


@compiled
def _follow_records(
    load: Array, period: Array, can_peak: Array, day: Array, count: int, rows: Table[SystemRow]
) -> Array:
    """Fill in which record each row sets. Returns the rows that hold the records before each row, and after the last."""
    holders = np.full((len(load) + 1, count), NONE)
    for row in range(len(load)):
        if row and period[row] != period[row - 1]:
            holders[row] = NONE
        held = holders[row + 1]
        held[:] = holders[row]
        rows[row].record = NONE
        if not can_peak[row]:
            continue
        heights = np.array([load[other] if other != NONE else -np.inf for other in held])
        rival = int(heights.argmin())
        for k in range(count):
            if held[k] != NONE and day[held[k]] == day[row]:
                rival = k
        if load[row] > heights[rival]:
            rows[row].record = rival
            rows[row].displaces = held[rival] != NONE
            held[rival] = row
    return holders


@inlined
def pay_for_record(rows: Table[SystemRow], row: int, draws: Array, grid_kw: float) -> float:
    """Pay for a step that sets one of the system's records.

    `draws` has the mean draw at each record, and last what the present window has added up so far."""
    now = rows[row]
    window_kw = draws[-1] = now.share_of_window * grid_kw + (0.0 if now.opens_window else draws[-1])
    if now.record == NONE:
        return 0.0
    displaced_kw = draws[now.record] * now.displaces
    draws[now.record] = window_kw
    return now.rate * (window_kw - displaced_kw)


def _steps_a_reading(load: Array, trace: Trace) -> int:
    """A reading of the system's load, which lasts an hour at most, may be repeated over several rows."""
    changes_s = np.rint(3600 * trace.hour[1:][np.diff(load) != 0]).astype(int)
    reading_s = int(np.gcd.reduce(np.r_[changes_s, 3600]))
    return reading_s // trace.step_s if reading_s % trace.step_s == 0 else 1


class SystemPeaks:
    """The rule, laid over a trace. An episode finds the records' draws as a site that does nothing left them.

    If the rows `test` lie inside one period they can pay no true share of it, and so they set no records."""

    def __init__(self, rule: CoincidentPeak, trace: Trace, idle_grid_kw: Array, test: range = range(0)) -> None:
        self.rule, self.trace = rule, trace
        self.load = trace.need("system_load", "coincident_peak needs, in MW")
        if self.load.max() == self.load.min():
            raise InputError("The trace's system_load never changes, so it has no peak. Give the whole grid's load.")
        self.day = trace.wall.normalize().as_unit("s").asi8 // 86_400
        self.period = self._period_of(trace.wall)
        self.steps_a_reading = _steps_a_reading(self.load, trace)
        self.steps_a_window = self._steps_a_window()
        window_s = self.steps_a_window * trace.step_s
        into_window_s = np.rint(3600 * trace.hour) % window_s if self.steps_a_window > 1 else np.zeros(len(trace))
        closes_window = into_window_s + trace.step_s >= window_s
        self.window = np.cumsum(into_window_s == 0)  # each row's
        self.window_load = self.window_means(self.load)

        self.rows = SystemRow.table(
            rate=rule.rate, count=rule.count, opens_window=into_window_s == 0, share_of_window=1 / self.steps_a_window
        )
        self.can_peak = (self.period != NONE) & rule.can_peak(trace.wall)
        if test and test.start and self.period[test.start - 1] == self.period[test[-1]] != NONE:
            self.can_peak[test.start :] = False
        is_candidate = self.can_peak & closes_window
        self.holders = _follow_records(self.window_load, self.period, is_candidate, self.day, rule.count, self.rows)
        idle_window_kw = self.window_means(idle_grid_kw)
        self.idle_draws = np.where(self.holders == NONE, 0.0, idle_window_kw[self.holders])
        so_far_kw = pd.Series(idle_grid_kw).groupby(self.window).cumsum().to_numpy() - idle_grid_kw
        self.idle_window_so_far = so_far_kw / self.steps_a_window

        sets = np.flatnonzero(self.rows["record"] != NONE)
        displaced_kw = self.idle_draws[sets, self.rows["record"][sets]]
        self.rows["idle_charge"][sets] = rule.rate * (idle_window_kw[sets] - displaced_kw)

    def _steps_a_window(self) -> int:
        step_s, minutes = self.trace.step_s, self.rule.window_minutes
        if minutes is None or 60 * minutes <= step_s:
            return 1 if minutes else self.steps_a_reading
        if 60 * minutes % step_s or 1440 % minutes:
            raise InputError(
                f"coincident_peak.window_minutes={minutes:g} must divide a day, and be a whole number of steps, which "
                f"are {step_s / 60:g} minutes. Change it, or set step_minutes."
            )
        return int(60 * minutes // step_s)

    def window_means(self, values: Array) -> Array:
        """Return the windows' means for the trace's first rows. At a window's last row, the mean over that window."""
        if self.steps_a_window == 1:
            return values
        return pd.Series(values).groupby(self.window[: len(values)]).cumsum().to_numpy() / self.steps_a_window

    def caveats(self) -> list[str]:
        minutes, step_minutes = self.rule.window_minutes, self.trace.step_s / 60
        if minutes is None or minutes >= step_minutes:
            return []
        return [f"The system's peaks last {minutes:g} minutes, and here a whole step of {step_minutes:g}."]

    def _period_of(self, times: pd.DatetimeIndex) -> Array:
        months = np.asarray(12 * times.year + times.month, np.int64)
        numbers = months if self.rule.per == "month" else (months - self.rule.first_month) // 12
        return np.where(np.isin(times.month, self.rule.months), numbers, NONE)

    @property
    def opens_with_trace(self) -> bool:
        """Whether no period was under way before the trace's first row."""
        before = self._period_of(self.trace.wall[:1] - pd.Timedelta(seconds=self.trace.step_s))[0]
        return before == NONE or before != self.period[0]

    def _runs_on_after(self, row: int) -> bool:
        following = self._period_of(self.trace.wall[[row]] + pd.Timedelta(seconds=self.trace.step_s))[0]
        return bool(following == self.period[row] != NONE)

    def whole_periods_in(self, start: int, end: int) -> int:
        """How many lie between these rows from their first step to their last."""
        periods = set(self.period[start:end].tolist()) - {NONE}
        if (self.period[start - 1] == self.period[start]) if start else not self.opens_with_trace:
            periods.discard(self.period[start])
        if self._runs_on_after(end - 1):
            periods.discard(self.period[end - 1])
        return len(periods)

    def joined_with(self, billed: Periods | None) -> Periods:
        """Return where an episode may begin, for scores: on any day that no period runs through."""
        opens_day = np.r_[True, np.diff(self.day) != 0]
        runs_on = np.r_[False, (np.diff(self.period) == 0) & (self.period[1:] != NONE)]
        starts = np.flatnonzero(opens_day & ~runs_on)
        if billed is not None:
            starts = np.intersect1d(starts, billed.starts)
        is_cut_short = self._runs_on_after(len(self.period) - 1) and len(starts) > 0
        return Periods(starts, billed is not None and billed.are_linked, int(starts[-1]) if is_cut_short else None)

    def peaks_in(self, start: int, end: int) -> Array:
        """The rows among these whose record still stands at the end of their period, or at `end`."""
        sets = start + np.flatnonzero(self.rows["record"][start:end] != NONE)
        latest = dict(zip(zip(self.period[sets], self.rows["record"][sets]), sets))
        return np.sort(np.array(list(latest.values()), int))

    def add_to(self, program: Program, grid: Array, start: int, draws: Array) -> None:
        """Charge the draws `grid`, which begin at row `start`. `draws` are those at the records then."""
        peaks = self.peaks_in(start, start + len(grid))
        windows = self.window[start : start + len(grid)]
        program.pay(self.rule.rate / self.steps_a_window, grid[np.isin(windows, self.window[peaks])])
        if windows[0] in self.window[peaks]:
            program.constant += self.rule.rate * self.idle_window_so_far[start]
        displaced = self.rows["record"][peaks[self.period[peaks] == self.period[start]]]
        found = draws * (self.holders[start] != NONE)
        program.constant -= self.rule.rate * found[displaced].sum()

    def _days_left(self) -> Array:
        """Return the days that are left in the period: the rest of today, and the later days on which a peak can fall.

        0 outside one."""
        days = pd.date_range(self.trace.wall[0].normalize(), periods=self.day[-1] - self.day[0] + 367)
        period = pd.Series(self._period_of(days))
        later = pd.Series(self.rule.can_peak(days))[::-1].groupby(period).cumsum()[::-1] - self.rule.can_peak(days)
        left = later.to_numpy() + 1
        return np.where(self.period == NONE, 0.0, left[self.day - self.day[0]] - self.trace.hour / 24)

    def features(self) -> list[Feature]:
        """The system's load is known a reading late. The first row has no past, and shows a flat line at zero."""
        trace, day_steps = self.trace, self.trace.steps_a_day
        late = self.steps_a_reading
        known = np.r_[np.zeros(late), self.load[:-late]]
        high = pd.Series(known).rolling(HIGH_DAYS * day_steps, min_periods=1).max().to_numpy().clip(1e-9)
        edges = features.block_edges(trace.step_s)
        a_week = np.mean([features.late(known, days * day_steps) for days in range(7)], axis=0)
        shape = features.block_means(a_week, np.r_[0, edges[:-1] + 1] - day_steps, np.r_[1, np.diff(edges)])
        finished = np.r_[0.0, self.window_load[:-1]] * self.rows["opens_window"]
        today = pd.Series(np.where(np.diff(self.day, prepend=0) == 0, finished, 0.0)).groupby(self.day).cummax()
        holders = self.holders[:-1]
        records = -np.sort(-np.where(holders == NONE, 0.0, self.window_load[holders]), axis=1)
        shown: list[Feature] = [
            (Field("system_load_high", "asinh", 50_000), high),
            *features.with_history(Field("system_load", "system", 0.05), known, trace.step_s),
            (Field("system_load_shape", "system", 0.05, shape.shape[1:]), shape),
            (Field("system_load_today", "system", 0.05), today.to_numpy()),
            (Field("system_records", "system", 0.02, (self.rule.count,)), records),
            (Field("system_days_left", "asinh", 10), self._days_left()),
            features.day_of_year(trace),
        ]
        if self.rule.days or self.rule.holidays:
            days = trace.wall, trace.wall + pd.Timedelta(days=1)
            shown.append(
                (Field("system_peak_days", "linear", 1.0, (2,)), np.column_stack([*map(self.rule.can_peak, days)]))
            )
        return shown
