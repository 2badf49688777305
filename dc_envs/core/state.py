"""A copy of one env's state, from which the same steps give the same results."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dc_envs.core.kernel import END, ROW, START
from dc_envs.core.records import Array
from dc_envs.core.simulation import AnySimulation
from dc_envs.errors import InputError


@dataclass(frozen=True, eq=False)
class State:
    """What `get_state` gives: an env's clock with its random stream, and its parts' state. It holds no data of the trace."""

    problem: str
    time: np.datetime64  # at which its episode began
    clock: Array
    arrays: tuple[Array, ...]
    site: dict[str, Any] | None = None  # with `vary`
    format: int = 1

    @property
    def row(self) -> int:
        """The row of the trace that the next step plays."""
        return int(self.clock[ROW])

    def check_fit(self, task: AnySimulation) -> None:
        """Refuse a state that is not of this task. Compiled code would take it unchecked."""
        times, (start, row, end) = task.timeline.times, self.clock[[START, ROW, END]].tolist()
        forms = [[(array.shape, array.dtype) for array in arrays] for arrays in (self.arrays, task.arrays.initial)]
        if self.problem != task.problem or forms[0] != forms[1]:
            raise InputError(
                "This state is of an env with other parts or sizes. Make both envs with the same keywords."
            )
        if not 0 <= start <= row <= end <= len(times) or times[start] != self.time:
            raise InputError(
                f"This state's episode began at {self.time}, and does not lie at those rows of this env's trace. "
                "Make both envs with the same data."
            )


def as_state(given: object) -> State:
    if not isinstance(given, State):
        raise InputError(f"Expected a state from env.unwrapped.get_state(); got a {type(given).__name__}.")
    return given
