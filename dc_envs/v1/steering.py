"""A problem's controls together."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any, ClassVar, TypeVar, cast

import numpy as np

from dc_envs.core.arrays import Members
from dc_envs.core.layout import View
from dc_envs.core.records import Array, R, Table
from dc_envs.v1.controls.control import Control
from dc_envs.v1.stepping import Stages

A = TypeVar("A", bound=Array)


class Steering(ABC):
    stages: ClassVar[Stages]
    controls: Sequence[Control]  # in the order of the action
    par: Array | None = None  # by row, the reward of a yardstick, where the zero action is no fair one
    kept: Sequence[str] = ()  # the fields of -v0's observation that the short one has too
    consumed: Sequence[str] = ()  # the columns of `observe` that its own fields sum up

    @abstractmethod
    def __init__(self, task: Any) -> None:
        """From a -v0 task of its problem."""

    @abstractmethod
    def tables(self, own_arrays: Sequence[Array]) -> tuple[object, ...]:
        """The first argument of both stages."""

    @property
    def members(self) -> Members | None:
        return None

    def express(self, seen: View, orders: Array, actions: Array) -> None:
        """Fill in the actions that ask for these orders."""
        for control in self.controls:
            if control.entries:
                actions[:, control.entries] = control.express(seen, orders[:, control.orders])

    def caveats(self) -> list[str]:
        """List what the short observation leaves out, though it matters."""
        return []

    def vary_start(self, state: Array, envs: Array, rows: Array) -> None:  # noqa: B027
        """As `Simulation.vary_start`."""


def with_last_row(table: A) -> A:
    """With a row for the observation after the trace's last step."""
    return cast(A, np.concatenate([table, table[-1:]], dtype=table.dtype))


def end_to_end(record: type[R], tables: Iterable[Table[R]]) -> Table[R]:
    """Of which there may be none."""
    return cast(Table[R], np.concatenate([record.zeros(0), *tables], dtype=record.DTYPE))
