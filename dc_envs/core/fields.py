"""How compiled code reads and writes a row of state, action, observation or `out` by the names of its fields.

The builder (`arrays.py`) gives each part a table `at` with the column of each of its fields. With it,
`named(out, at.info).cost += 1` adds to the column `at.info.cost`.
"""

from collections import namedtuple
from typing import Any, NamedTuple

import numpy as np
from numba.core import cgutils, types
from numba.core.types.misc import CPointer
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    type_callable,
)

from dc_envs.core.compiling import expanded, inlined
from dc_envs.core.kernel import ROW
from dc_envs.core.records import Array

COMMON = ("reward", "cost", "idle_cost", "settlement")  # they begin every row of `out`
REWARD, COST, IDLE_COST, SETTLEMENT = range(len(COMMON))
STORED_VALUE = (
    -1
)  # the last column of `out`: in money, how much the step has added to stores and taken off waiting work
Named = Any  # a row with its fields as attributes. Their names are data, as users declare some


class NamedRow(types.Type):
    """numba's type of a named row: a pointer to the row, and one to a record of its columns."""

    def __init__(self, item: Any, columns: Any) -> None:
        self.item, self.columns = item, columns
        super().__init__(f"NamedRow({item}, {columns})")


@register_model(NamedRow)
class _Model(models.StructModel):
    def __init__(self, manager: Any, kind: NamedRow) -> None:
        super().__init__(manager, kind, [("row", CPointer(kind.item)), ("columns", kind.columns)])


@infer_getattr
class _Attributes(AttributeTemplate):
    key = NamedRow

    def generic_resolve(self, kind: NamedRow, name: str) -> Any:
        return kind.item if name in kind.columns.fields else None


def _address(context: Any, builder: Any, kind: NamedRow, value: Any, name: str) -> Any:
    pair = context.make_helper(builder, kind, value)
    column = cgutils.get_record_member(builder, pair.columns, kind.columns.offset(name), cgutils.int32_t)
    return builder.gep(pair.row, [builder.load(column, align=1)])


@lower_getattr_generic(NamedRow)
def _read(context: Any, builder: Any, kind: NamedRow, value: Any, name: str) -> Any:
    return builder.load(_address(context, builder, kind, value, name))


@lower_setattr_generic(NamedRow)
def _write(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    kind, given = signature.args
    value = context.cast(builder, arguments[1], given, kind.item)
    builder.store(value, _address(context, builder, kind, arguments[0], name))


class _PlainRow:
    """What `named` gives outside compiled code."""

    _row: Array
    _columns: Any

    def __init__(self, row: Array, columns: np.record) -> None:
        vars(self).update(_row=row, _columns=columns)

    def __getattr__(self, name: str) -> float:
        return self._row[self._columns[name]]

    def __setattr__(self, name: str, value: float) -> None:
        self._row[self._columns[name]] = value

    def __repr__(self) -> str:
        return ", ".join(f"{name}={getattr(self, name)}" for name in self._columns.dtype.names)


def named(row: Array, columns: np.record) -> Named:
    """A contiguous `row` whose attributes are the fields that `columns` places. It copies nothing."""
    return _PlainRow(row, columns)


@type_callable(named)
def _type_of_named(_: Any) -> Any:
    return lambda row, columns: NamedRow(row.dtype, columns) if row.layout == "C" else None


@lower_builtin(named, types.Array, types.Record)
def _make_named(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    pair = context.make_helper(builder, signature.return_type)
    pair.row = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    pair.columns = arguments[1]
    return pair._getvalue()


class Slot(NamedTuple):
    """One env of a batch: all that its physics reads and writes."""

    number: int
    row: int  # of the trace
    clocks: Array  # of the whole batch
    state: Array
    action: Array
    out: Array


@expanded
def slot(clock: Array, state: Array, actions: Array, out: Array, i: int) -> Slot:
    return Slot(i, clock[i, ROW], clock, state[i], actions[i], out[i])


@expanded
def between_steps(clock: Array, state: Array, i: int) -> Slot:
    """An env that is only looked at, and so has no action and no `out`."""
    return Slot(i, clock[i, ROW], clock, state[i], state[i, :0], state[i, :0])


@expanded
def vector(row: Array, column: int, length: int) -> Array:
    """A field of several entries."""
    return row[column : column + length]


@inlined
def credit_kwh(env: Slot, kwh: float, price_per_mwh: float) -> None:
    """Count energy that a part has stored, or work that it has caught up on, at a price."""
    env.out[STORED_VALUE] += kwh * price_per_mwh * 1e-3


def positions(*names: str) -> Any:
    """Each name's position, as an attribute that compiled code takes for a constant. `_fields` lists the names."""
    return namedtuple("Positions", names)(*range(len(names)))  # type: ignore[call-arg]
