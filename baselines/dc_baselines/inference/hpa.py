"""Kubernetes' Horizontal Pod Autoscaler, on one metric with a target for its mean over the ready replicas.

    wish = ⌈ready × metric / target⌉, unless metric / target is within 10% of 1

Replicas that are starting count as idle, and may only damp a rise. The fleet rises by at most 4 replicas or to double, and
falls to the highest wish of the stabilisation window. Kubernetes decides every 15 s, and this once a step.
"""

from typing import Literal

import numpy as np

from dc_baselines.inference.autoscaler import Autoscaler, Window, present_size, whole
from dc_baselines.policy import candidates
from dc_baselines.registry import register
from dc_envs.core.config import Positive
from dc_envs.core.layout import View
from dc_envs.core.records import Array, Numbers
from dc_envs.problems.inference.task import InferenceTask

Metric = Literal["in_flight", "queue", "cache", "rate"]
TOLERANCE, MOST_ADDED, DEFAULT_WINDOW_S, DEFAULT_UTILISATION = 0.1, 4, 300, 0.8


@register("hpa", problem="inference")
class HorizontalPodAutoscaler(Autoscaler):
    """Kubernetes' autoscaler, with a target for one metric."""

    target: Numbers

    def __init__(
        self,
        task: InferenceTask,
        metric: Metric = "in_flight",
        target: Positive | None = None,
        window_s: Window | None = None,
        defaults: bool = False,
    ) -> None:
        """Fit the target and the window, unless they are given.

        With `defaults` the window is 300 s. Only CPU use has a default target, of 80%, so that share of the metric's range
        stands in for one."""
        super().__init__(task)
        self.metric, self.reads_the_queues = metric, metric != "rate"
        self.notes |= {"autoscaler": "hpa", "metric": metric}
        mix, replica = task.fleet.mix, task.config.replica
        if defaults:
            full = {"in_flight": replica.max_requests, "queue": 1, "cache": 1, "rate": mix.rate_in_time}[metric]
            target, window_s = target or DEFAULT_UTILISATION * full, DEFAULT_WINDOW_S if window_s is None else window_s
        batches = mix.batch_in_time * np.geomspace(0.1, 1.2, 16)
        targets = {
            "in_flight": batches,
            "queue": np.geomspace(0.01, 30, 12),
            "cache": batches * mix.cached / replica.cache_tokens,
            "rate": mix.rate_in_time * np.linspace(0.3, 1.05, 16),
        }[metric]
        self.fit_with_window(window_s, target=candidates(target, (float(f"{each:.3g}") for each in targets)))

    def total(self, seen: View) -> Array:
        """Return the metric, added up over the ready replicas."""
        if self.metric == "cache":
            return seen.cache_use * seen.ready
        return getattr(seen, {"in_flight": "in_flight", "queue": "waiting", "rate": "arrival_rate"}[self.metric])

    def act(self, seen: View) -> Array:
        size, needed = present_size(seen), self.total(seen) / self.target
        is_high, is_low = needed > (1 + TOLERANCE) * size, needed < (1 - TOLERANCE) * seen.ready
        wish = np.where(is_high | is_low, whole(needed), size)
        highest = self.highest_wish(seen, wish)
        risen = np.minimum(wish, np.maximum(size + MOST_ADDED, 2 * size))
        return self.task.fleet.actions(np.where(wish > size, risen, np.minimum(highest, size)))
