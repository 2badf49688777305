"""The coming 24 hours of a signal, as a site knows them without a model: published, or as usual at those hours.

A table of them has a row for each row of the trace and a column for each hour. It depends on no later row, but for
values that have been published."""

from itertools import pairwise
from typing import TypeVar, cast

import numpy as np

from dc_envs.core.config import Config
from dc_envs.core.records import Array
from dc_envs.data import features
from dc_envs.data.own_columns import GivenForecast, values_ahead
from dc_envs.data.trace import Trace

A = TypeVar("A", bound=Array)
HOURS = 24
PRICE_DAYS = (0.3, 0.17, 0.12, 0.09, 0.08, 0.09, 0.15)  # the weight of each earlier day, latest first
LOAD_DAYS = (0.3, 0.08, 0.04, 0.04, 0.04, 0.1, 0.4)


def hour_blocks(step_s: int) -> tuple[Array, Array]:
    """Return, for each coming hour, how many rows ahead it begins and how many it has."""
    return 1 + np.arange(HOURS) * 3600 // step_s, np.full(HOURS, max(3600 // step_s, 1))


def as_usual(values: Array, trace: Trace, weights: tuple[float, ...]) -> tuple[Array, Array]:
    """Forecast a signal from the same hours of the last week: the present row's, and the coming hours'."""
    day = trace.steps_a_day
    longer = np.r_[values, np.zeros(day)]
    usual = np.sum([weight * features.late(longer, days * day) for days, weight in enumerate(weights, 1)], axis=0)
    return usual[:-day], features.block_means(usual, *hour_blocks(trace.step_s))[:-day]


def as_published(day_ahead: Array, trace: Trace) -> Array:
    return features.published_in(day_ahead, trace, *hour_blocks(trace.step_s), days=1)


def with_given(coming: Array, forecast: GivenForecast, trace: Trace, config: Config, plus: Array) -> Array:
    """Return the coming hours, with the hours that a column of `observe` tells ahead."""
    firsts, lengths = hour_blocks(trace.step_s)
    given = values_ahead(trace, forecast.column, config, firsts, lengths) + plus
    return np.where(firsts + lengths - 1 <= forecast.edges[-1], given, coming)


def by_window(coming: Array, edges: tuple[int, ...]) -> Array:
    """The means between these numbers of hours."""
    return np.column_stack([coming[:, first:stop].mean(axis=1) for first, stop in pairwise(edges)])


def last_hours(values: Array, trace: Trace, hours: float) -> Array:
    """The mean over them, with the present row."""
    return features.trailing_mean(values, max(round(hours / trace.step_hours), 1))


def with_last_row(table: A) -> A:
    """Repeat a table's last row, for the observation after the trace's last step."""
    return cast(A, np.concatenate([table, table[-1:]], dtype=table.dtype))
