"""Building blocks of the compiled dynamics.

A kernel, `step(*tables, clock, state, actions, obs, out)`, advances every env of a batch whose episode is running,
writes the reward and `info` to `out`, and writes the next observation to `obs`. Given no actions, it only observes. It
returns how many episodes have just ended, or BAD_ACTION before it has changed any state. `stepping.py` makes one.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from dc_envs.core.compiling import IS_PLAIN, compiled_no_alloc, expanded, inlined
from dc_envs.core.records import Array

Stepper = Callable[[Array, Array, Array], int]  # takes `actions`, `obs` and `out`
Kernel = Callable[..., int]

ROW, END, START, KEY = range(4)  # the columns of `clock`
BAD_ACTION = -1
LATER = 8  # while one env is stepped, the rows of the one so many places on are fetched
CACHE_LINE = 64  # bytes
GOLDEN_STEP = np.uint64(0x9E3779B97F4A7C15)  # from one state of a random stream to the next


def bound(kernel: Kernel, *arguments: object) -> Stepper:
    """A kernel tied to all but its last three arguments. Their types are looked up here, once, and not on every call."""
    if hasattr(kernel, "compile"):
        actions_obs_and_out = numba.float64[:, ::1], numba.float32[:, ::1], numba.float64[:, ::1]
        kernel = kernel.compile((*map(numba.typeof, arguments), *actions_obs_and_out))
    elif IS_PLAIN:
        kernel = np.errstate(all="ignore")(kernel)  # compiled code, too, divides by zero without a warning
    return partial(kernel, *arguments)


@intrinsic
def _prefetch(_: Any, address: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        word, pointer = ir.IntType(32), ir.IntType(8).as_pointer()
        hint = builder.module.declare_intrinsic(
            "llvm.prefetch", [pointer], ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
        )
        builder.call(hint, [builder.inttoptr(arguments[0], pointer), word(0), word(3), word(1)])

    return numba.void(address), emit


@intrinsic
def _copy_bytes(_: Any, target: Any, source: Any, count: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        pointers = [builder.inttoptr(address, cgutils.voidptr_t) for address in arguments[:2]]
        cgutils.raw_memcpy(builder, *pointers, arguments[2], 1)

    return numba.void(target, source, count), emit


@inlined
def copy_to(row: Array, first: int, values: Array) -> None:
    """Copy values into a contiguous row of the same type, from the column `first` on."""
    if IS_PLAIN:
        row[first : first + len(values)] = values
    else:
        _copy_bytes(np.int64(row.ctypes.data) + first * row.itemsize, values.ctypes.data, len(values) * row.itemsize)


@inlined
def prefetch(table: Array, row: int) -> None:
    """Ask the cache for a row. Envs are at scattered rows, and waiting for them is most of a step."""
    if not IS_PLAIN:
        first = np.int64(table.ctypes.data) + row * table.strides[0]
        last = first + table.strides[0] - 1
        _prefetch(first)
        _prefetch(last)
        while last - first > CACHE_LINE:
            first += CACHE_LINE
            _prefetch(first)


@expanded
def _flat(table: Array) -> Array:
    return table.reshape(table.size)


@inlined
def are_finite(actions: Array) -> bool:
    numbers, count = _flat(actions), 0
    for k in range(len(numbers)):
        count += abs(numbers[k]) < np.inf
    return count == len(numbers)


@inlined
def clear(out: Array) -> None:
    numbers = _flat(out)
    for k in range(len(numbers)):
        numbers[k] = 0.0


@inlined
def begin_step(actions: Array, out: Array) -> bool:
    """Clear `out`, to which the parts add, and tell whether all actions are finite."""
    clear(out)
    return are_finite(actions)


@inlined
def running(clock: Array, i: int) -> bool:
    return clock[i, ROW] < clock[i, END]


@inlined
def tick(clock: Array, i: int) -> bool:
    """Move env `i` to its next row, and tell whether that ends its episode."""
    clock[i, ROW] += 1
    return clock[i, ROW] == clock[i, END]


@inlined
def clamp(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@inlined
def scramble(state: np.uint64) -> np.uint64:
    """The output function of SplitMix64 (Steele, Lea and Flood, 2014). numpy's functions wrap without a warning."""
    state = np.multiply(state ^ (state >> np.uint64(30)), np.uint64(0xBF58476D1CE4E5B9))
    state = np.multiply(state ^ (state >> np.uint64(27)), np.uint64(0x94D049BB133111EB))
    return state ^ (state >> np.uint64(31))


@inlined
def stream(key: int, index: int) -> np.uint64:
    """The start of random stream number `index` under `key`."""
    return scramble(np.add(scramble(np.add(np.uint64(key), GOLDEN_STEP)), np.uint64(index)))


@inlined
def uniform(state: np.uint64) -> tuple[np.uint64, float]:
    """The next state of a stream, and a draw from the open interval (0, 1)."""
    state = np.add(state, GOLDEN_STEP)
    return state, (float(np.int64(scramble(state) >> np.uint64(12))) + 0.5) * 2.0**-52


@compiled_no_alloc
def draw_episodes(clock: Array, which: Array, first: int, last: int, steps: int) -> None:
    """Start the envs `which` at random rows in [first, last], each from its own key."""
    for i in which:
        state, draw = uniform(stream(clock[i, KEY], 0))
        clock[i, KEY] = np.int64(state >> np.uint64(1))
        clock[i, START] = clock[i, ROW] = first + int(draw * (last - first + 1))
        clock[i, END] = clock[i, ROW] + steps
