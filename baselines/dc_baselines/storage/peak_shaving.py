"""Hold the grid draw at a limit: discharge above it, and charge up to it. There is no plan and no forecast.

The limit is the last day's mean draw plus an offset, or the peak that is already paid for if that is higher. While the
dearest time-of-use demand charge applies, the offset is another one. The limit gives way as the battery empties, since
running out would let the whole peak through. Energy prices play no part.
"""

import numpy as np

from dc_baselines.planning.peaks import paid_draw, present_rates, with_limit
from dc_baselines.policy import Policy, candidates
from dc_baselines.registry import register
from dc_baselines.storage.prices import net_kw
from dc_envs.core.layout import View
from dc_envs.core.records import Array
from dc_envs.data.features import block_edges
from dc_envs.parts.battery.step import shares_for
from dc_envs.problems.site import AnySiteTask

OFFSETS = [-1.0, -0.7, -0.5, -0.35, -0.2, -0.1, 0.0, 0.2, 0.6]
GIVES = [0.3, 0.6, 1.0, 1.5]  # a limit that never gives way can fit best, and then fail on the first unusual day


@register("peak_shaving", problem="storage")
class PeakShaving(Policy[AnySiteTask]):
    """Hold the draw at the period's peak, or near the last day's mean."""

    plans_for_peaks = True
    offset: float
    on_peak_offset: float
    give: float

    def __init__(self, task: AnySiteTask, offset: float | None = None, on_peak_offset: float | None = None) -> None:
        """The offsets are shares of the battery's rate, and are fitted unless given."""
        super().__init__(task)
        self.block_shares = np.diff(block_edges(task.step_s)) / task.steps_a_day
        has_periods = "period_demand_rates" in task.layout.fields
        self._fit_side_by_side(
            offset=candidates(offset, OFFSETS),
            on_peak_offset=candidates(on_peak_offset, OFFSETS if has_periods else [0.0]),
            give=GIVES,
        )

    def mean_of(self, seen: View, name: str) -> Array:
        has_history = f"{name}_history" in seen.layout.fields
        return getattr(seen, f"{name}_history") @ self.block_shares if has_history else getattr(seen, name)

    def act(self, seen: View) -> Array:
        rates = present_rates(self.task, seen)
        offset = np.where(rates[:, 1:2].any(axis=1), self.on_peak_offset, self.offset)
        emptiness = 1 - seen.level_kwh / max(self.task.config.capacity_kwh, 1e-9)
        offset = offset + self.give * emptiness
        mean_kw = self.mean_of(seen, "demand_kw") - self.mean_of(seen, "solar_kw")
        paid_kw = paid_draw(rates, seen) if self.task.has_demand_charges else 0.0
        limit_kw = np.maximum(mean_kw + offset * self.task.power_scale, paid_kw)
        if self.task.acts_through_limit:
            actions = np.zeros((len(seen), self.task.action_size))
            actions[:, 0] = 1
            return with_limit(self.task, seen, actions, limit_kw)
        actions = np.zeros((len(seen), self.task.action_size))
        actions[:, 0] = shares_for(self.task.site, limit_kw - net_kw(seen))
        return actions
