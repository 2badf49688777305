"""A Markov chain of the gap between the real-time price and what was expected of it (Zheng, Jaworski and Xu 2022).

What was expected is the day-ahead price or, without one, the reference price with the training split's daily shape. A
state is a class of the present gap, with a class of its mean over two hours. The classes are finer in the tails.
"""

import numpy as np

from dc_baselines.planning.forecast import hour_of
from dc_baselines.storage.prices import price_unit
from dc_envs.core.layout import View
from dc_envs.core.records import Array
from dc_envs.data.features import block_edges
from dc_envs.problems.site import AnyMeteredTask

GAP_QUANTILES = (0.005, 0.03, 0.1, 0.25, 0.42, 0.58, 0.75, 0.87, 0.94, 0.975, 0.99, 0.997)
MEAN_QUANTILES = (0.1, 0.35, 0.7, 0.93)
MEAN_HOURS = 2
BLOCK_HOURS = 3  # each such block of the day has its own transitions
PRIOR_STEPS = 20.0  # the weight of a coarser chain in each row of a finer one


class Anchor:
    """The market price that is expected, from the observation alone."""

    def __init__(self, task: AnyMeteredTask) -> None:
        fields = task.layout.fields
        self.name = "market_price" if "market_price" in fields else "price"
        self.has_market = self.name == "market_price" or "energy_rate" not in fields
        self.is_published = "day_ahead_price" in fields
        edges = block_edges(task.step_s)
        self.middles = (edges[:-1] + edges[1:] + 1) / 2 * task.hours  # of the blocks, in hours from now
        recent = np.diff(edges.clip(max=max(round(MEAN_HOURS / task.hours) - 1, 1)))
        self.recent = np.r_[1, recent] / (1 + recent.sum())
        train = task.seen("train")
        relative = ((getattr(train, self.name) - self.level(train)) / train.price_spread).clip(-3, 3)
        self.shape = np.bincount(hour_of(train), relative, 24) / np.bincount(hour_of(train), minlength=24).clip(1)

    def level(self, seen: View) -> Array:
        return seen.reference_price if self.name == "price" else seen.market_price_history.mean(axis=1)

    def path(self, seen: View, direction: int) -> Array:
        """Return the expected price now, and for the blocks ahead (`direction` 1) or behind (-1)."""
        if self.is_published:
            others = seen.day_ahead_prices[:, : len(self.middles)] if direction > 0 else seen.day_ahead_price_history
            return np.column_stack([seen.day_ahead_price, others]) * self.has_market
        hours = (seen.hour[:, None] + 1e-3 + direction * np.r_[0, self.middles]) % 24
        shaped = self.level(seen)[:, None] + seen.price_spread[:, None] * self.shape[hours.astype(int)]
        return shaped * self.has_market

    def gaps(self, seen: View) -> tuple[Array, Array]:
        """The present one, and the mean of the last two hours'."""
        prices = np.column_stack([getattr(seen, self.name), getattr(seen, f"{self.name}_history")]) * self.has_market
        gaps = prices - self.path(seen, -1)
        return gaps[:, 0], gaps @ self.recent


class GapChain:
    """A Markov chain of the gap between the price and its expectation.

    Gaps are in units of the expected price, or of half the reference price if that is more."""

    def __init__(self, anchor: Anchor, train: View, with_mean: bool) -> None:
        self.anchor = anchor
        gap, mean = self.relative_gaps(train)
        self.gap_edges = np.unique(np.quantile(gap, GAP_QUANTILES))
        self.mean_edges = np.unique(np.quantile(mean, MEAN_QUANTILES)) if with_mean else np.empty(0)
        classes, means = len(self.gap_edges) + 1, len(self.mean_edges) + 1
        state, block = self.states(train), hour_of(train) // BLOCK_HOURS

        own_class = state // means
        totals, seen = np.bincount(own_class, gap, classes), np.bincount(own_class, minlength=classes)
        self.gaps = np.where(seen, totals / seen.clip(1), np.r_[self.gap_edges, self.gap_edges[-1]])

        counts = np.zeros((24 // BLOCK_HOURS, classes * means, classes * means))
        np.add.at(counts, (block[:-1], state[:-1], state[1:]), 1)
        all_day = counts.sum(axis=0)
        by_class = all_day.reshape(classes, means, -1).sum(axis=1).repeat(means, axis=0)
        chain = (all_day.sum(axis=0) + 1e-9) / (all_day.sum(axis=0) + 1e-9).sum()
        for finer, weight in ((by_class, 1e-3), (all_day, 2.0), (counts, PRIOR_STEPS)):
            chain = (finer + weight * chain) / (finer.sum(axis=-1, keepdims=True) + weight)
        self.chains = np.where(chain > 1e-12, chain, 0).astype(np.float32)  # tinier numbers slow a product down

    def units(self, seen: View, expected: Array) -> Array:
        return np.maximum(expected, 0.5 * price_unit(seen)[:, None])

    def relative_gaps(self, seen: View) -> tuple[Array, Array]:
        gap, mean = self.anchor.gaps(seen)
        unit = self.units(seen, self.anchor.path(seen, -1)[:, :1])[:, 0]
        return gap / unit, mean / unit

    def states(self, seen: View) -> Array:
        gap, mean = self.relative_gaps(seen)
        return np.searchsorted(self.gap_edges, gap) * (len(self.mean_edges) + 1) + np.searchsorted(
            self.mean_edges, mean
        )
