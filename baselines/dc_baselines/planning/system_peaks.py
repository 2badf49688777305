"""The chance that each coming block ends as one of the system's peaks.

A ridge regression for each hour of the day forecasts the system's load, and its past errors make scenarios. In each, only
a day's highest block can be a peak. It must beat the records so far, and then outlast the days that are left. How high
those go is read from the same weeks of earlier years, relative to the two weeks before.
"""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from dc_baselines.planning.forecast import hour_of
from dc_baselines.planning.ridge import ridge
from dc_envs.core.layout import View
from dc_envs.core.records import Array
from dc_envs.data.features import block_edges, block_means
from dc_envs.parts.meter.coincident import HIGH_DAYS, NONE, SystemPeaks
from dc_envs.problems.task import AnyTask

PENALTY = 0.02  # of the ridge, on loads as shares of the two weeks' high
WEEKDAYS = 0.02 * np.eye(7)
MOST_SCENARIOS = 300
SAME_SEASON_DAYS, FEWEST_ANALOGUES = 45, 15
BLUR = 0.02  # of an earlier year's peaks, as a share of the high
PERSISTENCE = 0.5  # the share of a hotter day's excess by which the days after it are higher too
HEIGHTS = np.linspace(0.5, 1.3, 161)


def days_apart(first: Array, second: Array | float) -> Array:
    """Return the distance of two days of the year, the shorter way round."""
    return np.abs((first - second + 182) % 365 - 182)


class LoadForecast:
    """The system's load over the blocks from the present step on, as shares of `system_load_high`."""

    def __init__(self, task: AnyTask, peaks: SystemPeaks) -> None:
        self.given = [given.field for given in task.given_forecasts if given.target == "system_load"]
        seen, edges = task.seen("all"), block_edges(task.step_s)
        future = block_means(peaks.load, np.r_[0, edges[:-1] + 1], np.r_[1, np.diff(edges)])
        rows = np.arange(min(7 * task.steps_a_day, len(seen) // 4) + 1, len(seen) - task.steps_a_day)
        season = np.unique(np.rint(seen.day_of_year[peaks.period != NONE]))
        is_near = days_apart(np.arange(367)[:, None], season).min(axis=1, initial=365) <= SAME_SEASON_DAYS
        in_season = rows[is_near[np.rint(seen.day_of_year[rows]).astype(int)]]
        rows = in_season if len(in_season) >= 30 * task.steps_a_day else rows

        seen = seen.rows(rows)
        inputs, hours = self.inputs(seen), hour_of(seen)
        surprises = future[rows] / seen.system_load_high[:, None] - self.plain(seen)
        self.weights = np.zeros((24, inputs.shape[1], surprises.shape[1]))
        self.errors = []
        for hour in range(24):
            x, y = inputs[hours == hour], surprises[hours == hour]
            self.weights[hour] = ridge(x, y, PENALTY)
            errors = y - x @ self.weights[hour] if len(y) else np.zeros((1, y.shape[1]))
            self.errors.append(errors[:: len(errors) // MOST_SCENARIOS + 1])

    def plain(self, seen: View) -> Array:
        """Forecast the system's load as last week's shape, through the latest reading."""
        shape = seen.system_load_shape
        through = (seen.system_load - shape[:, 0])[:, None]
        return (np.column_stack([shape[:, 1:], shape[:, 1]]) + through) / seen.system_load_high[:, None]

    def inputs(self, seen: View) -> Array:
        loads = [seen.system_load_history, seen.system_load_shape, *(getattr(seen, name) for name in self.given)]
        relative = (np.hstack(loads) - seen.system_load[:, None]) / seen.system_load_high[:, None]
        weekday = WEEKDAYS[np.rint(seen.weekday).astype(int)]
        return np.column_stack([relative, seen.system_load / seen.system_load_high - 1, weekday, np.ones(len(seen))])

    def scenarios(self, seen: View) -> Array:
        """Draw scenarios of the system's load for one env."""
        hour = hour_of(seen)[0]
        return self.plain(seen) + self.inputs(seen) @ self.weights[hour] + self.errors[hour]


class PeakChances:
    def __init__(self, task: AnyTask, peaks: SystemPeaks) -> None:
        self.rule, self.forecast = peaks.rule, LoadForecast(task, peaks)
        self.window_hours = peaks.steps_a_window * task.hours
        daily = pd.Series(peaks.window_load).groupby(task.trace.wall.normalize()).max()
        daily = daily[self.rule.can_peak(daily.index)]
        self.daily_peaks, self.day_of_year = daily.to_numpy(), np.asarray(daily.index.day_of_year)
        self.highs = daily.rolling(HIGH_DAYS, min_periods=1).max().shift().bfill().to_numpy().clip(1e-9)
        self._outlasting: dict[tuple[int, int], Array] = {}

    def outlasting(self, day_of_year: int, days: int) -> Array:
        """Return, by k from 0 and by height: the chance that at most k of the next `days` days peak above that height."""
        if (day_of_year, days) not in self._outlasting:
            span = min(days, len(self.daily_peaks) // 2)
            firsts = np.arange(len(self.daily_peaks) - span)
            distance = days_apart(self.day_of_year[firsts], day_of_year)
            firsts = firsts[distance <= max(SAME_SEASON_DAYS, np.sort(distance)[:FEWEST_ANALOGUES][-1])]
            later = self.daily_peaks[firsts[:, None] + 1 + np.arange(span)] / self.highs[firsts, None]
            highest = -np.sort(-np.pad(later, [(0, 0), (0, self.rule.count)]), axis=1)[:, : self.rule.count]
            higher_today = HEIGHTS - (self.daily_peaks / self.highs)[firsts, None, None]
            later_highs = highest[..., None] + PERSISTENCE * higher_today * (highest[..., None] > 0)
            self._outlasting[day_of_year, days] = ndtr((HEIGHTS - later_highs) / BLUR).mean(axis=0)
        return self._outlasting[day_of_year, days]

    def chances(self, seen: View, hours: Array) -> Array:
        """Return each block's chance of holding a peak, for one env inside a period, and blocks of these `hours`."""
        loads, high = self.forecast.scenarios(seen), seen.system_load_high[0]
        records = seen.system_records[0] / high
        day = (seen.hour[0] + 1e-3 + np.cumsum(hours) - hours) // 24
        days_after_today = int(seen.system_days_left[0] - 1e-3)
        chances, today = np.zeros(len(hours)), np.zeros(len(loads))
        can_peak = seen.system_peak_days[0] > 0.5 if "system_peak_days" in seen.layout.fields else (True, True)
        for ahead in range(min(days_after_today, 1) + 1):
            blocks = np.flatnonzero(day == ahead)
            if not (len(blocks) and can_peak[ahead]):
                continue
            top, place = loads[:, blocks].max(axis=1), blocks[loads[:, blocks].argmax(axis=1)]
            above = (records >= top[:, None]).sum(axis=1) + (today >= top)
            room = self.rule.count - 1 - above  # for later days that are higher
            stands = (room >= 0) & (ahead or top > seen.system_load_today[0] / high)
            table = self.outlasting(round(seen.day_of_year[0]), days_after_today - ahead)
            chance = table[room.clip(0), np.searchsorted(HEIGHTS[:-1], top)] * stands
            chances += np.bincount(place, chance, len(hours)) / len(loads)
            today = np.where(top > seen.system_load_today[0] / high, top, 0.0)
        return chances

    def prices(self, seen: View, hours: Array) -> Array:
        """Return, by env and block, the expected charge for a MWh."""
        prices = np.zeros(hours.shape)
        for i in np.flatnonzero(seen.system_days_left > 1e-4):
            chances, lengths = self.chances(seen.rows([i]), hours[i]), hours[i]
            if self.window_hours > hours[i, 0]:  # all the blocks of a window peak together
                window = ((seen.hour[i] + 1e-3 + np.cumsum(lengths) - lengths) // self.window_hours).astype(int)
                chances, lengths = np.bincount(window, chances)[window], np.maximum(lengths, self.window_hours)
            prices[i] = 1000 * self.rule.rate * chances / lengths
        return prices
