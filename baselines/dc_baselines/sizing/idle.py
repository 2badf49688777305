"""Keep every server on, shared among the classes in proportion to their load."""

from typing import Any

import numpy as np

from dc_baselines.policy import Policy
from dc_baselines.registry import register
from dc_envs.core.kernel import Array
from dc_envs.core.layout import View
from dc_envs.sizing.dynamics import apportion


def offered_load(task: Any, seen: View) -> Array:
    """By env and class, in busy servers."""
    return seen.arrival_rate * task.workload.service_s


def all_on(task: Any, seen: View) -> Array:
    counts = [apportion(load + 1e-9, task.config.servers) for load in offered_load(task, seen)]
    return task.workload.actions(np.array(counts), seen.arrival_rate)


@register("idle", problem="sizing")
class AllOn(Policy):
    """Every server on."""

    def act(self, seen: View) -> Array:
        return all_on(self.task, seen)
