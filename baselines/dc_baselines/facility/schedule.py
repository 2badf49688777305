"""What an operator does today: fill the stores at night, and empty them over the same hours of every afternoon.

The hours are fitted, and so is whether it runs all year or only in summer, and how far the GPUs are capped meanwhile.
Summer is the months of the coincident peak, or else June to September. Users' own parts and generators rest.

When a call is announced it fills the stores. In the call it empties the tank, and leaves the rest to the site's protection.
"""

from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field

from dc_baselines.planning.site_forecast import announcements
from dc_baselines.policy import Policy, candidates
from dc_baselines.registry import register
from dc_envs.core.config import Share
from dc_envs.core.layout import View
from dc_envs.core.records import Array
from dc_envs.problems.facility.task import FacilityTask

NIGHT_ENDS = 6
SUMMER = [6, 7, 8, 9]
MONTH_OF_DAY = np.r_[0, pd.date_range("2023-01-01", periods=365).month, 12]
Hour = Annotated[float, Field(gt=0, le=24)]


@register("schedule", problem="facility")
class Schedule(Policy[FacilityTask]):
    """Store at night, and release on summer afternoons."""

    plans_for_wear = plans_for_system_peaks = True  # it is fitted on the whole cost
    from_hour: Array
    for_hours: Array
    cap: Array
    all_year: Array

    def __init__(
        self, task: FacilityTask, from_hour: Hour | None = None, for_hours: Hour | None = None, cap: Share | None = None
    ) -> None:
        """Fit the hours. `cap` is the throttle's action during the release. Each is fitted unless given."""
        super().__init__(task)
        self.summer = task.system_peaks.rule.months if task.system_peaks else SUMMER
        entries = task.arrays.entries
        self.lasts_hours = {}  # by entry of the action: a full store at its full rate
        for battery in task.batteries:
            cells = battery.cells[0]
            usable_kwh = (cells["capacity_kwh"] - cells["reserve_kwh"]) * cells["discharge_efficiency"]
            self.lasts_hours[entries[battery.fields][0]] = usable_kwh / max(cells["discharge_kw"], 1e-9)
        if task.cooling:
            tank = task.cooling.settings
            self.lasts_hours[entries[task.cooling.fields][0]] = tank.tank_kwh / max(tank.tank_kw, 1e-9)
        self._fit_side_by_side(
            from_hour=candidates(from_hour, range(13, 20)),
            for_hours=candidates(for_hours, [2, 3, 4, 5]),
            cap=candidates(cap, [0.0, 0.3] if task.throttles else [0.0]),
            all_year=[0, 1],
        )

    def act(self, seen: View) -> Array:
        hour = seen.hour + 1e-3
        is_on = np.isin(MONTH_OF_DAY[np.rint(seen.day_of_year).astype(int)], self.summer) | (self.all_year > 0)
        releases = is_on & (hour >= self.from_hour) & (hour < self.from_hour + self.for_hours)
        actions = np.zeros((len(seen), self.task.action_size))
        for entry, lasts_hours in self.lasts_hours.items():
            charge = min(1.15 * lasts_hours / NIGHT_ENDS, 1.0) * (is_on & (hour < NIGHT_ENDS))
            actions[:, entry] = np.where(releases, -lasts_hours / self.for_hours, charge)
        if self.task.throttles:
            cheapest = min(self.task.throttles, key=lambda throttle: throttle.cost_per_mwh[0])
            actions[:, self.task.arrays.entries[cheapest.fields][0]] = self.cap * releases
        if self.task.config.protects_itself or announcements(self.task):
            self._heed_calls(seen, actions)
        return actions

    def _heed_calls(self, seen: View, actions: Array) -> None:
        task = self.task
        usual_kw = (1 - 1e-5) * task.connection[0].grid_limit_kw
        is_called, is_announced = seen.grid_limit_kw < usual_kw, np.zeros(len(seen), bool)
        for field in announcements(task):
            is_announced |= getattr(seen, field).min(axis=1) < usual_kw
        stores: Array = np.array(list(self.lasts_hours), int)
        actions[np.ix_(is_announced & ~is_called, stores)] = 1.0
        actions[np.ix_(is_called, stores)] = 0.0 if task.config.protects_itself else -1.0
        if task.cooling:
            actions[is_called, task.arrays.entries[task.cooling.fields][0]] = -1.0
