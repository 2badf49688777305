"""A problem's -v1 interface: its controls, and the kernels that run them."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

from dc_envs.core.arrays import Members
from dc_envs.core.layout import View
from dc_envs.core.records import Array
from dc_envs.v1.controls.control import Control
from dc_envs.v1.stepping import Kernels


class Interface(ABC):
    kernels: ClassVar[Kernels]
    controls: Sequence[Control]  # in the order of the action
    baseline_reward: Array | None = None  # by row, where the zero action's would be no fair one
    direct_fields: Sequence[str] = ()  # the fields of -v0's observation that the short one has too
    summed_up_columns: Sequence[str] = ()  # the columns of `observe` that its own fields stand for

    @abstractmethod
    def __init__(self, task: Any) -> None:
        """Make the controls of a -v0 task of its problem."""

    @abstractmethod
    def tables(self, own_arrays: Sequence[Array]) -> tuple[object, ...]:
        """Return the first argument of its kernels."""

    @property
    def members(self) -> Members | None:
        return None

    def fill_actions(self, seen: View, orders: Array, actions: Array) -> None:
        """Fill in the actions that ask for these orders."""
        for control in self.controls:
            if control.entries:
                actions[:, control.entries] = control.action_for_orders(seen, orders[:, control.orders])

    def caveats(self) -> list[str]:
        """List what the short observation leaves out, though it matters."""
        return []

    def vary_start(self, state: Array, envs: Array, rows: Array) -> None:  # noqa: B027
        """Change the state of some training episodes as earlier control might have."""
