"""From a program's blocks to HiGHS, which loads on first use. A `Solver` that is used again starts from its last basis."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import prod
from typing import Any, NamedTuple

import numpy as np

from dc_envs.core.records import Array, Numbers

Highs = Any  # highspy has no types
UNDECIDED = ("Unknown", "Not Set", "Solve error")
NO_SOLUTION = ("Infeasible", "Primal infeasible or unbounded", "Time limit reached")
ABSENT = -1  # a variable index that stands for nothing
COLUMNWISE = MINIMISE = 1
FEASIBLE = 2


class NoSolution(RuntimeError):
    """The program is infeasible, or time ran out before a feasible point was found."""


class SolverFailure(RuntimeError):
    """The solver broke down. That says nothing about the program, so no caller takes it for infeasibility."""


@dataclass(frozen=True)
class Solution:
    x: Array
    cost: float
    bound: float  # no solution costs less

    def __getitem__(self, variables: Array) -> Array:
        return self.x[variables]


class Blocks(NamedTuple):
    """A program as it was written. Each block has numbered columns or rows, and values that broadcast against them."""

    columns: list[tuple[Array, Numbers, Numbers, Array | bool]]  # with the least, the most, and whether they are whole
    costs: list[tuple[Array, Numbers]]
    limits: list[tuple[Array, Numbers, Numbers]]
    entries: list[tuple[Array, Array, Numbers]]  # rows, columns and coefficients

    def places(self) -> list[object]:
        """Return a key that is equal for programs that differ in their values alone."""
        numbers = [block[0] for kind in self for block in kind] + [block[1] for block in self.entries]
        return [
            len(self.columns),
            len(self.costs),
            len(self.limits),
            *[each.shape for each in numbers],
            *[each.tobytes() for each in numbers],
        ]


class _Buffer:
    """A flat array that is filled block by block."""

    def __init__(self, shapes: list[tuple[int, ...]], kind: type = float) -> None:
        ends = np.cumsum([0, *map(prod, shapes)]).tolist()
        self.values: Array = np.empty(ends[-1], kind)
        self.views = [self.values[start:end].reshape(shape) for start, end, shape in zip(ends, ends[1:], shapes)]

    def filled(self, blocks: Iterable[tuple[Any, ...]], position: int) -> Array:
        for view, block in zip(self.views, blocks):
            view[...] = block[position]
        return self.values


class _Pattern:
    """Where each value of a program goes. Working that out costs as much as solving a small one, so it is kept."""

    def __init__(self, blocks: Blocks) -> None:
        columns, rows = [block[0].shape for block in blocks.columns], [block[0].shape for block in blocks.limits]
        self.low, self.high, self.integer = _Buffer(columns), _Buffer(columns), _Buffer(columns, np.int32)
        self.row_low, self.row_high = _Buffer(rows), _Buffer(rows)
        self.columns = np.arange(len(self.low.values), dtype=np.int32)
        self.rows = np.arange(len(self.row_low.values), dtype=np.int32)
        paid = [block[0].shape for block in blocks.costs]
        self.costs, self.paid = _Buffer(paid), _Buffer(paid, np.int64).filled(blocks.costs, 0)

        pairs = [(own[(..., *[None] * (others.ndim - own.ndim))], others) for own, others, _ in blocks.entries]
        shapes = [np.broadcast(*pair).shape for pair in pairs]
        row, column = (_Buffer(shapes, np.int64).filled(pairs, position) for position in (0, 1))
        self.coefficients, self.present = _Buffer(shapes), np.flatnonzero(column != ABSENT)
        height = max(len(self.rows), 1)
        places, self.place_of_entry = np.unique((column * height + row)[self.present], return_inverse=True)
        self.column_starts = np.searchsorted(places, height * np.arange(len(self.columns) + 1)).astype(np.int32)
        self.row_of_place = (places % height).astype(np.int32)

    def matrix(self, blocks: Blocks) -> Array:
        """Return its values in compressed sparse columns, with repeated entries summed."""
        coefficients = self.coefficients.filled(blocks.entries, 2)[self.present]
        return np.bincount(self.place_of_entry, coefficients, len(self.row_of_place))


class Solver:
    """A HiGHS instance, and what it last held."""

    def __init__(self) -> None:
        import highspy

        self.highs = highspy.Highs()
        self.highs.setOptionValue("output_flag", False)
        self.highs.setOptionValue("threads", 1)
        self._places: list[object] = []
        self._linear_matrix = b""  # if it holds a linear program

    def load(self, blocks: Blocks, constant: float, is_integer: bool) -> Highs:
        highs, places = self.highs, blocks.places()
        if places != self._places:
            self._places, self._pattern, self._linear_matrix = places, _Pattern(blocks), b""
        pattern = self._pattern
        size, rows = len(pattern.columns), len(pattern.rows)
        costs = np.bincount(pattern.paid, pattern.costs.filled(blocks.costs, 1), size)
        bounds = pattern.low.filled(blocks.columns, 1), pattern.high.filled(blocks.columns, 2)
        limits = pattern.row_low.filled(blocks.limits, 1), pattern.row_high.filled(blocks.limits, 2)
        matrix = pattern.matrix(blocks)
        is_same_size = (highs.getNumCol(), highs.getNumRow()) == (size, rows)

        if is_same_size and not is_integer and matrix.tobytes() == self._linear_matrix:  # its factors stay valid
            highs.changeColsCost(size, pattern.columns, costs)
            highs.changeColsBounds(size, pattern.columns, *bounds)
            highs.changeRowsBounds(rows, pattern.rows, *limits)
            highs.changeObjectiveOffset(constant)
            return highs
        basis = highs.getBasis() if is_same_size and not is_integer else None
        integer = pattern.integer.filled(blocks.columns, 3) if is_integer else np.zeros(size, np.int32)
        sparse = pattern.column_starts, pattern.row_of_place, matrix
        highs.passModel(
            size, rows, len(matrix), COLUMNWISE, MINIMISE, constant, costs, *bounds, *limits, *sparse, integer
        )
        self._linear_matrix = b"" if is_integer else matrix.tobytes()
        if basis is not None and basis.valid:
            highs.setBasis(basis)
        return highs


def run(highs: Highs, integer: bool = False, seconds: float = np.inf) -> Solution:
    """Solve what a HiGHS instance holds now."""
    # HiGHS times a linear program from the instance's first run, and an integer program from this one.
    highs.setOptionValue("time_limit", max(seconds, 0.0) + (0.0 if integer else highs.getRunTime()))
    highs.run()
    if (status := _status(highs)) in UNDECIDED:
        # Either the basis is stale, or other code has started HiGHS's one scheduler with another number of threads.
        highs.clearSolver()
        highs.setOptionValue("threads", 0)
        highs.run()
        status = _status(highs)
    if status != "Optimal" and not (integer and highs.getInfo().primal_solution_status == FEASIBLE):
        raise (NoSolution if status in NO_SOLUTION else SolverFailure)(f"HiGHS found no solution: {status}.")
    cost = highs.getObjectiveValue()
    bound = min(highs.getInfo().mip_dual_bound, cost) if integer else cost
    return Solution(np.array(highs.getSolution().col_value), cost, bound)


def _status(highs: Highs) -> str:
    return highs.modelStatusToString(highs.getModelStatus())
