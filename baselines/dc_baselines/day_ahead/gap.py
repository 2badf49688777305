"""A forecast of the gap between the two markets: each hour's real-time price less its day-ahead price, in spreads.

It is one ridge regression for all hours, with a constant for each. Spikes are cut off in fitting, and their mean is
added back, since they are paid for but cannot be told in advance.
"""

import numpy as np

from dc_baselines.planning.forecast import soft_clip
from dc_baselines.planning.ridge import ridge
from dc_envs.core.layout import View
from dc_envs.core.records import Array

PENALTY = 100.0
SPIKE = 4.0  # spreads


def _inputs(seen: View) -> Array:
    """Return the inputs by day, hour and input."""
    spread, reference = seen.price_spread[:, None], seen.reference_price[:, None]
    ahead = (seen.day_ahead_prices - reference) / spread
    last_gaps = soft_clip((seen.price_history - seen.day_ahead_price_history) / spread, 1)
    last_prices = soft_clip((seen.price_history - reference) / spread, 2)
    lately = last_gaps[:, -3:].mean(axis=1, keepdims=True)
    inputs = [
        ahead,
        ahead.mean(axis=1, keepdims=True),
        reference / spread / 3,
        last_gaps,
        last_gaps.mean(axis=1, keepdims=True),
        last_prices.mean(axis=1, keepdims=True),
        lately,
        lately * np.exp(-np.arange(24) / 4),  # last evening's gap lasts into the morning
        np.rint(seen.weekday)[:, None] >= 5,
        10.0,  # large, so barely penalised
        *np.eye(24),
    ]
    return np.stack(np.broadcast_arrays(*inputs), axis=-1)


class GapForecast:
    def __init__(self, days: View, gaps: Array) -> None:
        """Fit the forecast. `gaps` are those of the training `days`, by hour."""
        inputs = _inputs(days).reshape(gaps.size, -1)
        usual = gaps.clip(-SPIKE, SPIKE).ravel()
        self.weights = ridge(inputs, usual, PENALTY)
        self.spikes = gaps.mean(axis=0) - (inputs @ self.weights).reshape(gaps.shape).mean(axis=0)

    def __call__(self, seen: View) -> Array:
        return _inputs(seen) @ self.weights + self.spikes
