"""A planner like NVIDIA Dynamo's: it forecasts the load over a start's delay, and sizes the fleet from a profile of a replica.

The profile is the replica's steady state, in which a load of 1 keeps both limits. The forecast is raised to a quantile of its
errors. Two things are ours: a margin in square roots for the bursts within a step, and a window before the fleet falls.
"""

import numpy as np

from dc_baselines.inference.autoscaler import Autoscaler, Window, whole
from dc_baselines.inference.forecast import LoadForecast
from dc_baselines.inference.idle import SAFE_UTILISATION
from dc_baselines.policy import candidates
from dc_baselines.registry import register
from dc_envs.core.config import Amount, Share
from dc_envs.core.layout import View
from dc_envs.core.records import Array, Numbers
from dc_envs.problems.inference.task import InferenceTask


@register("planner", problem="inference")
class ProfilePlanner(Autoscaler):
    """The replicas that keep both limits at a quantile of a forecast, as NVIDIA Dynamo's planner has it."""

    quantile: Numbers
    margin: Numbers

    def __init__(
        self,
        task: InferenceTask,
        quantile: Share | None = None,
        margin: Amount | None = None,
        window_s: Window | None = None,
    ) -> None:
        super().__init__(task)
        self.forecast = LoadForecast(task)
        quantiles, margins = (0.1, 0.5, 0.8, 0.9, 0.95, 0.98, 0.99, 0.995), (0, 0.15, 0.3, 0.5, 0.8)
        self.fit_with_window(window_s, quantile=candidates(quantile, quantiles), margin=candidates(margin, margins))

    def act(self, seen: View) -> Array:
        fleet, load = self.task.fleet, self.forecast(seen, self.quantile).clip(0) + self.batch_load(seen)
        wish = whole(load + self.margin * np.sqrt(load))
        return fleet.actions(self.highest_wish(seen, wish), fleet.fill_for(SAFE_UTILISATION))
