"""The prices by which a learner meets the limits of constraints: Lagrange multipliers, moved while it trains.

A multiplier rises while training exceeds its limit, and falls while there is room. Where the validation split fares worse
than training, training aims under the limit by that difference.
"""

import numpy as np

from dc_envs.core.records import Array

FIRST_RATE, LAST_RATE = 0.2, 0.02  # by which a multiplier's logarithm moves in an update, at a usual excess
USUAL_UPDATES = 400
MEMORY = 0.05  # the weight of the latest update in the running means
RANGE = 1e4  # of a multiplier, either way from 1
MARGIN = 0.001  # of a constraint's cost, so that about half of the late checkpoints are not just over the limit


class Multipliers:
    """One multiplier for each constraint. They start at 1."""

    def __init__(self, count: int) -> None:
        self.values = np.ones(count)
        self.margins = np.full(count, MARGIN)
        self.updates, self.recent, self.squares = 0, np.zeros(count), np.zeros(count)

    def update(self, constraint_costs: Array, share_done: float, updates_in_all: float) -> None:
        """Take the mean costs of some training steps."""
        self.updates += 1
        weight, excess = max(MEMORY, 1 / self.updates), constraint_costs + self.margins
        self.recent += weight * (constraint_costs - self.recent)
        self.squares += weight * (excess**2 - self.squares)
        rate = FIRST_RATE + (LAST_RATE - FIRST_RATE) * share_done
        rate *= np.sqrt(max(USUAL_UPDATES / updates_in_all, 1))
        self.values = (self.values * np.exp(rate * excess / (np.sqrt(self.squares) + 1e-12))).clip(1 / RANGE, RANGE)

    def validated(self, constraint_costs: Array) -> None:
        """Take the mean costs of the present policy on the validation split."""
        if self.updates:
            self.margins = MARGIN + (constraint_costs - self.recent).clip(0)
