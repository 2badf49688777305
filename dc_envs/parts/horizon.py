"""The stretch of time that a linear program plans, to which each part adds its share. The meter comes last."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from dc_envs.core.linear import Linear
from dc_envs.core.program import Program, Term
from dc_envs.core.records import Array, Numbers


@dataclass(frozen=True)
class Outlook:
    """What a plan assumes. Time is the last axis; scenarios or sites, if any, come first."""

    hours: Numbers
    net_kw: Array  # the demand less solar, before any part acts
    price: Array
    levy: Numbers
    value: Numbers  # per MWh left at the end

    def steps(self) -> Array:
        return np.stack(np.broadcast_arrays(self.hours, self.net_kw, self.price, self.levy), axis=-1).astype(float)


class Load(NamedTuple):
    """A draw in kW that the program decides, and its range."""

    terms: list[Term]
    least_kw: Numbers
    most_kw: Numbers
    constant_kw: Numbers = 0.0

    @classmethod
    def of(cls, kw: Linear) -> "Load":
        return cls(kw.terms, kw.least, kw.most, kw.constant)


class Store(Protocol):
    """A part that gives way to the connection: it never charges past the grid limit, nor discharges into nothing."""

    @property
    def load(self) -> Load: ...

    @property
    def has_fees(self) -> bool: ...

    def give_at_most(self, kw: Array) -> None:
        """Limit its discharge, by step."""

    def gains_from_room(self, price: float) -> bool:
        """Whether discharging into nothing pays, if it can then charge at this price."""

    def gains_from_waste(self, price: Array) -> Array:
        """Return, by step, whether a plain program would want to burn energy in it at this price."""

    def add_switches(self, binary: Array | bool = False) -> tuple[Array, Array]:
        """Variables that say whether it charges, and whether it discharges. They exclude each other."""


@dataclass(eq=False)
class Horizon:
    outlook: Outlook
    exact: bool = False  # whether to pay for binary variables where a plain program would claim what the env refuses
    weight: float = 1.0  # of each scenario
    program: Program = field(default_factory=Program)
    loads: list[Load] = field(default_factory=list)
    stores: list[Store] = field(default_factory=list)
    grid: Array = field(init=False)  # the variables of the draw, once the meter is in the program
    emissions_kg: list[Linear] = field(default_factory=list)  # of the parts
    readings: dict[str, Linear] = field(default_factory=dict)  # the meter's `grid` and `export`, if a part reads them
    waiting_kwh: list[Array] = field(default_factory=list)  # the variables of work that waits after each step

    @property
    def shape(self) -> tuple[int, ...]:
        return self.outlook.net_kw.shape

    def variable(self, low: Numbers, high: Numbers, integer: bool = False) -> Linear:
        return Linear.variable(self.program, self.shape[-1], low, high, integer)

    def reading(self, name: str) -> Linear:
        """One of the meter's, for a part that comes before it."""
        if name not in self.readings:
            self.readings[name] = self.variable(0.0, np.inf)
        return self.readings[name]

    def value_at_end(self, kwh: Linear, first_kwh: float) -> None:
        """Settle a store of energy: what it holds after the last step, less what it began with."""
        is_last = np.arange(self.shape[-1]) == self.shape[-1] - 1
        ((first_kwh - kwh) * (self.worth_per_kwh * is_last)).pay(self.program, self.shape[-1])

    @cached_property
    def mwh_per_kw(self) -> Numbers:
        """The factor that turns a price per MWh into the weighted cost of a kW for a step."""
        return self.weight * self.outlook.hours / 1000

    @cached_property
    def worth_per_kwh(self) -> Numbers:
        """The weighted worth of energy that is left at the end."""
        return self.weight * self.outlook.value / 1000
