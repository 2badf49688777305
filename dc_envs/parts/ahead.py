"""What a part's `plan` is given. It is the one call by which any part of a site, ours or a user's, joins a program."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from dc_envs.core.arrays import Fields
from dc_envs.core.linear import Condition, Linear
from dc_envs.core.names import Names
from dc_envs.core.records import Array, Numbers
from dc_envs.core.solver import Solution
from dc_envs.errors import InputError, unknown
from dc_envs.parts.horizon import Horizon

Actions = Callable[[Solution], Array]  # one entry of the action, by step


class PlanInputs(NamedTuple):
    """What a site's plan starts from and assumes, beside its horizon's outlook."""

    observed: Mapping[str, Array]  # one env's fields, as the plan begins
    demand_kw: Array
    connections: Array
    columns: Mapping[str, Array] = {}  # of the trace, for the parts that read them
    other_kw: Numbers = 0.0  # load beside the demand that no part plans. It is in the outlook
    hour_values: Mapping[Fields, float] = {}  # by part, what an hour of its permit is worth beyond the plan
    start: int | None = None  # the first row, for a plan that knows the trace and so can bill it exactly


class Ahead:
    """One part's place in a program. Its variables and arrays have a value for each coming step.

    `load_kw` is the site's load before the part. The part sets `kw` to what it adds, `cost` to what it costs to run,
    and `emissions_kg`."""

    __slots__ = (
        "_fields",
        "actions",
        "cost",
        "emissions_kg",
        "horizon",
        "info",
        "kw",
        "reports",
        "load_kw",
        "inputs",
        "states",
        "trace",
    )

    def __init__(self, fields: Fields, horizon: Horizon, inputs: PlanInputs, load_kw: Linear) -> None:
        self._fields, self.horizon, self.inputs, self.load_kw = fields, horizon, inputs, load_kw
        self.states: dict[str, Linear] = {}
        self.actions: dict[str, Actions] = {}
        self.kw: Linear | Numbers = 0.0
        self.cost: Linear | Numbers = 0.0
        self.emissions_kg: Linear | Numbers = 0.0
        self.reports: dict[
            str, Linear
        ] = {}  # fields of its `info` beside `kw` and its states, for users' parts to read
        self.trace: Names  # for a user's part
        self.info: Names  # likewise: what the other parts report

    def reported(self) -> dict[str, Linear]:
        """Return the fields of the part's `info` that the program has, by their public names."""
        fields = {"kw": Linear.of(self.kw), **self.states, **self.reports}
        return {self._fields.public_name(name): expression for name, expression in fields.items()}

    @property
    def hours(self) -> Array:
        return np.broadcast_to(self.horizon.outlook.hours, self.horizon.shape)

    @property
    def grid_kw(self) -> Linear:
        """The site's draw, after all its parts."""
        return self.horizon.reading("grid")

    @property
    def export_kw(self) -> Linear:
        return self.horizon.reading("export")

    def first(self, name: str) -> Array:
        """A field of the part, as the plan begins."""
        return self.inputs.observed[self._fields.public_name(name)]

    def variable(self, low: Numbers = 0.0, high: Numbers = np.inf) -> Linear:
        np.broadcast_shapes(np.shape(low), np.shape(high), self.horizon.shape)
        return self.horizon.variable(low, high)

    def switch(self) -> Linear:
        """A variable that is 0 or 1. Many of these make a program slow."""
        return self.horizon.variable(0.0, 1.0, integer=True)

    def state(self, name: str, low: Numbers = 0.0, high: Numbers = np.inf) -> tuple[Linear, Linear]:
        """A number of the part's state before each step, and after it."""
        if name not in self._fields.state:
            raise unknown("state", name, self._fields.state)
        self.states[name] = after = self.variable(low, high)
        # An observation has seven digits, and so may lie just outside the range.
        return after.earlier(float(np.clip(self.first(name), np.min(low), np.max(high)))), after

    def require(self, *conditions: Condition) -> None:
        for condition in conditions:
            if not isinstance(condition, Condition):
                raise InputError(f"ahead.require takes comparisons of variables by <=, >= or ==; got {condition!r}.")
            condition.add_to(self.horizon.program)

    def act(self, **actions: Linear | Numbers | Actions) -> None:
        """Say which actions carry the plan out."""
        for name, value in actions.items():
            if name not in self._fields.actions:
                raise unknown("action", name, self._fields.actions)
            self.actions[name] = value if callable(value) else Linear.of(value).value
