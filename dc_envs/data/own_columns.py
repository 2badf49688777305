"""The fields that the keyword `observe` adds: a user's own columns, as present values, histories and values ahead."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from dc_envs.core.config import Observed
from dc_envs.core.layout import Feature, Field
from dc_envs.core.records import Array
from dc_envs.data.features import block_edges, block_means, with_history
from dc_envs.data.trace import Trace
from dc_envs.errors import InputError


class GivenForecast(NamedTuple):
    field: str  # holds the forecast, in blocks after the present step
    edges: Array  # of those blocks, in steps
    target: str  # the field that it forecasts
    site: int  # the entry of that field

    @property
    def column(self) -> str:
        return self.field.removesuffix("_ahead")


def edges_ahead(name: str, hours: float, step_s: int) -> Array:
    steps = int(hours * 3600 / step_s + 1e-9)
    if not steps:
        raise InputError(f"observe.{name}.ahead_hours={hours:g} is less than a step. Raise it, or drop it.")
    return np.unique(block_edges(step_s, math.ceil(hours / 24)).clip(max=steps))


def own_features(
    observe: Mapping[str, Observed],
    trace: Trace,
    fields: Mapping[str, Field],
    field_of: Callable[[str], tuple[str, int] | None],
) -> tuple[list[Feature], list[GivenForecast]]:
    """`fields` are those that the problem has already. One of its own signals that is known ahead is a perfect forecast."""
    features: list[Feature] = []
    forecasts = []
    for name, how in observe.items():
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
            edges = edges_ahead(name, how.ahead_hours, trace.step_s)
            ahead = replace(field, name=f"{name}_ahead", shape=(len(edges) - 1,))
            features.append((ahead, partial(block_means, values, edges[:-1] + 1, np.diff(edges))))
            forecasts += [GivenForecast(ahead.name, edges, *target)] if target else []

    taken = {*fields, "obs", "layout", "memory", "rows", "get", "units"}  # the rest are a View's own attributes
    for field, _ in features:
        if field.name in taken or field.name.startswith("_"):
            raise InputError(f"`observe` would add a field {field.name!r}, and that name is taken. Rename the column.")
        taken.add(field.name)
    return features, forecasts
