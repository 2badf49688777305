"""What the autoscalers share: a fleet goes down only to the highest number that was wished for in a window."""

import math
from collections.abc import Iterable
from typing import Annotated

import numpy as np
from pydantic import Field

from dc_baselines.policy import Policy, candidates
from dc_envs.core.layout import View
from dc_envs.core.records import Array, Numbers
from dc_envs.problems.inference.task import InferenceTask

Window = Annotated[float, Field(ge=0, le=3600)]
WINDOWS_S = (0, 300, 600, 1200, 2400)
ROUNDING = 1e-4  # of a count that was observed in single precision


def whole(replicas: Array) -> Array:
    """Round a number of replicas up."""
    return np.ceil(replicas - ROUNDING)


def present_size(seen: View) -> Array:
    return np.round(seen.ready + seen.starting)


class Autoscaler(Policy[InferenceTask]):
    """A rule that keeps its recent wishes in its memory, latest first."""

    window_s: Numbers
    own_memory = 0  # further columns, after the wishes

    def fit_with_window(self, window_s: float | None, **grid: Iterable[float]) -> None:
        windows = candidates(window_s, WINDOWS_S)
        self.wishes = max(math.ceil(max(windows) / self.task.step_s), 1)
        self.memory_size = self.wishes + self.own_memory
        self._fit_side_by_side(window_s=windows, **grid)

    def batch_load(self, seen: View) -> Array:
        """Return the load that would clear the waiting batch work within its deadline."""
        return seen.get("batch_waiting") / (3600 * self.config.batch_deadline_hours * self.task.fleet.mix.rate_in_time)

    def highest_wish(self, seen: View, wish: Array) -> Array:
        """Remember a wish, and return the highest of those that are younger than the window."""
        wishes = seen.memory[:, : self.wishes]
        wishes[:] = np.column_stack([wish, wishes[:, :-1]])
        is_recent = self.task.step_s * np.arange(self.wishes) < np.maximum(self.window_s, 1)[..., None]
        return np.where(is_recent, wishes, 0).max(axis=1)
