"""The builder that lays out an env's arrays from what its parts declare: state, action, observation and `out`."""

import struct
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, make_dataclass, replace
from functools import cache
from math import prod
from typing import Any, NamedTuple

import numpy as np

from dc_envs.core.fields import COMMON, REWARD, STORED_VALUE
from dc_envs.core.layout import Feature, Field, codings_of
from dc_envs.core.records import Array
from dc_envs.errors import InputError

Shape = tuple[int, ...]


class Members(NamedTuple):
    """The sites, classes, servers or hours that one network could serve alike."""

    fields: list[str]  # of the observation, whose first axis runs over the members
    actions: Array  # by member, its entries of the action


def scalars(*names: str) -> dict[str, Shape]:
    return dict.fromkeys(names, ())


@dataclass(eq=False)
class Fields:
    """What one part declares. A field without entries is left out."""

    state: Mapping[str, Array | float] = field(default_factory=dict)  # with their values when an episode starts
    actions: Mapping[str, Shape] = field(default_factory=dict)
    observed: Sequence[Field] = ()  # its step writes these
    features: Sequence[Feature] = ()  # observed too, but known from the trace's row alone
    info: Mapping[str, Shape] = field(default_factory=dict)
    unreported: Collection[str] = ()  # those of `info` that these settings give no use
    own_arrays: tuple[Array, ...] = ()  # state that does not fit in a row of numbers
    members: int | None = None  # like things that it stands for; the first axis of a field then runs over them
    public_name: Callable[[str], str] = str  # what users see a field as

    # Set by the builder: for each member, the first column of each field, as `at.state.level_kwh`.
    at: Array = field(init=False)

    def blank_table(self, rows: int) -> Array:
        """Make a table of zeros, of the type of `at`."""
        observed = [each.name for each in self.observed]
        names = {"state": list(self.state), "action": list(self.actions), "obs": observed, "info": list(self.info)}
        kinds = [(kind, [(name, np.int32) for name in own]) for kind, own in names.items() if own]
        return np.zeros(rows, np.dtype((np.record, kinds)))

    def first_state(self) -> Array:
        return np.concatenate([np.zeros(0), *map(np.ravel, self.state.values())])


class _Row:
    """Hands out the columns of one kind of row."""

    def __init__(self) -> None:
        self.size = 0
        self.places: dict[tuple[Fields, str], tuple[int, Shape]] = {}

    def add(self, part: Fields, name: str, shape: Shape) -> slice:
        self.places[part, name] = self.size, shape
        self.size += prod(shape)
        return slice(self.size - prod(shape), self.size)

    def columns(self, part: Fields, name: str) -> Array:
        """Return a field's first column by member. A field that has no place gets the spare column after the others."""
        first, shape = self.places.get((part, name), (self.size, ()))
        stride = prod(shape[1:]) if shape else 0
        return first + stride * np.arange(part.members or 1)


class Arrays:
    """The layout of an env's arrays. Fields lie in the order of `parts`, and the action's entries in that of `acting`."""

    def __init__(self, parts: Sequence[Fields], acting: Sequence[Fields]) -> None:
        self._rows = {kind: _Row() for kind in ("state", "action", "obs", "info")}
        self._lay_out_state(parts)
        self._lay_out_action(acting)
        self._lay_out_observation(parts)
        self._lay_out_info(parts)
        for part in parts:
            part.at = self._table_for(part)
        self._state_in_out = self._reported_state()

    def _reported_state(self) -> Array:
        """Return, in two rows, the columns of `state` and of `out` that hold the same fields."""
        in_out, pairs = self._rows["info"].places, [np.zeros((2, 0), int)]
        for field_of_part, (first, shape) in self._rows["state"].places.items():
            if field_of_part in in_out and in_out[field_of_part][1] == shape:
                pairs.append(np.array([[first], [in_out[field_of_part][0]]]) + np.arange(prod(shape)))
        return np.hstack(pairs)

    def resting_out(self, state: Array) -> Array:
        """Return rows of `out` in which only the fields of the state are filled in."""
        out = np.zeros((len(state), self.out_size))
        out[:, self._state_in_out[1]] = state[:, self._state_in_out[0]]
        return out

    def _lay_out_state(self, parts: Sequence[Fields]) -> None:
        for part in parts:
            for name, first in part.state.items():
                self._rows["state"].add(part, name, np.shape(first))
        self.initial = (
            np.concatenate([part.first_state() for part in parts]),
            *(array for part in parts for array in part.own_arrays),
        )

    def _lay_out_action(self, parts: Sequence[Fields]) -> None:
        row = self._rows["action"]
        self.entries: dict[Fields, list[int]] = {}  # each part's, of the action
        for part in parts:
            first = row.size
            for name, shape in part.actions.items():
                row.add(part, name, shape)
            self.entries[part] = list(range(first, row.size))
        self.action_size = row.size

    def _lay_out_observation(self, parts: Sequence[Fields]) -> None:
        declared = [(part, shown) for part in parts for shown in part.observed]
        self.observed: list[Field] = []
        for part, shown in sorted(declared, key=lambda pair: pair[1].comes_last):
            self._rows["obs"].add(part, shown.name, shown.shape)
            if prod(shown.shape):
                self.observed.append(replace(shown, name=part.public_name(shown.name)))
        self.codings = codings_of(self.observed)
        self.features: list[Feature] = [
            (replace(shown, name=part.public_name(shown.name)), values)
            for part in parts
            for shown, values in part.features
        ]
        _refuse_repeats(shown.name for shown in [*self.observed, *(shown for shown, _ in self.features)])

    def _lay_out_info(self, parts: Sequence[Fields]) -> None:
        row = self._rows["info"]
        row.size = len(COMMON)
        declared = [(part, name, shape) for part in parts for name, shape in part.info.items()]
        reported = [(part, name, shape) for part, name, shape in declared if name not in part.unreported]
        _refuse_repeats([*COMMON, *(part.public_name(name) for part, name, _ in reported)])
        self.columns: dict[str, int | slice] = {name: k for k, name in enumerate(COMMON) if name != "reward"}
        for part, name, shape in sorted(reported, key=lambda entry: len(entry[2])):  # single numbers come first
            place = row.add(part, name, shape)
            self.columns[part.public_name(name)] = place if shape else place.start
        self.out_size = row.size + 2  # then come a spare column for what is not reported, and STORED_VALUE

    def _table_for(self, part: Fields) -> Array:
        table = part.blank_table(part.members or 1)
        for kind in table.dtype.names or ():
            for name in table[kind].dtype.names:
                table[kind][name] = self._rows[kind].columns(part, name)
        return table

    def reporting_all_of(self, others: Sequence["Arrays"]) -> "Arrays":
        """A copy whose `out` has a place for whatever any of them reports."""
        widths: dict[str, int] = {}  # 0 for a single number
        for arrays in [self, *others]:
            for name, at in arrays.columns.items():
                widths[name] = max(widths.get(name, 0), at.stop - at.start if isinstance(at, slice) else 0)
        joined, column = copy(self), REWARD + 1
        joined.columns = {}
        for name, width in sorted(widths.items(), key=lambda item: item[1] > 0):
            joined.columns[name] = slice(column, column + width) if width else column
            column += max(width, 1)
        joined.out_size = column + 2
        return joined

    def places_in(self, joined: "Arrays") -> Array:
        """Return, for each column of `out`, its place in that of `joined`; the spare one, if it has none there."""
        places, columns = np.full(self.out_size, joined.out_size - 2), np.arange(joined.out_size)
        places[REWARD], places[STORED_VALUE] = REWARD, columns[STORED_VALUE]
        for name in self.columns.keys() & joined.columns.keys():
            own, theirs = np.atleast_1d(np.arange(self.out_size)[self.columns[name]]), columns[joined.columns[name]]
            count = min(len(own), np.size(theirs))
            places[own[:count]] = np.atleast_1d(theirs)[:count]
        return places

    def info(self, out: Array) -> dict[str, Array]:
        """Return rows of `out` by the names that `info` has."""
        return {name: out[..., column] for name, column in self.columns.items()}

    def add_columns(self, info: dict[str, Array], out: Array) -> None:
        """Add a matrix's columns to `info` by name, in half the time of `info`. Single numbers follow the reward in order."""
        info.update(zip(self.columns, out.T[REWARD + 1 :]))
        for name, column in reversed(self.columns.items()):
            if isinstance(column, int):
                break
            info[name] = out[:, column]

    def info_reader(self) -> Callable[[Array], dict[str, Any]]:
        """A function from one row of `out` to `info` with plain floats, and with the `reward`."""
        vectors = [(name, at) for name, at in self.columns.items() if isinstance(at, slice)]
        names = ("reward", *(name for name, at in self.columns.items() if not isinstance(at, slice)))
        record, numbers = _record_type(names), struct.Struct(f"{len(names)}d").unpack_from

        def read(row: Any) -> dict[str, Any]:
            info = record(*numbers(row)).__dict__  # twice as fast as dict(zip(...)), which would be half of a step
            if vectors:
                row = row.copy()
                for name, at in vectors:
                    info[name] = row[at]
            return info

        return read


@cache
def _record_type(names: tuple[str, ...]) -> type:
    return make_dataclass("Info", names, repr=False, eq=False)


def _refuse_repeats(names: Iterable[str]) -> None:
    taken = set()
    for name in names:
        if name in taken:
            raise InputError(f"Two fields would both be called {name!r}. Rename a part, or one of its fields.")
        taken.add(name)
