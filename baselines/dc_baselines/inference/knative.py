"""Knative's pod autoscaler, on concurrency: the requests in flight at a replica.

    wish = ⌈mean requests in flight over 60 s / (70% of the target)⌉

It panics if the latest reading asks for twice the ready replicas. It then follows that reading upwards, and does not scale
down until 60 s have passed without one. The fleet falls by half at most, and only after its `scale-down-delay`.
"""

import numpy as np

from dc_baselines.inference.autoscaler import Autoscaler, Window, present_size, whole
from dc_baselines.policy import candidates
from dc_baselines.registry import register
from dc_envs.core.config import Positive
from dc_envs.core.layout import View
from dc_envs.core.records import Array, Numbers
from dc_envs.problems.inference.task import InferenceTask

UTILISATION, PANIC_RATIO, STABLE_S, DEFAULT_TARGET = 0.7, 2, 60, 100


@register("knative", problem="inference")
class Knative(Autoscaler):
    """Knative's autoscaler, with a target concurrency and a panic mode."""

    target: Numbers
    reads_the_queues = True
    own_memory = 2  # the mean over 60 s, and the seconds of panic that are left

    def __init__(
        self,
        task: InferenceTask,
        target: Positive | None = None,
        window_s: Window | None = None,
        defaults: bool = False,
    ) -> None:
        """Fit the target and the delay `window_s`, unless they are given. With `defaults` they are 100 and 0."""
        super().__init__(task)
        self.notes["autoscaler"] = "knative"
        if defaults:
            target, window_s = target or DEFAULT_TARGET, window_s or 0
        targets = task.fleet.mix.batch_in_time * np.geomspace(0.1, 1.2, 16) / UTILISATION
        self.fit_with_window(window_s, target=candidates(target, np.unique(np.ceil(targets))))

    def act(self, seen: View) -> Array:

        step_s, each = self.task.step_s, UTILISATION * self.target
        mean, panic_s = seen.memory[:, -2], seen.memory[:, -1]
        mean += (seen.in_flight - mean) * np.where(mean > 0, min(step_s / STABLE_S, 1), 1)
        latest = whole((seen.running + seen.waiting) / each)
        panic_s[:] = np.where(latest >= PANIC_RATIO * np.round(seen.ready), STABLE_S + step_s / 2, panic_s - step_s)
        wish = np.maximum(whole(mean / each), np.round(seen.ready) // 2)
        wish = np.where(panic_s > 0, np.maximum(np.maximum(wish, latest), present_size(seen)), wish)
        return self.task.fleet.actions(self.highest_wish(seen, wish))
