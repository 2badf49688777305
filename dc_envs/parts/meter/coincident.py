"""A charge on what the site draws in the few steps at which the whole system peaks.

The meter keeps the site's draw at each of the period's records so far. When the system sets a record, the step pays the
difference between its own draw and the draw at the record that it displaces. So the steps add up to the true charge,
and none depends on a later row.
"""

from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import BeforeValidator
from pydantic import Field as Limits

from dc_envs.core.compiling import compiled, lean
from dc_envs.core.config import Amount, Settings
from dc_envs.core.layout import Feature, Field
from dc_envs.core.program import Program
from dc_envs.core.records import Array, Record, Table
from dc_envs.core.timeline import Periods
from dc_envs.data import features
from dc_envs.data.trace import Trace
from dc_envs.errors import InputError
from dc_envs.parts.meter.tariffs.short_form import months_in

NONE = -1  # in place of a record's number
HIGH_DAYS = 14  # the system's load is coded against its highest over so many days


class SystemRow(Record):
    record: int  # the number of the record that this row sets, or NONE
    displaces: int  # whether another row held it
    rate: float
    count: int
    idle_charge: float


def _month_numbers(months: Any) -> list[int]:
    return [int(month) + 1 for month in months_in(months, "coincident_peak.months")]


class CoincidentPeak(Settings):
    per_kw: Amount  # a year, on the mean draw over the year's peaks
    months: Annotated[list[int], BeforeValidator(_month_numbers)] = list(range(1, 13))
    per: Literal["month", "year"] = "month"
    count: Annotated[int, Limits(ge=1, le=20)] = 1  # peaks in each period, each on another day

    @property
    def rate(self) -> float:
        """Per kW at one peak."""
        return self.per_kw / (self.count * (len(self.months) if self.per == "month" else 1))

    @property
    def first_month(self) -> int:
        """Of a yearly period. A winter's months lie in two calendar years."""
        wraps = {1, 12} <= set(self.months) and len(self.months) < 12
        return max(set(range(1, 13)) - set(self.months)) + 1 if wraps else 1


@compiled
def _follow_records(load: Array, period: Array, day: Array, count: int, rows: Table[SystemRow]) -> Array:
    """Fill in which record each row sets. Returns the rows that hold the records before each row, and after the last."""
    holders = np.full((len(load) + 1, count), NONE)
    for row in range(len(load)):
        if row and period[row] != period[row - 1]:
            holders[row] = NONE
        held = holders[row + 1]
        held[:] = holders[row]
        rows[row].record = NONE
        if period[row] == NONE:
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


@lean
def pay_for_record(rows: Table[SystemRow], row: int, draws: Array, grid_kw: float) -> float:
    now = rows[row]
    if now.record == NONE:
        return 0.0
    displaced_kw = draws[now.record] * now.displaces
    draws[now.record] = grid_kw
    return now.rate * (grid_kw - displaced_kw)


class SystemPeaks:
    """The rule, laid over a trace. An episode finds the records' draws as a site that does nothing left them."""

    def __init__(self, rule: CoincidentPeak, trace: Trace, idle_grid_kw: Array) -> None:
        self.rule, self.trace = rule, trace
        self.load = trace.need("system_load", "coincident_peak needs, in MW")
        if self.load.max() == self.load.min():
            raise InputError("The trace's system_load never changes, so it has no peak. Give the whole grid's load.")
        self.day = trace.wall.normalize().as_unit("s").asi8 // 86_400
        self.period = self._period_of(trace.wall)
        self.rows = SystemRow.zeros(len(trace))
        self.holders = _follow_records(self.load, self.period, self.day, rule.count, self.rows)
        self.idle_draws = np.where(self.holders == NONE, 0.0, idle_grid_kw[self.holders])

        sets = np.flatnonzero(self.rows["record"] != NONE)
        self.rows["rate"], self.rows["count"] = rule.rate, rule.count
        displaced_kw = self.idle_draws[sets, self.rows["record"][sets]]
        self.rows["idle_charge"][sets] = rule.rate * (idle_grid_kw[sets] - displaced_kw)

    def _period_of(self, times: pd.DatetimeIndex) -> Array:
        months = np.asarray(12 * times.year + times.month, np.int64)
        numbers = months if self.rule.per == "month" else (months - self.rule.first_month) // 12
        return np.where(np.isin(times.month, self.rule.months), numbers, NONE)

    @property
    def opens_with_trace(self) -> bool:
        """Whether no period was under way before the trace's first row."""
        before = self._period_of(self.trace.wall[:1] - pd.Timedelta(seconds=self.trace.step_s))[0]
        return before == NONE or before != self.period[0]

    def joined_with(self, billed: Periods | None) -> Periods:
        """Where an episode may begin, for scores: on any day that no period runs through."""
        opens_day = np.r_[True, np.diff(self.day) != 0]
        runs_on = np.r_[False, (np.diff(self.period) == 0) & (self.period[1:] != NONE)]
        starts = np.flatnonzero(opens_day & ~runs_on)
        if billed is None:
            return Periods(starts, False)
        return Periods(np.intersect1d(starts, billed.starts), billed.are_linked)

    def peaks_in(self, start: int, end: int) -> Array:
        """The rows among these whose record still stands at the end of their period, or at `end`."""
        sets = start + np.flatnonzero(self.rows["record"][start:end] != NONE)
        latest = dict(zip(zip(self.period[sets], self.rows["record"][sets]), sets))
        return np.sort(np.array(list(latest.values()), int))

    def add_to(self, program: Program, grid: Array, start: int, draws: Array) -> None:
        """Charge the draws `grid`, which begin at row `start`. `draws` are those at the records then."""
        peaks = self.peaks_in(start, start + len(grid))
        program.pay(self.rule.rate, grid[peaks - start])
        displaced = self.rows["record"][peaks[self.period[peaks] == self.period[start]]]
        found = draws * (self.holders[start] != NONE)
        program.constant -= self.rule.rate * found[displaced].sum()

    def _days_left(self) -> Array:
        """In the period, by the calendar and with the rest of today; 0 outside one."""
        days = pd.date_range(self.trace.wall[0].normalize(), periods=self.day[-1] - self.day[0] + 367)
        period = pd.Series(self._period_of(days))
        left = (period.groupby(period).cumcount(ascending=False) + 1).to_numpy()
        return np.where(self.period == NONE, 0.0, left[self.day - self.day[0]] - self.trace.hour / 24)

    def features(self) -> list[Feature]:
        """The system's load is known a step late. The first row has no past, and shows a flat line at zero."""
        trace, day_steps = self.trace, self.trace.steps_a_day
        known = np.r_[0.0, self.load[:-1]]
        high = pd.Series(known).rolling(HIGH_DAYS * day_steps, min_periods=1).max().to_numpy().clip(1e-9)
        edges = features.block_edges(trace.step_s)
        a_week = np.mean([features.late(known, days * day_steps) for days in range(7)], axis=0)
        shape = features.block_means(a_week, np.r_[0, edges[:-1] + 1] - day_steps, np.r_[1, np.diff(edges)])
        today = pd.Series(np.where(np.diff(self.day, prepend=0) == 0, known, 0.0)).groupby(self.day).cummax()
        holders = self.holders[:-1]
        records = -np.sort(-np.where(holders == NONE, 0.0, self.load[holders]), axis=1)
        return [
            (Field("system_load_high", "asinh", 50_000), high),
            *features.with_history(Field("system_load", "system", 0.05), known, trace.step_s),
            (Field("system_load_shape", "system", 0.05, shape.shape[1:]), shape),
            (Field("system_load_today", "system", 0.05), today.to_numpy()),
            (Field("system_records", "system", 0.02, (self.rule.count,)), records),
            (Field("system_days_left", "asinh", 10), self._days_left()),
            features.day_of_year(trace),
        ]
