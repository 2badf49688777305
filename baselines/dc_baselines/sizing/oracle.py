"""A hindsight lower bound for sizing. No policy reaches it; played as a policy, it sizes for the true rates."""

from typing import TypeVar

import numpy as np

from dc_baselines.hindsight import Oracle, Plan
from dc_baselines.registry import register
from dc_baselines.sizing.idle import FleetTask
from dc_baselines.sizing.time_stable import stable_counts
from dc_envs.core.layout import View
from dc_envs.core.program import Program
from dc_envs.core.records import Array

F = TypeVar("F", bound=FleetTask)


@register("oracle", problem="sizing")
class SizingOracle(Oracle[F]):
    """A lower bound from the requests that arrived."""

    def sizes(self, start: int, end: int) -> Array:
        fleet = self.task.workload
        return fleet.actions(
            stable_counts(self.task.config, fleet.rates[start:end] * fleet.service_s, 0.7), fleet.seen_rates[start:end]
        )

    def plan(self, start: int, end: int, seen: View) -> Plan:
        return Plan(self.sizes(start, end), -np.inf)

    def bound(self, start: int, end: int, key: int, plan: Plan) -> float:
        program, rows = Program(), self.task.signals[start:end]
        for kw, variables in self.task.workload.bound(program, start, end, key, rows["reference"][-1]).terms:
            program.pay(kw * rows["price"] * self.task.hours / 1000, variables)
        return program.solve().cost
