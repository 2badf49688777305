"""What a user's part may read of the other parts, as `now.info.cooling_heat_kw`."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from dc_envs.core.records import Array
from dc_envs.parts.part import Part


def _columns(parts: Sequence[Part], kind: str) -> dict[str, int]:
    """Return the columns of `info` or `state` at which these parts' reported fields lie, by public name."""
    return {
        part.fields.public_name(name): int(part.fields.at[kind][name][0])
        for part in parts
        for name in part.fields.info
        if name not in part.fields.unreported and name in getattr(part.fields, kind)
    }


class Reports(Mapping[str, Array]):
    """The other parts' fields in the running step, as read-only views of a batch's arrays.

    Parts that have acted give all their `info`. The later ones give their state, as the step found it."""

    def __init__(self, earlier: Sequence[Part], later: Sequence[Part], state: Array) -> None:
        self.in_out, self.in_state = _columns(earlier, "info"), _columns(later, "state")
        self.state = state
        self.out = np.zeros((0, 0))  # set before each call
        self.on_bus: dict[str, Array] = {}  # what earlier parts of the user's have set in this stage

    def __getitem__(self, name: str) -> Array:
        if name in self.on_bus:
            values = self.on_bus[name].view()
        elif name in self.in_out:
            values = self.out[:, self.in_out[name]]
        else:
            values = self.state[:, self.in_state[name]]
        values.flags.writeable = False
        return values

    def __iter__(self) -> Iterator[str]:
        return iter(self.in_out | self.in_state)

    def __len__(self) -> int:
        return len(self.in_out | self.in_state)
