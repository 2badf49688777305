"""Real-time prices as the day-ahead price plus the present gap to it, which fades.

A battery that pays for its wear earns on spikes alone. The ridge forecast clips those, even where the day-ahead market
announces them, so in such a market this plain forecast does better.
"""

from collections.abc import Callable

import numpy as np

from dc_envs.core.layout import View
from dc_envs.core.records import Array

GAP_LEFT_AFTER_AN_HOUR = 0.4
TRIALS, TRIAL_DAYS = 16, 2


class FadingGap:
    """A `Forecaster` of the price, for blocks of these `hours` after the present step."""

    def __init__(self, hours: Array, levies: Callable[[View], Array]) -> None:
        self.levies = levies
        self.gap_left = GAP_LEFT_AFTER_AN_HOUR ** np.cumsum(hours)

    def __call__(self, seen: View) -> Array:
        ahead = seen.day_ahead_prices[:, : len(self.gap_left)] + self.levies(seen)[:, 1:]
        gap = seen.price - seen.get("carbon_levy") - seen.day_ahead_price
        return np.column_stack([seen.price, ahead + gap[:, None] * self.gap_left])


def spikiest_windows(training: View, steps_a_day: int) -> Array:
    """The few stretches of training rows with the highest prices in either market, on which the two forecasts are tried."""
    steps = min(TRIAL_DAYS * steps_a_day, len(training))
    starts = np.arange(0, len(training) - steps + 1, steps)
    highest = np.maximum.reduceat(np.maximum(training.price, training.day_ahead_price), starts)
    starts = np.sort(starts[np.argsort(-highest)[:TRIALS]])
    return np.column_stack([starts, starts + steps])
