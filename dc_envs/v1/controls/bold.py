"""The action's last entry, `bold`. Above 0.8 it widens the range of a site's other entries."""

import numpy as np

from dc_envs.core.arrays import Fields, scalars
from dc_envs.core.compiling import inlined
from dc_envs.core.kernel import clamp
from dc_envs.core.layout import View
from dc_envs.core.records import Array
from dc_envs.v1.controls.control import Control

BOLD_FROM = 0.8


class Bold(Control):
    def __init__(self) -> None:
        super().__init__([], Fields(actions=scalars("bold")))

    def action_for_orders(self, seen: View, orders: Array) -> Array:
        return np.ones((len(orders), 1))


@inlined
def boldness_of(entry: float) -> float:
    """Return how far the ranges are widened, from 0 to 1."""
    beyond = clamp((entry - BOLD_FROM) * (1 / (1 - BOLD_FROM)), 0.0, 1.0)
    return beyond * beyond * beyond
