"""What the routing policies share: an interval's program from the observation, and the fallback of every server on."""

import time
from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from dc_baselines.policy import Policy, candidates
from dc_baselines.registry import register
from dc_baselines.routing.program import Interval, Routing
from dc_baselines.routing.solver import solve
from dc_envs.core.layout import View
from dc_envs.core.records import Array
from dc_envs.problems.routing.dynamics import SLOWEST
from dc_envs.problems.routing.task import RoutingTask

LowestSpeed = Annotated[float, Field(ge=SLOWEST, le=1)]
UTILISATIONS = (0.4, 0.5, 0.6, 0.7, 0.8, 0.9)


def balanced(task: RoutingTask) -> Array:
    """The action with every server at top speed and the training split's peak rates spread as evenly as resources allow."""
    top, rates = task.machines["top_speed"], task.workload.rates[task.splits["train"]].max(axis=0) + 1e-9
    even = rates @ task.workload.classes["mean"] / top.sum()
    for slack in (1.001, 1.05, 1.15, 1.3, 1.6, 2, 4):
        for seed in range(3):
            interval = Interval(task, rates / even, slack, 1.0)
            if routing := interval.pack(np.ones(len(top), bool), np.random.default_rng(seed)):
                return routing.action(top)
    return np.r_[np.ones(len(top)), np.zeros(task.action_size - len(top))]  # the env keeps what fits


@register("idle", problem="routing")
class AllAtTopSpeed(Policy[RoutingTask]):
    """Every server at top speed, with a fixed, balanced routing."""

    def __init__(self, task: RoutingTask) -> None:
        super().__init__(task)
        self.all_on = balanced(task)

    def act(self, seen: View) -> Array:
        return np.tile(self.all_on, (len(seen), 1))


class Router(AllAtTopSpeed):
    """A router that plans each interval with the heuristic, and then with the solver if `seconds` is above 0.

    Where no plan exists, as in overload, it turns every server on; `notes` counts those intervals."""

    utilisation: float
    lowest_speed, switching, equal_loads, seconds, gap = SLOWEST, False, False, 0.0, 0.01

    def configure(self, utilisation: float | None, as_published: bool, seconds: float, gap: float) -> None:
        """The utilisation is fitted with the heuristic alone."""
        if utilisation is None and (as_published or self.task.config.filler):
            utilisation = self.task.config.target_utilisation
        self.fit(utilisation=candidates(utilisation, UTILISATIONS))
        self.seconds, self.gap = seconds, gap
        self.notes = {"utilisation": self.utilisation}

    def fillers(self, rates: Array) -> Iterator[Array | None]:
        """The fillers to try, in order of preference."""
        yield None

    def plan(self, rates: Array, start_kw: Any = 0.0) -> Routing | None:
        began, interval, start = time.perf_counter(), None, None
        for filler in self.fillers(rates):
            interval = Interval(
                self.task, rates, self.utilisation, self.lowest_speed, start_kw, filler, self.equal_loads
            )
            if start := interval.greedy():
                break
        if interval and self.seconds:
            return solve(interval, start, began + 0.95 * self.seconds, self.gap)
        return start

    def act(self, seen: View) -> Array:
        actions = super().act(seen)
        fee = (
            self.task.config.switch_cost
            * self.switching
            * 1000
            / (np.maximum(seen.reference_price, 1) * self.task.hours)
        )
        for i in range(len(seen)):
            routing = self.plan(seen.arrival_rate[i], fee[i] * (seen.speed[i] == 0) * seen.speed[i].any())
            if routing is None:
                self.notes["intervals_without_a_plan"] = self.notes.get("intervals_without_a_plan", 0) + 1
                continue
            actions[i] = routing.action(self.task.machines["top_speed"])
            if self.seconds:
                self.notes.update(
                    time_limit_s=self.seconds, largest_gap=max(self.notes.get("largest_gap", 0), routing.gap)
                )
        return actions
