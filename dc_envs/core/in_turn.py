"""One inlined function made of several, each of which works on its own entry of a tuple of tables.

A kernel calls the result once, where it would otherwise name every kind of part. `functions` go by the place of their
tables in that tuple, and run in the order in which they are given.
"""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import TypeVar

from dc_envs.core.compiling import inlined

V = TypeVar("V")


@inlined
def unchanged(tables: object, value: V, *arguments: object) -> V:
    """Return the value as it is: the step of a kind that has none."""
    return value


def _then(earlier: Callable[..., V], next_one: tuple[int, Callable[..., V]]) -> Callable[..., V]:
    place, function = next_one

    @inlined
    def both(tables: tuple[object, ...], value: V, *arguments: object) -> V:
        return function(tables[place], earlier(tables, value, *arguments), *arguments)

    return both


def in_turn(functions: Mapping[int, Callable[..., V]]) -> Callable[..., V]:
    """Chain functions of the form `f(its_tables, value, ...)`. Each is given the value that the one before returns."""
    return reduce(_then, [pair for pair in functions.items() if pair[1] is not unchanged], unchanged)


def _and_then(earlier: Callable[..., object], next_one: tuple[int, Callable[..., object]]) -> Callable[..., object]:
    place, function = next_one

    @inlined
    def both(tables: tuple[object, ...], *arguments: object) -> None:
        earlier(tables, *arguments)
        function(tables[place], *arguments)

    return both


def one_by_one(functions: Mapping[int, Callable[..., object]]) -> Callable[..., object]:
    """Join functions of the form `f(its_tables, ...)`, which return nothing."""
    first: Callable[..., object] = unchanged
    return reduce(_and_then, [pair for pair in functions.items() if pair[1] is not unchanged], first)
