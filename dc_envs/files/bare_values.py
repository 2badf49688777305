"""Warnings about a column that has no unit. Each one's advice names units that suit the column."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from dc_envs.core.records import Array
from dc_envs.files.cells import words
from dc_envs.files.table import Table

OWN_COLUMNS = {"price", "day_ahead_price", "demand", "solar", "carbon"}  # two of these make a trace table
LIKE_CENTS = (2, 15)  # a median price in this range is usual in cents a kWh, and rare for a MWh


class BareColumn(NamedTuple):
    name: str
    values: Array
    step_s: int
    kinds: Collection[str] | None  # the kinds of unit that suit it, if its use is known
    power: str | None  # the unit that it is taken to be in, if it could be power or energy


def _looks_like_cents(values: Array) -> bool:
    known = values[~np.isnan(values)]
    return bool(len(known) and LIKE_CENTS[0] <= np.median(known) < LIKE_CENTS[1])


def doubts_without_a_unit(table: Table, column: BareColumn) -> list[str]:
    name, values, step_s, kinds, power = column
    start = f"{table.source}: {name!r} has no unit, and is taken as"
    if table.stated.holds and (kinds is None or "power" in kinds):
        return [f"{start} it is. If it is in W, pass unit='W'."]
    if len(OWN_COLUMNS.intersection(table.frame)) > 1:  # a trace table's units are known
        return []
    if power and step_s != 3600:
        factor = max(3600 / step_s, step_s / 3600)
        return [
            f"{start} {power}. At steps of {step_s / 60:g} minutes, {power} and {power}h "
            f"differ by a factor of {factor:g}. Pass unit='{power}h' or unit='{power}' to say which it is."
        ]
    if kinds and "price" in kinds and _looks_like_cents(values):
        return [
            f"{start} a price per MWh. It is typically {np.nanmedian(values):.3g}, which looks like cents a kWh. "
            "Pass unit='ct/kWh' or unit='$/MWh' to say which it is."
        ]
    if kinds and "rate" in kinds and not words(name) & {"arrivals", "rate"}:
        return [
            f"{start} requests a second. If it counts each interval's, pass unit='requests'; or else unit='requests/s'."
        ]
    return []
