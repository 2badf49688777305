"""Benders decomposition of the two-stage program, with cuts aggregated over groups of scenarios (Kwon 2017, 5.3).

One group is the L-shaped method, and a group a scenario the multicut method. The relaxation is solved first. Then one
best-first tree branches on the marks, and adds cuts wherever the master proposes a whole set S of marked hours.
Cuts are taken between the master's point and the best so far (in-out separation), which damps the method's swings.

The optional optimality cut is the valid form of 5.40. With Z_S a lower bound for the marks S and Z_L one for all:
total cost >= (Z_S - Z_L) * (sum of u in S - sum of u outside S - |S| + 1) + Z_L.
"""

import heapq
import time
from collections import Counter
from itertools import count

import numpy as np
from scipy.optimize import linear_sum_assignment

from dc_baselines.day_ahead.stages import Subproblems, TwoStage, TwoStagePlan
from dc_envs.core.program import Program
from dc_envs.core.records import Array
from dc_envs.core.solver import run
from dc_envs.problems.day_ahead.recourse import Scenarios


def similar_groups(scenarios: Scenarios, number: int) -> Array:
    """Group scenarios by equal-size k-means on each scenario's three correlations between demand, solar and price (5.3.2)."""
    signals = np.array([scenarios.demand, scenarios.solar, scenarios.price])
    centred = signals - signals.mean(axis=2, keepdims=True)
    unit = centred / (np.linalg.norm(centred, axis=2, keepdims=True) + 1e-12)
    points = (unit * np.roll(unit, 1, axis=0)).sum(axis=2).T
    seats = np.arange(len(points)) * number // len(points)
    groups = seats[points[:, points.std(axis=0).argmax()].argsort().argsort()]
    for _ in range(10):
        centres = np.array([points[groups == group].mean(axis=0) for group in range(number)])
        distances = ((points[:, None] - centres) ** 2).sum(axis=2)
        before = groups
        groups = seats[linear_sum_assignment(distances[:, seats])[1]]
        if (groups == before).all():
            break
    return groups


class Benders:
    def __init__(self, problem: TwoStage, groups: Array, gap: float, seconds: float) -> None:
        self.deadline, self.gap = time.perf_counter() + seconds, gap
        self.subproblems, self.hours, self.iterations = Subproblems(problem), len(problem.most_kw), 0
        self.weights = (np.arange(groups.max() + 1)[:, None] == groups) / len(groups)
        self.prices = np.r_[problem.scenarios.day_ahead / 1000, np.zeros(self.hours)]
        program = Program()
        x, u = problem.first_stage(program, False)
        self.point, self.marks = np.r_[x, u].astype(np.int32), u.astype(np.int32)
        self.theta = program.variables(len(self.weights), -np.inf, cost=1)
        self.master = program.load()
        self.most_marks, self.visits = problem.rules.shift_hours, Counter[bytes]()
        start = TwoStage(
            problem.rules, problem.scenarios.mean(), problem.stored, problem.most_kw, (), problem.as_published
        )
        plan = start.deterministic_equivalent(1e-3, np.inf)
        self.best = np.r_[plan.committed_kw, plan.shiftable]
        self.upper = self.cut(self.best)

    def add_rows(self, columns: Array, values: Array, low: Array) -> None:
        starts = np.arange(0, values.size, values.shape[1], dtype=np.int32)
        self.master.addRows(
            len(low),
            low,
            np.full(len(low), np.inf),
            values.size,
            starts,
            columns.astype(np.int32).ravel(),
            values.ravel(),
        )

    def cut(self, point: Array) -> float:
        """Add each group's cut at `point`, and return the point's expected cost."""
        self.iterations += 1
        costs, slopes = (self.weights @ part for part in self.subproblems(point))
        columns = np.column_stack([self.theta, np.tile(self.point, (len(costs), 1))])
        self.add_rows(columns, np.column_stack([np.ones(len(costs)), -slopes]), costs - slopes @ point)
        return float(self.prices @ point + costs.sum())

    def closed(self, upper: float, lower: float, share: float = 1.0) -> bool:
        return upper - lower <= share * self.gap * abs(upper) + 1e-6 or time.perf_counter() > self.deadline

    def converge(self, centre: Array, cost: float, share: float) -> tuple[Array, float, float]:
        """Solve the master as a linear program, from a point of known cost. Returns the best point, its cost and a bound."""
        stride, bound = 0.4, -np.inf
        while True:
            solution = run(self.master)
            if self.closed(cost, solution.cost, share) or self.closed(self.upper, solution.cost, share):
                return centre, cost, solution.cost
            stride = 1.0 if solution.cost <= bound + 1e-9 else 0.4  # the last cuts missed the master's point
            bound, point = solution.cost, centre + stride * (solution[self.point] - centre)
            if (value := self.cut(point)) < cost:
                centre, cost = point, value

    def try_marks(self, marks: Array, optimality_cut: bool) -> None:
        """Optimise the purchases for these marks, as far as they could beat the best plan."""
        self.master.changeColsBounds(self.hours, self.marks, marks, marks)
        start = np.r_[self.relaxed[: self.hours], marks]
        point, cost, bound = self.converge(start, self.cut(start), 0.5)
        if cost < self.upper:
            self.best, self.upper = point, cost
        if optimality_cut and (rise := bound - self.root) > 0:
            values = np.r_[np.ones(len(self.theta)), self.prices[: self.hours], -rise * (2 * marks - 1)]
            self.add_rows(np.r_[self.theta, self.point], values[None], np.array([self.root + rise * (1 - marks.sum())]))

    def refine(self, point: Array, optimality_cut: bool) -> None:
        """Work on a master's point with whole marks, harder each time that it comes up."""
        marks = point[self.hours :] > 0.5
        self.visits[marks.tobytes()] += 1
        if self.visits[marks.tobytes()] == 1:
            # Gradients at whole marks promise too much. A cut from just inside also rules out many of their neighbours.
            self.cut(point + np.repeat([0.9, 0.2], self.hours) * (self.relaxed - point))
        elif self.visits[marks.tobytes()] == 2:
            self.try_marks(marks * 1.0, optimality_cut)
        elif (cost := self.cut(point)) < self.upper:
            self.best, self.upper = point, cost

    def solve(self, optimality_cut: bool) -> TwoStagePlan:
        self.relaxed, _, self.root = self.converge(self.best, self.upper, 1)
        nodes, numbers = [(self.root, 0, np.zeros(self.hours), np.ones(self.hours))], count(1)
        while not self.closed(self.upper, nodes[0][0]):
            _, _, low, high = heapq.heappop(nodes)
            self.master.changeColsBounds(self.hours, self.marks, low, high)
            solution, children = run(self.master), [(low, high)]
            marks = solution[self.marks]
            fractional = np.minimum(marks, 1 - marks) > 1e-7
            still_first = not (self.closed(self.upper, solution.cost) or (nodes and solution.cost > nodes[0][0] + 1e-9))
            if still_first and fractional.any():
                hour = np.arange(self.hours) == np.argmax(fractional * marks)
                children = [(low, high * ~hour)]
                if low.sum() < self.most_marks:
                    children.append((np.maximum(low, hour), high))
            elif still_first:
                self.refine(solution[self.point], optimality_cut)
            for child in children:
                heapq.heappush(nodes, (solution.cost, next(numbers), *child))
        x, u = np.split(self.best, 2)
        return TwoStagePlan(x, u > 0.5, self.upper, min(nodes[0][0], self.upper), self.iterations)
