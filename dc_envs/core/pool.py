"""Several tasks behind one call of a kernel, each env at its own.

A kernel's constants are tuples of arrays, and handing over one such tuple takes as long as ten envs' steps. So those of a
pool are handed over once: their compiled form is packed into a table, from which the kernel takes each env's.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, TypeVar, cast

import numba
import numpy as np
from numba.extending import intrinsic, lower_builtin, type_callable

from dc_envs.core.compiling import IS_PLAIN, compiled_no_alloc
from dc_envs.core.records import Array

T = TypeVar("T")
V = TypeVar("V")


class ByTask(NamedTuple):
    first: object  # the first task's value, which gives the type of all
    packed: Array  # a row of bytes for each task
    task_of: Array  # by env


@intrinsic
def _size_of(_: Any, value: Any) -> Any:
    def emit(context: Any, *_: Any) -> Any:
        return context.get_constant(numba.int64, context.get_abi_sizeof(context.get_value_type(value)))

    return numba.int64(value), emit


@intrinsic
def _store(_: Any, value: Any, address: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        builder.store(arguments[0], builder.inttoptr(arguments[1], arguments[0].type.as_pointer()))

    return numba.void(value, address), emit


@compiled_no_alloc
def _pack(value: object, row: Array) -> int:
    """Write a value's compiled form to `row`, if it fits. Returns its size."""
    size = _size_of(value)
    if len(row) >= size:
        _store(value, row.ctypes.data)
    return size


def of_env(constant: V, i: int) -> V:
    """A kernel's constant for env `i`: itself, unless it comes from a pool."""
    return constant.packed[constant.task_of[i]] if isinstance(constant, ByTask) else constant


def _is_by_task(kind: Any) -> bool:
    return getattr(kind, "instance_class", None) is ByTask


@type_callable(of_env)
def _type_of_env(_: Any) -> Any:
    return lambda constant, i: constant[0] if _is_by_task(constant) else constant


@lower_builtin(of_env, numba.types.Any, numba.types.Integer)
def _unpack(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind, (constant, i) = signature.args[0], arguments
    if not _is_by_task(kind):
        return constant
    packed, task_of = (
        context.make_array(kind[k])(context, builder, builder.extract_value(constant, k)) for k in (1, 2)
    )
    offset = builder.mul(builder.load(builder.gep(task_of.data, [i])), builder.extract_value(packed.strides, 0))
    pointer_type = context.get_value_type(signature.return_type).as_pointer()
    return builder.load(builder.bitcast(builder.gep(packed.data, [offset]), pointer_type))


@dataclass(eq=False)
class Pool(Generic[T]):
    """Tasks whose kernels take the same types. It must outlive the steppers that it is used for."""

    tasks: Sequence[T]
    task_of: Array | None = None  # by env; None for a pool of one
    kept: list[object] = field(default_factory=list)  # the arrays that packed values point to

    def each(self, constant_of: Callable[[T], V]) -> V:
        """A kernel's constant, to be read by `of_env`."""
        values = [constant_of(task) for task in self.tasks]
        if self.task_of is None:
            return values[0]
        self.kept.append(values)
        if IS_PLAIN:
            return cast(V, ByTask(values[0], cast(Array, values), self.task_of))
        kind = numba.typeof(values[0])
        if any(numba.typeof(value) != kind for value in values[1:]):
            raise TypeError("The tasks of a pool must have tables of the same types.")
        pack = cast(Any, _pack).compile((kind, numba.uint8[::1]))
        packed = np.zeros((len(values), pack(values[0], np.zeros(0, np.uint8))), np.uint8)
        for value, row in zip(values, packed):
            pack(value, row)
        return cast(V, ByTask(values[0], packed, self.task_of))

    def mapped(self, change: Callable[[T], V]) -> "Pool[V]":
        return Pool([change(task) for task in self.tasks], self.task_of, self.kept)
