"""The exogenous part of observations. Every value at a row depends on that row and earlier ones only, and on
day-ahead prices that have been published by then."""

from dataclasses import replace
from functools import partial

import numpy as np

from dc_envs.core.layout import Feature, Field
from dc_envs.core.records import Array
from dc_envs.data.trace import Trace

PRICE_SCALE = 50.0  # in dollars per MWh, as is the next
LEAST_SPREAD = 0.01
PUBLICATION_HOUR = 13


def block_edges(step_s: int, days: int = 1) -> Array:
    """How a day of history or of forecast is cut into blocks: single steps for an hour (12 at most), then hours."""
    steps, an_hour = days * 86_400 // step_s, max(3600 // step_s, 1)
    return np.unique(np.r_[np.arange(min(an_hour, 12)), np.arange(0, steps, an_hour), steps])


def block_means(values: Array, firsts: Array, lengths: Array) -> Array:
    """Return, for each row t and block k, the mean of `lengths[k]` rows from t + firsts[k], padded with the end rows."""
    pad = int(np.abs(firsts).max() + lengths.max())
    padded = np.concatenate([values[:1].repeat(pad, 0), values, values[-1:].repeat(pad, 0)])
    means = {n: np.lib.stride_tricks.sliding_window_view(padded, n, axis=0).mean(axis=-1) for n in set(lengths)}
    blocks = np.empty((*values.shape, len(firsts)), np.float32)
    for k, (first, length) in enumerate(zip(firsts, lengths)):
        blocks[..., k] = means[length][pad + first : pad + first + len(values)]
    return blocks


def last_day(values: Array, step_s: int) -> Array:
    """The day before each row in blocks, latest first."""
    edges = block_edges(step_s)
    return block_means(values, -edges[1:], np.diff(edges))


def late(values: Array, steps: int) -> Array:
    """Return each value as it was so many rows before, padded with the first row."""
    return values[np.maximum(np.arange(len(values)) - steps, 0)]


def trailing_mean(values: Array, rows: int) -> Array:
    """The mean of the last `rows` rows up to and including each row, or of as many as there are."""
    totals = np.cumsum(values, axis=0)
    totals[rows:] -= totals[:-rows].copy()
    return (totals.T / np.minimum(np.arange(1, len(values) + 1), rows)).T


def price_scale(trace: Trace) -> float:
    """Return the price that an observation codes as about 1."""
    return PRICE_SCALE * trace.currency_per_dollar


def reference(price: Array, trace: Trace) -> tuple[Array, Array]:
    """The trailing week's mean price and its mean absolute deviation, which has a floor so that it can divide."""
    week = 7 * trace.steps_a_day
    mean = trailing_mean(price, week)
    floor = 0.05 * np.abs(mean) + LEAST_SPREAD * trace.currency_per_dollar
    return mean, np.maximum(trailing_mean(np.abs(price - mean), week), floor)


def published(day_ahead: Array, trace: Trace, days: int) -> Array:
    """Return day-ahead prices for the blocks after each row."""
    edges = block_edges(trace.step_s, days)
    return published_in(day_ahead, trace, edges[:-1] + 1, np.diff(edges), days)


def rows_published(trace: Trace) -> Array:
    """Return, by row, for how many later ones the day-ahead price is out."""
    date = trace.wall.normalize().as_unit("s").asi8 // 86_400
    horizon = np.maximum.accumulate(date + (trace.hour >= PUBLICATION_HOUR))
    last_known = np.searchsorted(np.maximum.accumulate(date), horizon, side="right") - 1
    return last_known - np.arange(len(trace))


def published_in(day_ahead: Array, trace: Trace, firsts: Array, lengths: Array, days: int) -> Array:
    """Return the published prices as `block_means`, for blocks within so many days.

    A price not yet published shows its hour's latest value."""
    day, known_ahead = trace.steps_a_day, rows_published(trace)[:, None]
    blocks = block_means(day_ahead, firsts - days * day, lengths)
    for lag in range((days - 1) * day, -1, -day):
        is_known = firsts + lengths - 1 - lag <= known_ahead
        np.copyto(blocks, block_means(day_ahead, firsts - lag, lengths), where=is_known)
    return blocks


def calendar(hour: Array, weekday: Array) -> list[Feature]:
    angle = 2 * np.pi * np.column_stack([hour / 24, (weekday + hour / 24) / 7])
    return [
        (Field("hour", "linear", 24), hour),
        (Field("weekday", "linear", 7), weekday),
        (Field("cycles", "linear", shape=(4,)), np.hstack([np.sin(angle), np.cos(angle)])),
    ]


def day_of_year(trace: Trace) -> Feature:
    return Field("day_of_year", "linear", 366), np.asarray(trace.wall.day_of_year)


def trace_calendar(trace: Trace) -> list[Feature]:
    return calendar(trace.hour, np.asarray(trace.wall.day_of_week))


def with_history(field: Field, values: Array, step_s: int) -> list[Feature]:
    """A signal's present value, and its last day as `<name>_history`."""
    shape = (*field.shape, len(block_edges(step_s)) - 1)
    history = replace(field, name=f"{field.name}_history", shape=shape)
    return [(field, values), (history, partial(last_day, values, step_s))]


def reference_features(mean: Array, spread: Array, trace: Trace) -> list[Feature]:
    scale = price_scale(trace)
    return [(Field("reference_price", "asinh", scale), mean), (Field("price_spread", "asinh", scale), spread)]


def price_features(price: Array, trace: Trace) -> list[Feature]:
    history = with_history(Field("price", "price"), price, trace.step_s)
    return reference_features(*reference(price, trace), trace) + history


def day_ahead_features(day_ahead: Array, trace: Trace, days: int) -> list[Feature]:
    ahead = Field("day_ahead_prices", "price", shape=(len(block_edges(trace.step_s, days)) - 1,))
    now = with_history(Field("day_ahead_price", "price"), day_ahead, trace.step_s)
    return [*now, (ahead, partial(published, day_ahead, trace, days))]
