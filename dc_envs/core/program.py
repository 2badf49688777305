"""Linear and mixed-integer programs, written with arrays."""

import time
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from math import prod
from typing import NamedTuple

import numpy as np

from dc_envs.core.records import Array, Numbers
from dc_envs.core.solver import ABSENT, Blocks, Highs, NoSolution, Solution, Solver, run

Term = tuple[Numbers, Array]  # coefficients, and the variables that they multiply
Shape = int | Sequence[int]
MOST_KEPT_NUMBERS = 1000
MOST_LAZY_SWITCHES = 800  # in one part's plan; more are rounded
MOST_TANGENT_ROUNDS = 39  # after the first solution. All rounds share one time limit
NEIGHBOURS, LAZY_GAP = 4, 1e-5


def shifted(variables: Array, by: int = 1) -> Array:
    """The variables `by` steps earlier along the last axis, ABSENT where there are none."""
    moved = np.empty_like(variables)
    moved[..., :by] = ABSENT
    if by < variables.shape[-1]:
        moved[..., by:] = variables[..., : variables.shape[-1] - by]
    return moved


def first_step(value: Numbers, shape: tuple[int, ...]) -> Array:
    """An array that is `value` at the first step of its last axis and zero after."""
    values = np.zeros(shape)
    values[..., 0] = value
    return values


def _as_shape(shape: Shape) -> tuple[int, ...]:
    return (int(shape),) if isinstance(shape, int | np.integer) else tuple(shape)


def _count_from(first: int, shape: tuple[int, ...]) -> Array:
    numbers = np.arange(first, first + prod(shape)).reshape(shape)
    numbers.flags.writeable = False
    return numbers


_kept_count_from = lru_cache(maxsize=1024)(_count_from)  # a planner asks for the same few at every step


def _numbered(first: int, shape: Shape) -> Array:
    shape = shape if type(shape) is tuple else _as_shape(shape)
    return (_kept_count_from if prod(shape) <= MOST_KEPT_NUMBERS else _count_from)(first, shape)


class LazySwitches(NamedTuple):
    """The program holds these arrays, and so sees them change."""

    variables: Array
    most: Array
    is_binary: Array

    def _are_between(self, solution: Solution) -> Array:
        return np.abs(solution[self.variables] - 0.5) < 0.5 - 1e-6

    def make_binary(self, solution: Solution) -> bool:
        """Make binary the switches that lie between 0 and 1, and their neighbours. Returns whether there were any."""
        are_between = self._are_between(solution) & ~self.is_binary
        self.is_binary[np.convolve(are_between, np.ones(2 * NEIGHBOURS + 1))[NEIGHBOURS:-NEIGHBOURS] > 0] = True
        return bool(are_between.any())

    def turn_off_the_least(self, solution: Solution) -> bool:
        """Turn off the switches that lie nearer 0 than 1. Returns whether there were any."""
        are_low = self._are_between(solution) & (solution[self.variables] < 0.5)
        self.most[are_low] = 0.0
        return bool(are_low.any())


class Program:
    """A minimisation. It keeps the arrays that it is given, so they must not change before it is solved."""

    def __init__(self) -> None:
        self.size = self.rows = 0
        self.constant = 0.0
        self.blocks = Blocks([], [], [], [])
        self._lazy: list[LazySwitches] = []
        self._squares: list[tuple[Array, Array]] = []

    def variables(
        self,
        shape: Shape,
        low: Numbers = 0.0,
        high: Numbers = np.inf,
        cost: Numbers | None = None,
        integer: Array | bool = False,
    ) -> Array:
        index = _numbered(self.size, shape)
        self.size += index.size
        self.blocks.columns.append((index, low, high, integer))
        if cost is not None:
            self.blocks.costs.append((index, cost))
        return index

    @property
    def has_integers(self) -> bool:
        return any(integer is not False and np.any(integer) for *_, integer in self.blocks.columns)

    def switches(self, shape: Shape, cost: Numbers | None = None, integer: Array | bool = True) -> Array:
        return self.variables(shape, 0, 1, cost, integer)

    def lazy_switches(self, steps: int) -> Array:
        """Add switches that a linear program leaves at 0 or 1 in most steps.

        Only the others are made binary, by `solve`."""
        most, is_binary = np.ones(steps), np.zeros(steps, bool)
        self._lazy.append(LazySwitches(self.variables(steps, 0.0, most, integer=is_binary), most, is_binary))
        return self._lazy[-1].variables

    def pay(self, cost: Numbers, variables: Array) -> None:
        self.blocks.costs.append((variables, cost))

    def pay_square(self, cost: Numbers, variables: Array) -> None:
        """Add cost * x^2, which `solve` approaches from below with tangents."""
        self._squares.append((variables.ravel(), self.variables(variables.shape, cost=cost).ravel()))

    def constrain(
        self, terms: Sequence[Term], low: Numbers = -np.inf, high: Numbers = np.inf, shape: Shape | None = None
    ) -> Array:
        """One row for each entry of `shape`, by default the first term's. A term with more axes is summed over them."""
        rows = _numbered(self.rows, terms[0][1].shape if shape is None else shape)
        self.rows += rows.size
        self.blocks.limits.append((rows, low, high))
        self.blocks.entries.extend([(rows, variables, coefficients) for coefficients, variables in terms])
        return rows

    def equate(self, terms: Sequence[Term], value: Numbers = 0.0, shape: Shape | None = None) -> Array:
        return self.constrain(terms, value, value, shape)

    def load(self, solver: Solver | None = None, relax: bool = False) -> Highs:
        """A HiGHS instance that holds this program: a new one, or that of a `solver` which has held others."""
        self.integer = self.has_integers and not relax
        return (solver or Solver()).load(self.blocks, self.constant, self.integer)

    def solve(
        self, gap: float = 1e-7, seconds: float = np.inf, start: Array | None = None, solver: Solver | None = None
    ) -> Solution:
        """Solve to a relative `gap`, or return the best point found in `seconds`. A linear program has no such
        point before its end, and so no limit. `solver` is as in `load`.

        Where there are very many lazy switches, or time runs out, some may stay between 0 and 1. The `bound` still holds."""
        deadline = time.perf_counter() + seconds
        solution = self._solve(gap, seconds, start, solver)
        if any(len(lazy.variables) > MOST_LAZY_SWITCHES for lazy in self._lazy):
            return self._rounded(solution, gap, seconds)
        while sum(lazy.make_binary(solution) for lazy in self._lazy) and (left := deadline - time.perf_counter()) > 0:
            try:
                solution = self._solve(max(gap, LAZY_GAP), left, None, solver)
            except NoSolution:
                break
        return solution

    def _rounded(self, relaxed: Solution, gap: float, seconds: float) -> Solution:
        """A good solution, with the relaxed one's bound. Branching on so long a program would take many minutes."""
        if not sum(lazy.turn_off_the_least(relaxed) for lazy in self._lazy):
            return relaxed
        return replace(self._solve(max(gap, LAZY_GAP), seconds, None, None), bound=relaxed.bound)

    def _solve(self, gap: float, seconds: float, start: Array | None, solver: Solver | None) -> Solution:
        highs = self.load(solver)
        if self.integer:
            highs.setOptionValue("mip_rel_gap", gap)
        deadline = time.perf_counter() + (seconds if self.integer else np.inf)

        def solve_round() -> Solution:
            if start is not None:
                highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
            return run(highs, self.integer, deadline - time.perf_counter())

        solution = solve_round()
        for _ in range(MOST_TANGENT_ROUNDS):
            if time.perf_counter() >= deadline or not self._add_tangents(highs, solution):
                break
            try:
                tighter = solve_round()
            except NoSolution:  # time ran out
                break
            solution = replace(tighter, bound=max(tighter.bound, solution.bound))
        return solution

    def _add_tangents(self, highs: Highs, solution: Solution) -> bool:
        added = False
        for variables, squares in self._squares:
            at = solution[variables]
            loose = at**2 - solution[squares] > 1e-7 * (1 + at**2)
            if count := int(loose.sum()):
                columns = np.column_stack([squares[loose], variables[loose]]).astype(np.int32).ravel()
                values = np.column_stack([np.ones(count), -2 * at[loose]]).ravel()
                starts = np.arange(0, 2 * count, 2, dtype=np.int32)
                highs.addRows(count, -(at[loose] ** 2), np.full(count, np.inf), 2 * count, starts, columns, values)
                added = True
        return added
