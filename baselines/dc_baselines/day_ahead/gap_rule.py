"""Buy ahead in the hours when the real-time price is forecast to be the dearer one, and only what is sure to be used.

An hour's commitment is its forecast net demand less `safety` standard errors, if the forecast gap is above `least_gap`
spreads, and otherwise nothing. The hours marked for shifting are those whose forecast price is furthest above the
cheapest day-ahead price within the window. Where that drop is above `least_drop` spreads, nothing is committed, so that
there is a purchase to shift. All three are fitted by playing the training split, under the causal recourse.
"""

import numpy as np

from dc_baselines.day_ahead.scenarios import ScenarioModel
from dc_baselines.policy import Policy
from dc_baselines.registry import register
from dc_envs.core.layout import View
from dc_envs.core.records import Array
from dc_envs.problems.day_ahead.task import DayAheadTask

NEVER = 1e6


@register("gap_rule", problem="day_ahead")
class GapRule(Policy[DayAheadTask]):
    """Commit where real time is forecast to be dearer."""

    safety: Array
    least_gap: Array
    least_drop: Array

    def __init__(self, task: DayAheadTask) -> None:
        super().__init__(task)
        self.model = ScenarioModel(task, 1, "days", 0, forecasts_gap=True)
        self._fit_side_by_side(
            safety=[0.0, 0.7, 1.3, 2.0, 3.0, 5.0],
            least_gap=[-0.3, -0.1, 0.0, 0.07, 0.15, 0.3],
            least_drop=[0.3, 1.0, NEVER],
        )

    def act(self, seen: View) -> Array:
        assert self.model.gap is not None
        config, ahead, gap = self.task.config, seen.day_ahead_prices, self.model.gap(seen)
        safety, least_gap, least_drop = (
            np.reshape(value, (-1, 1)) for value in (self.safety, self.least_gap, self.least_drop)
        )

        padded = np.pad(ahead, ((0, 0), (0, config.shift_window_hours)), constant_values=NEVER)
        cheapest_later = np.min([padded[:, k : k + 24] for k in range(1, config.shift_window_hours + 1)], axis=0)
        drop = (ahead - cheapest_later) / seen.price_spread[:, None]
        is_marked = (-(drop + gap)).argsort(axis=1).argsort(axis=1) < config.shift_hours

        forecast_kw = np.maximum(seen.demand_forecast_kw - seen.solar_forecast_kw, 1e-9)
        commits = (gap > least_gap) & ~(is_marked & (drop > least_drop))
        committed_kw = np.maximum(forecast_kw - safety * self.model.net_error_kw, 0) * commits
        return np.hstack([committed_kw / forecast_kw - 1, np.where(is_marked, 1.0, -1.0)])
