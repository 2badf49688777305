"""Linear expressions over a program's variables, with a value for each step: `2 * charge - level.before <= 100`."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dc_envs.core.program import Program, Term, shifted
from dc_envs.core.records import Array, Numbers
from dc_envs.core.solver import ABSENT, Solution
from dc_envs.errors import InputError

UNBOUNDED = 1e30  # unlike infinity, it can be multiplied by zero


class Condition(NamedTuple):
    expression: "Linear"
    low: float
    high: float

    def __bool__(self) -> bool:
        raise InputError("A plan's variables have no values yet, so `if`, `min` and `a <= x <= b` cannot use them.")

    def add_to(self, program: Program) -> None:
        constant = self.expression.constant
        program.constrain(self.expression.terms, self.low - constant, self.high - constant)


@dataclass(eq=False, slots=True)
class Linear:
    """A linear expression with a value for each step.

    `least` and `most` are bounds on it, which follow from those of its variables."""

    terms: list[Term]
    constant: Numbers
    least: Numbers
    most: Numbers

    __array_ufunc__ = None  # so that an array times this is left to this class

    @classmethod
    def variable(cls, program: Program, steps: int, low: Numbers, high: Numbers, integer: bool = False) -> "Linear":
        terms: list[Term] = [(1.0, program.variables(steps, low, high, integer=integer))]
        return cls(terms, 0.0, np.maximum(low, -UNBOUNDED), np.minimum(high, UNBOUNDED))

    @classmethod
    def of(cls, value: "Linear | Numbers") -> "Linear":
        return value if isinstance(value, Linear) else cls([], value, value, value)

    def __add__(self, other: "Linear | Numbers") -> "Linear":
        other = Linear.of(other)
        terms, constant = self.terms + other.terms, self.constant + other.constant
        return Linear(terms, constant, self.least + other.least, self.most + other.most)

    def __mul__(self, factor: "Linear | Numbers") -> "Linear":
        if isinstance(factor, Linear):
            raise InputError("A plan must be linear, and this is a product of two variables.")
        ends = self.least * factor, self.most * factor
        terms = [(coefficient * factor, variables) for coefficient, variables in self.terms]
        return Linear(terms, self.constant * factor, np.minimum(*ends), np.maximum(*ends))

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Linear":
        return Linear(
            [(-weight, variables) for weight, variables in self.terms], -self.constant, -self.most, -self.least
        )

    def __sub__(self, other: "Linear | Numbers") -> "Linear":
        return self + -Linear.of(other)

    def __rsub__(self, other: "Linear | Numbers") -> "Linear":
        return -self + other

    def __truediv__(self, divisor: "Linear | Numbers") -> "Linear":
        if isinstance(divisor, Linear):
            raise InputError("A plan must be linear, and this divides by a variable.")
        return self * (1 / np.asarray(divisor, float))

    def __le__(self, other: "Linear | Numbers") -> Condition:  # type: ignore[misc]
        return Condition(self - other, -np.inf, 0.0)

    def __ge__(self, other: "Linear | Numbers") -> Condition:  # type: ignore[misc]
        return Condition(self - other, 0.0, np.inf)

    def __eq__(self, other: "Linear | Numbers") -> Condition:  # type: ignore[override]
        return Condition(self - other, 0.0, 0.0)

    def earlier(self, first: float) -> "Linear":
        """Return its value a step before, which at the first step is `first`."""
        steps = len(self.terms[0][1])

        def delayed(values: Numbers) -> Array:
            moved = np.empty(steps + 1)
            moved[0], moved[1:] = first, values
            return moved[:-1]

        terms: list[Term] = [(delayed(coefficient), shifted(variables)) for coefficient, variables in self.terms]
        return Linear(terms, delayed(self.constant), delayed(self.least), delayed(self.most))

    def pay(self, program: Program, steps: int) -> None:
        """Add it, over all steps, to the program's cost."""
        program.constant += float((self.constant + np.zeros(steps)).sum())
        for coefficient, variables in self.terms:
            program.pay(coefficient * (variables != ABSENT), np.maximum(variables, 0))

    def value(self, solution: Solution) -> Array:
        x = np.append(solution.x, 0.0)  # at the index ABSENT
        return sum((coefficient * x[variables] for coefficient, variables in self.terms), np.asarray(self.constant))
