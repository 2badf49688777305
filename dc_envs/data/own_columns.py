"""The fields that the keyword `observe` adds: a user's own columns, as present values, histories and values ahead."""

import math
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from dc_envs.core.config import Config
from dc_envs.core.layout import Feature, Field
from dc_envs.core.records import Array
from dc_envs.data.features import block_edges, block_means, trailing_mean, with_history
from dc_envs.data.trace import NEVER_NEGATIVE, Trace
from dc_envs.errors import InputError


class GivenForecast(NamedTuple):
    field: str  # holds the forecast, in blocks after the present step
    edges: Array  # of those blocks, in steps
    target: str  # the field that it forecasts
    site: int  # the entry of that field

    @property
    def column(self) -> str:
        return self.field.removesuffix("_ahead")


def _errors(count: int, step_s: int, leads: Array, seed: Sequence[int]) -> Array:
    """Draw a forecast's errors by row and lead in steps, with a variance of the lead in hours.

    An hour's value gets one more independent error for each hour that it is away, so later forecasts revise earlier ones."""
    rows, hours_away = np.arange(count), leads * step_s / 3600
    hours = (count + leads[-1]) * step_s // 3600 + 1
    errors, total, summed = np.empty((count, len(leads)), np.float32), np.zeros(hours), 0
    for k, away in enumerate(hours_away):
        while summed < math.ceil(away):
            total += np.random.default_rng([*seed, summed]).standard_normal(hours)
            summed += 1
        errors[:, k] = total[(rows + leads[k]) * step_s // 3600] * math.sqrt(away / summed)
    return errors


def values_ahead(trace: Trace, column: str, config: Config, firsts: Array, lengths: Array) -> Array:
    """A column's means over blocks after each row, as `observe` shows them. Its `error` goes by the last week's level."""
    values, how = trace.columns[column], config.observe[column]
    ahead = block_means(values, firsts, lengths)
    if not how.error:
        return ahead
    level = trailing_mean(np.abs(values), 7 * trace.steps_a_day)
    errors = _errors(len(values), trace.step_s, firsts, [config.trace_seed, zlib.crc32(column.encode())])
    ahead += how.error / math.sqrt(how.ahead_hours) * level[:, None] * errors
    return ahead.clip(0) if (how.forecast_of or column).startswith((*NEVER_NEGATIVE, "demand")) else ahead


def edges_ahead(keyword: str, hours: float, step_s: int) -> Array:
    steps = int(hours * 3600 / step_s + 1e-9)
    if not steps:
        raise InputError(f"{keyword}={hours:g} is less than a step. Raise it, or drop it.")
    return np.unique(block_edges(step_s, math.ceil(hours / 24)).clip(max=steps))


def own_features(
    config: Config, trace: Trace, fields: Mapping[str, Field], field_of: Callable[[str], tuple[str, int] | None]
) -> tuple[list[Feature], list[GivenForecast]]:
    """Make the features of the columns in `observe`.

    `fields` are those that the problem has already. One of its own signals that is known ahead is a perfect forecast."""
    features: list[Feature] = []
    forecasts = []
    for name, how in config.observe.items():
        values = trace.need(name, "`observe` names")
        signal = how.forecast_of or name
        target = field_of(signal) if signal in trace.columns else None
        if how.forecast_of and not (target and target[0] in fields):
            raise InputError(
                f"observe.{name}.forecast_of={signal!r} must be a price, demand or solar column of the trace that this "
                "environment observes step by step. Correct it, or drop forecast_of."
            )
        field = Field(name, "asinh", how.scale)
        if target and target[0] in fields:
            field = replace(fields[target[0]], name=name, shape=())
        if how.forecast_of or not target:  # otherwise its present and its past are observed anyway
            features += with_history(field, values, trace.step_s)[: 1 + how.history]
        if how.ahead_hours:
            edges = edges_ahead(f"observe.{name}.ahead_hours", how.ahead_hours, trace.step_s)
            ahead = replace(field, name=f"{name}_ahead", shape=(len(edges) - 1,))
            features.append((ahead, partial(values_ahead, trace, name, config, edges[:-1] + 1, np.diff(edges))))
            forecasts += [GivenForecast(ahead.name, edges, *target)] if target else []

    taken = {*fields, "obs", "layout", "memory", "rows", "get", "units"}  # the rest are a View's own attributes
    for field, _ in features:
        if field.name in taken or field.name.startswith("_"):
            raise InputError(f"`observe` would add a field {field.name!r}, and that name is taken. Rename the column.")
        taken.add(field.name)
    return features, forecasts
