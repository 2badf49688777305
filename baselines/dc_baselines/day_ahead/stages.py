"""The two-stage program of Kwon (2017, 5.1-5.17): minimise day_ahead . x + E f(x, u, scenario), over hourly purchases x
and at most `shift_hours` marks u. Here are its first stage, its deterministic equivalent and its warm subproblems."""

from dataclasses import dataclass

import numpy as np

from dc_envs.core.program import Program
from dc_envs.core.records import Array
from dc_envs.core.solver import run
from dc_envs.parts.battery.part import Battery
from dc_envs.parts.battery.program import Stored
from dc_envs.parts.horizon import Horizon, Outlook
from dc_envs.parts.market import waste_price
from dc_envs.problems.day_ahead.config import DayRules
from dc_envs.problems.day_ahead.recourse import Scenarios, add_recourse

BLOCK = 10  # scenarios in one HiGHS instance: fewer calls, and still a small basis


@dataclass(frozen=True)
class TwoStagePlan:
    committed_kw: Array
    shiftable: Array
    upper_bound: float  # the plan's expected cost
    lower_bound: float
    iterations: int

    @property
    def gap(self) -> float:
        return max(self.upper_bound - self.lower_bound, 0) / max(abs(self.upper_bound), 1e-9)


@dataclass(frozen=True)
class TwoStage:
    rules: DayRules
    scenarios: Scenarios
    stored: Stored
    most_kw: Array
    inequalities: tuple[str, ...] = ()
    as_published: bool = False

    def first_stage(self, program: Program, integer: bool) -> tuple[Array, Array]:
        hours, mean = len(self.most_kw), self.scenarios.mean()
        x = program.variables(hours, 0, self.most_kw, mean.day_ahead / 1000)
        u = program.switches(hours, integer=integer)
        program.constrain([(1, u[None])], high=self.rules.shift_hours, shape=(1,))
        if self.as_published:  # 5.2: the purchase is the forecast, give or take a planned battery; solar may be spilled
            unpaid = Horizon(Outlook(1.0, mean.demand[0], mean.day_ahead, 0.0, 0.0), weight=0.0, program=program)
            battery = Battery(self.rules).add_to(unpaid, self.stored)
            spilled = program.variables(hours, 0, np.maximum(mean.solar - mean.demand, 0)[0])
            program.equate(
                [(1, x), (1, battery.discharge), (-1, battery.charge), (-1, spilled)], (mean.demand - mean.solar)[0]
            )
        return x, u

    def deterministic_equivalent(self, gap: float, seconds: float) -> TwoStagePlan:
        program = Program()
        x, u = self.first_stage(program, self.rules.shift_hours > 0)
        add_recourse(program, self.rules, self.scenarios, x, u, self.stored, 1 / len(self.scenarios), self.inequalities)
        solution = program.solve(gap, seconds)
        return TwoStagePlan(solution[x], solution[u] > 0.5, solution.cost, solution.bound, 1)


class Subproblems:
    """Every scenario's second stage, kept in HiGHS so that each solve starts from the last basis."""

    def __init__(self, problem: TwoStage) -> None:
        self.problem, self.blocks = problem, []
        for first in range(0, len(problem.scenarios), BLOCK):
            program, part = Program(), problem.scenarios[first : first + BLOCK]
            fixed = program.variables((len(part), 2, len(problem.most_kw)), 0, 0)
            recourse = add_recourse(
                program, problem.rules, part, fixed[:, 0], fixed[:, 1], problem.stored, 1, problem.inequalities
            )
            self.blocks.append((program.load(), part, recourse, fixed.ravel().astype(np.int32)))

    def __call__(self, point: Array) -> tuple[Array, Array]:
        """Evaluate the second stage for `point` = (x, u): each scenario's cost, and its gradient."""
        point = np.maximum(point, 0)  # a master's point can be a hair below zero, where there is no recourse
        costs, slopes = [], []
        for highs, part, recourse, fixed in self.blocks:
            values = np.tile(point, len(part))
            highs.changeColsBounds(len(fixed), fixed, values, values)
            solution = run(highs)
            energy = solution[recourse.bought] * part.price + solution[recourse.wasted] * waste_price(part.day_ahead)
            drop_kwh = self.problem.stored.level_kwh - solution[recourse.battery.level[:, -1]]
            running = recourse.battery.running_costs(solution).sum(axis=1)
            costs.append((energy.sum(axis=1) + part.value * drop_kwh) / 1000 + running)
            slopes.append(np.reshape(highs.getSolution().col_dual[: len(fixed)], (len(part), -1)))
        return np.concatenate(costs), np.concatenate(slopes)

    def expected_cost(self, committed_kw: Array, shiftable: Array) -> float:
        return float(
            committed_kw @ self.problem.scenarios.day_ahead / 1000 + self(np.r_[committed_kw, shiftable])[0].mean()
        )
