"""A target-utilisation autoscaler. It sees no arrival rates: it sizes each class for the servers that were busy and the
requests that are queued, scales up at once, and scales down only after `cooldown_steps` without a change."""

import numpy as np
from pydantic import NonNegativeInt

from dc_baselines.policy import Policy, candidates
from dc_baselines.registry import register
from dc_envs.core.config import Utilisation
from dc_envs.core.layout import View
from dc_envs.core.records import Array
from dc_envs.problems.sizing.task import SizingTask


@register("reactive", problem="sizing")
class Reactive(Policy[SizingTask]):
    """An autoscaler with a target utilisation and a cool-down."""

    utilisation: float
    cooldown_steps: int

    def __init__(
        self, task: SizingTask, utilisation: Utilisation | None = None, cooldown_steps: NonNegativeInt | None = None
    ) -> None:
        super().__init__(task)
        self.memory_size = task.action_size  # steps since each class last changed
        self.fit(
            utilisation=candidates(utilisation, [0.4, 0.5, 0.6, 0.7, 0.8, 0.9]),
            cooldown_steps=candidates(cooldown_steps, [0, 1, 4, 12, 36]),
        )

    def act(self, seen: View) -> Array:
        fleet, on = self.task.workload, np.rint(seen.servers)
        busy = on * (seen.utilisation + np.maximum(seen.queue_length - 2, 0) * fleet.service_s / self.task.step_s / 2)
        wanted = np.ceil(busy / self.utilisation).clip(1, fleet.size)
        counts = np.where((wanted > on) | (seen.memory >= self.cooldown_steps), wanted, on)
        at_the_start = max(fleet.size // len(fleet.names), 1)  # all on
        counts = np.where(on.any(axis=1, keepdims=True), counts, at_the_start)
        seen.memory[:] = np.where(counts == on, seen.memory + 1, 0)
        return fleet.actions(counts, seen.arrival_rate)
