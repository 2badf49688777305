"""A price against its past and its coming hours. It sets the scale of every bid and of the reward."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dc_envs.core.config import Config
from dc_envs.core.layout import Feature
from dc_envs.core.records import Array
from dc_envs.data import features
from dc_envs.data.own_columns import GivenForecast
from dc_envs.data.trace import Trace
from dc_envs.v1.inputs.coding import asinh_feature, linear_feature
from dc_envs.v1.inputs.coming_hours import PRICE_DAYS, as_published, as_usual, by_window, last_hours, with_given

REACH = 2.0  # a price so many spreads from the coming day's mean lies halfway to the end of the scale of bids
SPIKE = 4.0  # in spreads: beyond it, a price says nothing of what is usual
WINDOWS = (0, 1, 2, 4, 8, 14, 24)
HORIZONS = (6, 24)
RANKED_HOURS = (4, 12, 24)
SPIKE_IN_SPREAD = 0.5
SURPRISE_IN_PREMIUM = 0.7
LEVEL_IN_SCALE = 0.25


def without_spikes(price: Array, trace: Trace) -> Array:
    mean, spread = features.reference(price, trace)
    return price.clip(mean - SPIKE * spread, mean + SPIKE * spread)


def expected_prices(
    trace: Trace,
    config: Config,
    market: Array,
    levy: Array,
    day_ahead: Array | None,
    forecasts: Sequence[GivenForecast],
) -> tuple[Array, Array]:
    """Return what each row's price was expected to be, and the coming hours'.

    `market` has the levy in it, as these have."""
    if day_ahead is None:
        expected, coming = as_usual(without_spikes(market, trace), trace, PRICE_DAYS)
    else:
        expected, coming = day_ahead + levy, as_published(day_ahead, trace) + levy[:, None]
    for given in forecasts:
        expected = trace.columns[given.column] + levy
        coming = with_given(coming, given, trace, config, levy[:, None])
        if config.observe[given.column].error:
            expected = features.late(coming[:, 0], max(3600 // trace.step_s, 1))
    return expected, coming


@dataclass(eq=False)
class Prices:
    """A site's prices per MWh, by row."""

    trace: Trace
    now: Array
    expected: Array  # what `now` was expected to be
    coming: Array  # by row and hour ahead
    charges: Array | None = None  # expected for the system's peak, now and in the coming hours

    def __post_init__(self) -> None:
        self.reference, self.usual_spread = features.reference(without_spikes(self.now, self.trace), self.trace)
        if self.charges is not None:
            self.now, self.expected = self.now + self.charges[:, 0], self.expected + self.charges[:, 0]
            self.coming = self.coming + self.charges[:, 1:]

    @cached_property
    def centre(self) -> Array:
        """The mean of the coming day."""
        return self.coming.mean(axis=1, dtype=float)

    @cached_property
    def spread(self) -> Array:
        """The scale of prices: halfway between the last week's and the coming day's, and wide enough for a bid to tell a
        coming spike apart."""
        spread = (self.usual_spread + np.abs(self.coming - self.centre[:, None]).mean(axis=1)) / 2
        return np.maximum(spread, SPIKE_IN_SPREAD * (self.coming.max(axis=1) - self.centre))

    @cached_property
    def premium(self) -> Array:
        """What a battery's energy is worth beyond the expected prices, since it may meet a spike: the last week's mean
        surprise. It is zero where prices are known ahead."""
        surprise = np.minimum(np.abs(self.now - self.expected), SPIKE * self.usual_spread)
        return SURPRISE_IN_PREMIUM * last_hours(surprise, self.trace, 7 * 24)

    @property
    def reward_unit(self) -> Array:
        """The level counts too, since losses and free solar go by it."""
        return self.usual_spread + LEVEL_IN_SCALE * np.abs(self.reference)

    def in_spreads(self, prices: Array) -> Array:
        return ((prices.T - self.centre) / self.spread).T

    def features(self) -> list[Feature]:
        trace, coming = self.trace, self.coming
        extremes = [pick(coming[:, :hours], axis=1) for hours in HORIZONS for pick in (np.min, np.max)]
        gaps = ((coming.T - self.now) / self.spread).T
        dearer = np.tanh(4 * gaps)
        surprise = (self.now - self.expected) / self.spread
        damped = surprise.clip(-SPIKE, SPIKE)
        surprises = [surprise, features.late(surprise, 1), last_hours(damped, trace, 2), last_hours(damped, trace, 8)]
        return [
            asinh_feature("price_now", self.in_spreads(self.now)),
            asinh_feature("prices_ahead", self.in_spreads(by_window(coming, WINDOWS))),
            asinh_feature("price_extremes", self.in_spreads(np.column_stack(extremes))),
            linear_feature("dearer_hours", np.column_stack([dearer[:, :hours].mean(axis=1) for hours in RANKED_HOURS])),
            asinh_feature("price_surprises", np.column_stack(surprises)),
            linear_feature("price_unrest", last_hours(np.abs(damped), trace, 24) / 2),
        ]


def clock_features(trace: Trace) -> list[Feature]:
    angle = 2 * np.pi * trace.hour / 24
    return [linear_feature("clock", np.column_stack([np.sin(angle), np.cos(angle), trace.wall.day_of_week >= 5]))]
