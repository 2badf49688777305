"""What the autoscalers share: a fleet goes down only to the highest number that was wished for in a window."""

import math
from collections.abc import Iterable
from itertools import product
from typing import Annotated

import numpy as np
from pydantic import Field

from dc_baselines.policy import Policy, candidates, fitting_windows
from dc_baselines.rollout import candidate_costs
from dc_envs.core.layout import View
from dc_envs.core.records import Array, Numbers
from dc_envs.problems.inference.task import InferenceTask

Window = Annotated[float, Field(ge=0, le=3600)]
WINDOWS_S = (0, 300, 600, 1200, 2400)
CLOSE = 0.05  # a window's best is a finalist if it costs no more than this share above the best of all
SIMULATED_REQUESTS = 8_000_000  # for each finalist
ROUNDING = 1e-4  # of a count that was observed in single precision


def whole(replicas: Array) -> Array:
    """Round a number of replicas up."""
    return np.ceil(replicas - ROUNDING)


def present_size(seen: View) -> Array:
    return np.round(seen.ready + seen.starting)


class Autoscaler(Policy[InferenceTask]):
    """A rule that keeps its recent wishes in its memory, latest first."""

    window_s: Numbers
    reads_the_queues = False  # then its own scaling moves its readings, and it may flap
    own_memory = 0  # further columns, after the wishes

    def fit_with_window(self, window_s: float | None, **grid: Iterable[float]) -> None:
        """Choose the window and the named attributes on the training split: on the fluid, with the simulator to correct it."""
        windows = candidates(window_s, WINDOWS_S)
        self.wishes = max(math.ceil(max(windows) / self.task.step_s), 1)
        self.memory_size = self.wishes + self.own_memory
        names, tries = ["window_s", *grid], np.array(list(product(windows, *grid.values())), float)

        def costs(task: InferenceTask, episodes: Array, values: Array) -> Array:
            vars(self).update(zip(names, values.repeat(len(episodes), axis=0).T))
            return candidate_costs(task, self, episodes, len(values))

        fluid, episodes = self.task.replace(**self.config.for_searches), fitting_windows(self.task)
        by_window = costs(fluid, episodes, tries).reshape(len(windows), -1)
        finalists, least = (
            tries[by_window.argmin(axis=1) + by_window.shape[1] * np.arange(len(windows))],
            by_window.min(axis=1),
        )
        is_close = least <= least.min() + CLOSE * abs(least.min())
        finalists, least = finalists[is_close], least[is_close]
        if (
            self.reads_the_queues and len(finalists) > 1
        ):  # the fluid flatters a fleet that flaps, so the simulator corrects it on some episodes
            some = self._sample_of(episodes)
            errors = costs(self.task.exact, some, finalists) - costs(fluid, some, finalists)
            least = least + errors * np.diff(episodes).sum() / np.diff(some).sum()
        best = dict(zip(names, finalists[least.argmin()].tolist()))
        vars(self).update(best)
        self.notes.update(best)

    def _sample_of(self, episodes: Array) -> Array:
        """Thin and shorten episodes until they hold about SIMULATED_REQUESTS."""
        requests_a_step = max(self.task.fleet.rates[: episodes[-1, 1]].mean() * self.task.step_s, 1)
        steps = max(int(SIMULATED_REQUESTS / requests_a_step), 1)
        some = episodes[:: math.ceil(np.diff(episodes).sum() / steps)]
        return np.column_stack([some[:, 0], np.minimum(some[:, 1], some[:, 0] + steps)])

    def batch_load(self, seen: View) -> Array:
        """Return the load that would clear the waiting batch work within its deadline."""
        return seen.get("batch_waiting") / (3600 * self.config.batch_deadline_hours * self.task.fleet.mix.rate_in_time)

    def highest_wish(self, seen: View, wish: Array) -> Array:
        """Remember a wish, and return the highest of those that are younger than the window."""
        wishes = seen.memory[:, : self.wishes]
        wishes[:] = np.column_stack([wish, wishes[:, :-1]])
        is_recent = self.task.step_s * np.arange(self.wishes) < np.maximum(self.window_s, 1)[..., None]
        return np.where(is_recent, wishes, 0).max(axis=1)
