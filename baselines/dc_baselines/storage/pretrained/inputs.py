"""What the forecaster is told of a market. All of it comes from the last two weeks, and from published prices.

Prices are coded by how many spreads they lie from the last week's median, so that one network serves
every currency and level.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from dc_envs.core.records import Array
from dc_envs.data import features
from dc_envs.data.trace import Trace

DAYS = 14  # that it reads
EARLIER_DAYS = DAYS - 1
RECENCY = 0.8  # the weight of a day against the next
SKILL_DAYS = 6
KNEE = 2.0  # in spreads: beyond it, the coding grows as a logarithm
PRESENT_SIZE, BLOCK_SIZE = 35, 21
MIXED_BY_BLOCK, MIXED_OF_PRESENT = (
    9,
    16,
)  # so many of the inputs come first, and are prices: a forecast is a mix of them


@dataclass(frozen=True)
class PriceHistory:
    trace: Trace  # for its clock
    price: Array
    day_ahead: Array | None

    def __getitem__(self, rows: slice) -> "PriceHistory":
        return PriceHistory(
            self.trace[rows], self.price[rows], None if self.day_ahead is None else self.day_ahead[rows]
        )


class Inputs(NamedTuple):
    """The forecaster's inputs, by row.

    The blocks are those of a planner's forecast: single steps for an hour, and then hours."""

    present: Array
    by_block: Array
    centre: Array
    spread: Array
    is_published: Array  # by block

    def coded(self, prices: Array) -> Array:
        shape = (-1, *[1] * (prices.ndim - 1))
        return KNEE * np.arcsinh((prices - self.centre.reshape(shape)) / (KNEE * self.spread.reshape(shape)))

    def decoded(self, codes: Array) -> Array:
        shape = (-1, *[1] * (codes.ndim - 1))
        return np.sinh(codes / KNEE) * (KNEE * self.spread.reshape(shape)) + self.centre.reshape(shape)


def blocks_ahead(step_s: int) -> tuple[Array, Array]:
    """How many rows ahead each begins, and how many it has."""
    edges = features.block_edges(step_s)
    return edges[:-1] + 1, np.diff(edges)


def means_ahead(values: Array, rows: Array, step_s: int) -> Array:
    """Return the means of the coming blocks by row and block, with any further axes of `values` after these."""
    firsts, lengths = blocks_ahead(step_s)
    at = rows[:, None] + firsts
    if lengths.max() == 1:
        return values.take(at, axis=0, mode="clip")
    longer = np.concatenate([values, values[-1:].repeat(firsts[-1] + lengths[-1], axis=0)])
    totals = np.concatenate([np.zeros_like(values[:1], float), longer.cumsum(axis=0, dtype=float)])
    return ((totals[at + lengths] - totals[at]).swapaxes(1, -1) / lengths).swapaxes(1, -1).astype(values.dtype)


def _on_earlier_days(values: Array, day: int) -> Array:
    """Return earlier days' values by row, also for a day beyond the last, and by how many days earlier.

    The first day stands in for missing ones."""
    rows = np.arange(len(values) + day)[:, None]
    earlier = rows - day * np.arange(1, EARLIER_DAYS + 1)
    return values[np.where(earlier >= 0, earlier, np.where(rows >= day, rows % day, 0))]


def _usual(market: PriceHistory, weekday: Array) -> dict[str, Array]:
    """Return guesses at each row's price from the days before it. They run a day beyond the last row."""
    day = market.trace.steps_a_day
    earlier = _on_earlier_days(market.price, day)
    ranked = np.sort(earlier, axis=1)
    calm = earlier.clip(ranked[:, 1:2], ranked[:, -2:-1])
    weights = RECENCY ** np.arange(EARLIER_DAYS)
    is_weekend = weekday >= 5
    is_alike = ((weekday[:, None] - np.arange(1, EARLIER_DAYS + 1)) % 7 >= 5) == is_weekend[:, None]
    alike = is_alike * np.sqrt(weights)
    return {
        "yesterday": earlier[:, 0],
        "two days ago": earlier[:, 1],
        "a week ago": earlier[:, 6],
        "lately": calm @ weights / weights.sum(),
        "on like days": (calm * alike).sum(axis=1) / alike.sum(axis=1),
        "median of a week": np.sort(earlier[:, :7], axis=1)[:, 3],
        "mean": earlier.mean(axis=1),
        "high": ranked[:, -3],
    }


def _centre_and_spread(price: Array, trace: Trace) -> tuple[Array, Array]:
    week = pd.Series(price).rolling(7 * trace.steps_a_day, min_periods=1)
    low, centre, high = (week.quantile(share).to_numpy() for share in (0.08, 0.5, 0.92))
    return centre, (high - low) / 3 + 0.02 * np.abs(centre) + features.LEAST_SPREAD * trace.currency_per_dollar


def _skills(market: PriceHistory, usual: Mapping[str, Array]) -> list[Array]:
    """How far off each way to guess has lately been, as the square of the errors' mean root."""
    price, day = market.price, market.trace.steps_a_day
    guesses = [usual[name][: len(price)] for name in ("yesterday", "median of a week", "a week ago")]
    surprise = price - guesses[1]
    errors = [price - guess for guess in guesses]
    errors += [surprise - features.late(surprise, steps) for steps in (1, max(day // 24, 1), day // 4)]
    errors.append(errors[1] if market.day_ahead is None else price - market.day_ahead)
    roots = np.sqrt(np.abs(np.column_stack(errors)))
    return [
        *features.trailing_mean(roots, SKILL_DAYS * day).T ** 2,
        *features.trailing_mean(roots[:, [1, 3]], day // 4 or 1).T ** 2,
    ]


def _calendar(hours: Array, weekday: Array) -> Array:
    angle = 2 * np.pi * hours / 24
    waves = [wave(k * angle) for k in (1, 2) for wave in (np.sin, np.cos)]
    return np.column_stack([*waves, weekday == 0, weekday == 5, weekday == 6]).astype(np.float32)


def inputs_at(market: PriceHistory, rows: Array) -> Inputs:
    """Work out the inputs at each of these rising `rows`."""
    day = market.trace.steps_a_day
    first = max(rows[0] - DAYS * day, 0)
    market, rows = market[first : rows[-1] + 2 * day + 1], rows - first
    trace, price, count = market.trace, market.price, len(market.price)
    hours = np.r_[trace.hour, trace.hour[-1] + trace.step_hours * np.arange(1, day + 1)]
    weekday = np.r_[trace.wall.day_of_week, (trace.wall[-1].day_of_week + hours[count:] // 24) % 7].astype(int)
    usual, (centre, spread) = _usual(market, weekday), _centre_and_spread(price, trace)
    firsts, lengths = blocks_ahead(trace.step_s)

    expected = usual["lately"][:count] if market.day_ahead is None else market.day_ahead
    is_published = np.zeros((len(rows), len(firsts)), bool)
    ahead = means_ahead(np.column_stack([*usual.values(), usual["lately"]]).astype(np.float32), rows, trace.step_s)
    if market.day_ahead is not None:
        is_published = firsts + lengths - 1 <= features.rows_published(trace)[rows, None]
        ahead[..., -1] = features.published(market.day_ahead, trace, 1)[rows]

    def recent(values: Array, spans: Sequence[int]) -> list[Array]:
        """The means over the last so many hours; 0 is the present row."""
        return [features.trailing_mean(values[:count], max(span * day // 24, 1)) for span in spans]

    of_present = [
        price,
        features.late(price, 1),
        *recent(price, (2, 4, 8, 24)),
        expected,
        *recent(expected, (2, 8, 24)),
    ]
    of_present += [
        *recent(usual["yesterday"], (0, 4, 24)),
        *recent(usual["on like days"], (0, 24)),
        *recent(usual["lately"], (0,)),
    ]
    inputs = Inputs(price, price, centre[rows].astype(np.float32), spread[rows].astype(np.float32), is_published)
    calendar = _calendar(hours, weekday)
    present = [
        inputs.coded(np.column_stack(of_present)[rows]),
        np.arcsinh(2 * np.column_stack(_skills(market, usual))[rows] / inputs.spread[:, None]),
        np.arcsinh(inputs.centre / inputs.spread)[:, None] / 2,
        np.broadcast_to([market.day_ahead is not None, trace.step_hours < 1], (len(rows), 2)),
        calendar[rows],
    ]
    lead_hours = firsts * trace.step_hours
    lead = np.column_stack([np.exp(-lead_hours / span) for span in (0.3, 1.5, 6)] + [lead_hours / 24])
    by_block = [
        inputs.coded(ahead),
        is_published[..., None],
        np.broadcast_to(lead, (len(rows), *lead.shape)),
        calendar[rows[:, None] + firsts],
    ]
    return inputs._replace(
        present=np.concatenate(present, axis=1, dtype=np.float32),
        by_block=np.concatenate(by_block, axis=2, dtype=np.float32),
    )
