"""The layout of an observation: named fields, their coding near unit scale, and the way back to physical units."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Any, Literal, cast

import numpy as np
from numpy.typing import ArrayLike

from dc_envs.core.memory import check_memory
from dc_envs.core.records import Array, Numbers, Record, Table
from dc_envs.errors import InputError

FEW_ROWS = 16
BOUND = 100.0  # no entry is larger: linear fields are shares, and the rest are logarithmic in their tails


@dataclass(frozen=True)
class Field:
    """A named field of the observation, with its coding.

    `linear` is x / scale, `asinh` is asinh(x / scale), and `price` is asinh((x - reference) / spread).

    `system` is asinh((x / high - 1) / scale), where high is the field `system_load_high`."""

    name: str
    coding: Literal["linear", "asinh", "price", "system"]
    scale: Numbers = 1.0
    shape: tuple[int, ...] = ()
    comes_last: bool = False  # among the fields of the state
    # For forecasts: whether it moves in proportion to its level, or lies apart from the price that the site pays.
    moves: Literal["around_its_mean", "in_proportion", "apart"] = "around_its_mean"


class Coding(Record):
    """A `Field`'s coding of one entry, for compiled code."""

    scale: float
    is_asinh: int


def codings_of(fields: list[Field]) -> Table[Coding]:
    """Return the codings by entry, for fields of the state."""
    scales = [np.broadcast_to(field.scale, field.shape).ravel() for field in fields]
    is_asinh = [np.full(prod(field.shape), field.coding == "asinh") for field in fields]
    return Coding.table(scale=np.concatenate([[], *scales]).clip(1e-30), is_asinh=np.concatenate([[], *is_asinh]))


Feature = tuple[Field, Array | Callable[[], Array]]  # with its value at each row; large ones are computed when stored
MOST_FEATURE_BYTES = 4e9


class Layout:
    """The state's fields come first and are written by the kernel; the rest depend on the trace's row alone."""

    def __init__(self, fields: list[Field]) -> None:
        self.fields = {field.name: field for field in fields}
        self.slices: dict[str, slice] = {}
        self.size = 0
        for field in fields:
            self.slices[field.name] = slice(self.size, self.size + prod(field.shape))
            self.size += prod(field.shape)

    @cached_property
    def _by_entry(self) -> tuple[Array, Array, Array, Array]:
        """Each entry's scale, whether it is coded by asinh, and the entries of prices and of the system's load."""
        fields = self.fields.values()
        scales = np.concatenate([np.broadcast_to(field.scale, field.shape).ravel() for field in fields])
        codings = np.repeat([field.coding for field in fields], [prod(field.shape) for field in fields])
        return scales, codings != "linear", np.flatnonzero(codings == "price"), np.flatnonzero(codings == "system")

    def decoded(self, obs: Array) -> Array:
        """Return all entries in physical units, as `View.units` has them.

        For a few rows this is quicker than field by field."""
        scales, is_asinh, prices, system = self._by_entry
        values = obs.astype(np.float64)
        np.sinh(values, out=values, where=is_asinh)
        values *= scales
        if len(prices):
            spread, reference = values[:, self.slices["price_spread"]], values[:, self.slices["reference_price"]]
            values[:, prices] = values[:, prices] * spread + reference
        if len(system):
            high = values[:, self.slices["system_load_high"]]
            values[:, system] = values[:, system] * high + high
        return values

    def encode(self, obs: Array, name: str, values: Array) -> None:
        """Write a field into a batch of observations. Prices need the reference and the spread to be there."""
        field = self.fields[name]
        centre, scale = View(self, obs).units(field)
        coded = (values - centre) / scale
        if field.coding != "linear":
            coded = np.arcsinh(coded)
        obs[:, self.slices[name]] = coded.reshape(len(obs), -1)

    def check(self, obs: Any) -> Array:
        """Return observations as one flat array, also if they come as a mapping of fields."""
        if isinstance(obs, Mapping) and obs.keys() == self.slices.keys():
            obs = np.concatenate([obs[name] for name in self.slices], axis=-1)
        obs = np.asarray(obs)
        if obs.ndim not in (1, 2) or obs.shape[-1] != self.size:
            raise InputError(
                f"Expected observations of shape ({self.size},) or (n, {self.size}), got {obs.shape}. "
                "Use an env with the same keywords and trace columns."
            )
        return obs


class View:
    """A batch of observations read by field name, in physical units: `seen.price`, `seen.level_kwh`."""

    def __init__(self, layout: Layout, obs: Array, memory: Array | None = None) -> None:
        self.layout, self.obs = layout, obs
        self.memory = np.empty((len(obs), 0)) if memory is None else memory  # a policy's own state, one row an env

    def rows(self, which: ArrayLike | slice) -> "View":
        """Return some of the observations, by a list of indices, a mask or a slice."""
        return View(self.layout, self.obs[cast(Array, which)])

    def __len__(self) -> int:
        return len(self.obs)

    @cached_property
    def _decoded(self) -> Array:
        return self.layout.decoded(self.obs)

    def __getattr__(self, name: str) -> Array:
        if name.startswith("_") or name not in self.layout.fields:
            raise AttributeError(f"The observation has no field {name!r}.")
        field = self.layout.fields[name]
        at, shape = self.layout.slices[name], (len(self.obs), *field.shape)
        if len(self.obs) <= FEW_ROWS:
            values = self.__dict__[name] = self._decoded[:, at].copy().reshape(shape)
            return values
        values = self.obs[:, at].astype(np.float64).reshape(shape)
        centre, scale = self.units(field)
        if field.coding != "linear":
            np.sinh(values, out=values)
        values *= scale
        if field.coding in ("price", "system"):
            values += centre
        self.__dict__[name] = values
        return values

    def get(self, name: str) -> Array:
        """A field that only some configurations have; zeros where it is absent."""
        return getattr(self, name) if name in self.layout.fields else np.zeros(len(self))

    def units(self, field: Field) -> tuple[Numbers, Numbers]:
        if field.coding in ("linear", "asinh"):
            return 0.0, field.scale
        trailing = (..., *[None] * len(field.shape))
        if field.coding == "system":
            return self.system_load_high[trailing], field.scale * self.system_load_high[trailing]
        return self.reference_price[trailing], self.price_spread[trailing]


class EnvView(Mapping[str, Array]):
    """One env of a `View`, as a mapping of its fields."""

    def __init__(self, view: View, i: int = 0) -> None:
        self.view, self.i = view, i

    def __getitem__(self, name: str) -> Array:
        if name not in self.view.layout.fields:
            raise KeyError(name)
        return getattr(self.view, name)[self.i]

    def __iter__(self) -> Iterator[str]:
        return iter(self.view.layout.fields)

    def __len__(self) -> int:
        return len(self.view.layout.fields)


def check_features(rows: int, size: int, largest_field: int) -> None:
    """Refuse a table of features that is too large to hold, or to work out: a field takes six times its own room."""
    what, fix = f"{rows:,} rows of {size:,} features", "Use a shorter trace, a larger step_minutes or fewer sites."
    if rows * size * 4 > MOST_FEATURE_BYTES:
        raise InputError(f"{what} would take over {MOST_FEATURE_BYTES / 1e9:.0f} GB. {fix}")
    check_memory(4 * rows * (size + 6 * largest_field), what, fix)


def tabulate(features: list[Feature], rows: range) -> Array:
    """The exogenous part of these rows' observations, with a last row for the final one. Earlier rows are left zero."""
    layout = Layout([field for field, _ in features])
    check_features(rows.stop, layout.size, max(prod(field.shape) for field, _ in features))
    table = np.zeros((rows.stop + 1, layout.size), np.float32)
    for field, values in features:
        by_row = values() if callable(values) else values
        layout.encode(table[rows.start : -1], field.name, by_row[rows.start :])
    table[-1] = table[-2]
    return table
