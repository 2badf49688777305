"""Solve the two-stage program for each day (Kwon 2017, chapter 5), on many scenarios or on their mean.

`stochastic` also notes the in-sample value of the stochastic solution: what its plans save over the mean scenario's, on
its own scenarios and with optimal recourse.
"""

from typing import Annotated

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveInt

from dc_baselines.day_ahead.scenarios import ScenarioModel, Source, plan_action
from dc_baselines.day_ahead.solver import DEFAULT_METHOD, Gap, Inequalities, Method, SolverOptions, solve
from dc_baselines.day_ahead.stages import Subproblems, TwoStage, TwoStagePlan
from dc_baselines.policy import Policy
from dc_baselines.registry import register
from dc_envs.core.config import Positive
from dc_envs.core.layout import View
from dc_envs.core.records import Array
from dc_envs.parts.battery.program import Stored
from dc_envs.problems.day_ahead.recourse import Scenarios
from dc_envs.problems.day_ahead.task import DayAheadTask


@register("real_time", problem="day_ahead")
class RealTime(Policy[DayAheadTask]):
    """Commit nothing, and buy everything in real time."""

    def act(self, seen: View) -> Array:
        return np.full((len(seen), 48), -1.0)


@register("expected_value", problem="day_ahead")
class ExpectedValue(Policy[DayAheadTask]):
    """The program with one mean scenario."""

    def __init__(self, task: DayAheadTask, as_published: bool = False) -> None:
        super().__init__(task)
        self.as_published, self.scenarios = as_published, ScenarioModel(task, 1, "days", 0, not as_published)

    def plan(self, scenarios: Scenarios, stored: Stored, most: Array) -> TwoStagePlan:
        return TwoStage(
            self.task.config, scenarios.mean(), stored, most, (), self.as_published
        ).deterministic_equivalent(1e-6, 60)

    def act(self, seen: View) -> Array:
        most = 2 * seen.demand_forecast_kw + self.task.config.charge_kw
        plans = [
            self.plan(self.scenarios(seen, i), self.task.battery.stored(seen, i), most[i]) for i in range(len(seen))
        ]
        committed, shiftable = np.array([(plan.committed_kw, plan.shiftable) for plan in plans]).transpose(1, 0, 2)
        return plan_action(committed, shiftable, np.maximum(seen.demand_forecast_kw - seen.solar_forecast_kw, 0), most)


@register("stochastic", problem="day_ahead")
class Stochastic(ExpectedValue):
    """The two-stage stochastic program (Kwon 2017)."""

    def __init__(
        self,
        task: DayAheadTask,
        scenarios: Annotated[int, Field(ge=1, le=10_000)] = 40,
        source: Source = "markov",
        method: Method = DEFAULT_METHOD,
        groups: PositiveInt = 30,
        inequalities: Inequalities = (),
        optimality_cut: bool = False,
        gap: Gap = 1e-3,
        seconds: Positive = 60,
        seed: NonNegativeInt = 0,
        as_published: bool = False,
    ) -> None:
        super().__init__(task, as_published)
        self.scenarios, self.totals = ScenarioModel(task, scenarios, source, seed, not as_published), np.zeros(2)
        self.options = SolverOptions(
            method=method,
            groups=groups,
            inequalities=inequalities,
            optimality_cut=optimality_cut,
            gap=gap,
            seconds=seconds,
            as_published=as_published,
        )

    def plan(self, scenarios: Scenarios, stored: Stored, most: Array) -> TwoStagePlan:
        plan, plain = (
            solve(self.task.config, scenarios, stored, most, self.options),
            super().plan(scenarios, stored, most),
        )
        subproblems = Subproblems(TwoStage(self.task.config, scenarios, stored, most))
        self.totals += plan.upper_bound, subproblems.expected_cost(plain.committed_kw, plain.shiftable)
        self.notes["in_sample_vss_percent"] = 100 * (self.totals[1] - self.totals[0]) / max(abs(self.totals[1]), 1e-9)
        self.notes["largest_gap"] = max(self.notes.get("largest_gap", 0), plan.gap)
        return plan
