"""A fixed fleet, sized for the training split's peak. Batch work fills it as far as is safe."""

import numpy as np

from dc_baselines.policy import Policy
from dc_baselines.registry import register
from dc_envs.core.layout import View
from dc_envs.core.records import Array
from dc_envs.problems.inference.task import InferenceTask

SAFE_UTILISATION = 0.8


@register("idle", problem="inference")
class FixedFleet(Policy[InferenceTask]):
    """A fixed fleet, sized for the training split's peak."""

    def act(self, seen: View) -> Array:
        fleet = self.task.fleet
        return fleet.actions(np.full(len(seen), fleet.fixed_size), fleet.fill_for(SAFE_UTILISATION))
