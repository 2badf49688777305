"""A fixed utilisation on a forecast (Kwon 2017, chapter 2).

Batch work plays the part of his dummy traffic: it fills the replicas up to that utilisation.
"""

import numpy as np

from dc_baselines.inference.autoscaler import Autoscaler, Window, whole
from dc_baselines.inference.forecast import LoadForecast
from dc_baselines.inference.idle import SAFE_UTILISATION
from dc_baselines.policy import candidates
from dc_baselines.registry import register
from dc_envs.core.config import Positive
from dc_envs.core.layout import View
from dc_envs.core.records import Array, Numbers
from dc_envs.problems.inference.task import InferenceTask


@register("time_stable", problem="inference")
class TimeStable(Autoscaler):
    """A fixed utilisation on a forecast of the load."""

    utilisation: Numbers

    def __init__(
        self, task: InferenceTask, utilisation: Positive | None = None, window_s: Window | None = None
    ) -> None:
        super().__init__(task)
        self.forecast = LoadForecast(task)
        self.fit_with_window(window_s, utilisation=candidates(utilisation, np.linspace(0.4, 1.1, 15).round(2)))

    def act(self, seen: View) -> Array:
        fleet = self.task.fleet
        wish = whole((self.forecast(seen) + self.batch_load(seen)) / self.utilisation)
        return fleet.actions(
            self.highest_wish(seen, wish), fleet.fill_for(np.minimum(self.utilisation, SAFE_UTILISATION))
        )
