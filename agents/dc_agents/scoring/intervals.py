"""95% intervals for a ratio of sums over consecutive blocks of time, which may be correlated, and over training seeds.

The variance from time is the mean square of the residuals' projections on a few slow cosines (Lazarus, Lewis, Stock and
Watson 2018). The variance of the mean over seeds is added, and Student's t has Satterthwaite's degrees of freedom.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from dc_envs.core.records import Array

FEWEST_BLOCKS = 3


class Estimate(NamedTuple):
    """A figure with its interval. Its `error` is NaN where there is too little data."""

    mean: float
    error: float = np.nan
    freedom: float = 1.0

    def quantiles(self, shares: Array | float) -> Array:
        return self.mean + self.error * stdtrit(self.freedom, shares)

    @property
    def low(self) -> float:
        return float(self.quantiles(0.025))

    @property
    def high(self) -> float:
        return float(self.quantiles(0.975))

    @property
    def is_tie(self) -> bool:
        """Whether the interval of a lead includes zero."""
        return not (self.low > 0 or self.high < 0)


def share_of(possible: Array, savings: Array, less: Array | None = None) -> Estimate:
    """The share of what was `possible` that one policy saves, `less` another's. Savings are by seed and block."""
    policies = [savings] if less is None else [savings, -less]
    saved = sum(each.mean(axis=0) for each in policies)
    mean, blocks = float(np.sum(saved) / possible.sum()), len(possible)
    if blocks < FEWEST_BLOCKS:
        return Estimate(mean)

    residuals = (saved - mean * possible) / possible.mean()
    cosines = min(round(0.4 * blocks ** (2 / 3)) + 1, blocks - 1)
    waves = np.sqrt(2 / blocks) * np.cos(np.pi * np.outer(1 + np.arange(cosines), np.arange(blocks) + 0.5) / blocks)
    variances, freedoms = [np.mean((waves @ residuals) ** 2) / blocks], [cosines]
    for each in policies:
        if len(each) > 1:
            caution = 2 if len(each) == 2 else 1  # two seeds often agree by chance, and then Satterthwaite trusts them
            variances.append(caution * np.var(each.sum(axis=1) / possible.sum(), ddof=1) / len(each))
            freedoms.append(len(each) - 1)
    total = sum(variances)
    if total < 1e-24:  # no more than rounding
        return Estimate(round(mean, 12), 0.0)
    return Estimate(mean, float(np.sqrt(total)), float(total**2 / np.sum(np.square(variances) / freedoms)))
