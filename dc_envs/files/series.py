"""One series from a file as it was downloaded."""

import re
import warnings
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from dc_envs.core.config import Settings
from dc_envs.core.records import Array
from dc_envs.errors import InputError, listing
from dc_envs.files.bare_values import BareColumn, doubts_without_a_unit
from dc_envs.files.cells import key, tidy, words
from dc_envs.files.changes import held, is_written_on_change
from dc_envs.files.columns import POWER_WORDS, unit_of, value_columns
from dc_envs.files.counters import is_running_total, rates_of
from dc_envs.files.files import check_size
from dc_envs.files.formats import read_table
from dc_envs.files.grid import Grid, is_polled, regular
from dc_envs.files.numbers import read_numbers
from dc_envs.files.row_a_day import as_long
from dc_envs.files.side_by_side import side_by_side
from dc_envs.files.stamps import ENDS, Stamps, read_stamps, time_columns
from dc_envs.files.table import Table
from dc_envs.files.units import AMOUNTS, PRICE_WORDS, Unit
from dc_envs.files.zones import as_times, utc_offsets


class ReadOptions(Settings):
    column: str | Annotated[list[str], Field(min_length=1)] | None = None
    where: dict[str, Any] | None = None
    timezone: str | None = None
    stamps: Literal["start", "end"] | None = None
    unit: str | None = None
    year: Annotated[int, Field(ge=1900, le=2200)] | None = None
    day_first: bool | None = None
    decimal: Literal[".", ","] | None = None
    duplicates: Literal["first", "last", "mean"] | None = None
    running_total: bool | None = None


@dataclass(frozen=True)
class Reading:
    """A series on equal intervals, per MWh or in kW, and what was understood on the way."""

    name: str
    first: int  # the first interval's start, in seconds since 1970
    step_s: int
    values: Array
    unit: Unit | None
    steps: list[int]  # the interval lengths in the file
    strays: int = 0
    at_end: bool = False
    doubts: list[str] = field(default_factory=list)
    layout: str = ""  # the publisher's, if it was recognised

    @property
    def stop(self) -> int:
        return self.first + self.step_s * len(self.values)

    def series(self) -> pd.Series:
        index = as_times(np.arange(self.first, self.stop, self.step_s)).tz_localize("UTC").rename("time")
        index.freq = pd.Timedelta(seconds=self.step_s)
        return pd.Series(self.values, index, name=self.name)

    def trimmed(self) -> "Reading":
        filled = np.flatnonzero(~np.isnan(self.values))
        return replace(
            self, first=self.first + self.step_s * int(filled[0]), values=self.values[filled[0] : filled[-1] + 1]
        )


def aligned(parts: list[Reading]) -> tuple[Reading, list[tuple[slice, Array]]]:
    """An empty reading that spans all parts at the finest of their steps, and each part's place and values in it."""
    step = int(np.gcd.reduce([part.step_s for part in parts]))
    first, stop = min(part.first for part in parts), max(part.stop for part in parts)
    check_size(f"The parts of {parts[0].name!r} together", rows=(stop - first) // step)
    places = []
    for part in parts:
        if (part.first - first) % step:
            raise InputError(f"The parts of {part.name!r} are on different marks of the clock. Drop one.")
        place = slice((part.first - first) // step, (part.stop - first) // step)
        places.append((place, np.repeat(part.values, part.step_s // step)))
    doubts = list(dict.fromkeys(doubt for part in parts for doubt in part.doubts))
    empty = np.full((stop - first) // step, np.nan)
    return replace(parts[0], first=first, step_s=step, values=empty, doubts=doubts), places


def _added(parts: list[Reading], source: str) -> Reading:
    """Add up registers. Registers may take turns. An interval with fewer values than most have is missing."""
    if len(parts) == 1:
        return parts[0]
    kinds = {part.unit and part.unit.kind.replace("energy", "power") for part in parts}
    if len(kinds) > 1:
        raise InputError(f"{source}: {listing(part.name for part in parts)} have unlike units, and cannot be added up.")
    whole, places = aligned(parts)
    total, count = np.zeros(len(whole.values)), np.zeros(len(whole.values), int)
    for place, values in places:
        total[place] += np.nan_to_num(values)
        count[place] += ~np.isnan(values)
    usual = np.bincount(count[count > 0]).argmax()
    name = " + ".join(dict.fromkeys(part.name for part in parts))
    return replace(whole, name=name, values=np.where(count >= usual, total, np.nan))


def _converted(values: Array, unit: Unit | None) -> Array:
    return values * unit.factor + unit.offset if unit else values


def on_grid(
    table: Table, stamps: Stamps, units: dict[str, Unit | None], options: ReadOptions, meters: Collection[str]
) -> tuple[Grid, Array | None, list[str]]:
    """The columns `units` on equal intervals, converted; each row's offset from UTC if the zone is known; and notes.

    Those among `meters` may be running totals."""
    columns = [_converted(read_numbers(table, name, options.decimal), unit) for name, unit in units.items()]
    values = np.column_stack(columns)
    offsets, keep = utc_offsets(table, stamps, options.timezone, values) or (None, np.ones(len(values), bool))
    summed = np.array([unit is not None and unit.kind in AMOUNTS for unit in units.values()])
    instants, notes = stamps.local if offsets is None else stamps.local - offsets, []
    times = instants[keep]
    holds = table.stated.holds or (not summed.any() and is_written_on_change(times, values[keep]))
    if holds and not table.stated.holds:
        notes.append(f"{table.source} seems to have a row only when the value changes, so each holds until the next.")
    if holds:
        grid = held(table, instants, keep, values)
    elif not summed.any() and is_polled(times):
        notes.append(f"{table.source} has rows at uneven times, so they are averaged over time.")
        grid = held(table, instants, keep, values, are_polls=True)
    else:
        grid = regular(table, stamps.local, offsets, keep, values, stamps.at_end, summed, options.duplicates)

    if not stamps.at_end and any(words(name) & ENDS for name in stamps.parts):  # read at the end of the row's interval
        times = times + grid.step_s
    for k, (name, unit) in enumerate(units.items()):
        is_total = options.running_total
        if is_total is None:
            could_be = name in meters and (unit is None or unit.kind in AMOUNTS)
            is_total = could_be and is_running_total(name, times, values[keep, k] / (unit.factor if unit else 1))
        if holds and summed[k] and not is_total:
            raise InputError(
                f"{table.source}: {name!r} is energy at uneven times. If it only rises, pass running_total=True."
            )
        if not is_total:
            continue
        grid.values[:, k], breaks = rates_of(times, values[keep, k], grid.starts, grid.step_s)
        assumed = "" if unit else ", taken to be in kWh"
        note = f"{table.source}: {name!r} is a running total{assumed}, so its differences are used."
        if breaks:
            note += f" At {breaks} resets or jumps, the interval is left empty."
        if options.running_total is None:
            note += " If it is none, pass running_total=False."
        notes.append(note)
    return grid, offsets, notes


def check_width(table: Table) -> None:
    if table.overlong:
        raise InputError(
            f"{table.source}, line {table.overlong[0]}: the row has more cells than the header has names. Mend that line."
        )


def _may_be_energy(name: str, kinds: Collection[str] | None) -> bool:
    return "energy" in kinds if kinds is not None else not words(name) & (PRICE_WORDS | {"carbon", "temperature"})


def _read_column(table: Table, name: str, options: ReadOptions, kinds: Collection[str] | None, power: str) -> Reading:
    mark = options.stamps or ("end" if name in table.stated.ends else None)
    stamps = read_stamps(table, mark, options.year, options.day_first)
    unit = unit_of(table, name, options.unit, kinds)
    may_be_a_total = _may_be_energy(name, kinds) or (unit is not None and unit.kind == "count")
    grid, offsets, doubts = on_grid(table, stamps, {name: unit}, options, [name] if may_be_a_total else [])
    if offsets is None:
        raise InputError(
            f"{table.source} does not say which zone its times are in. Pass timezone='UTC', a wall clock such as "
            "timezone='America/New_York', or a fixed offset such as timezone='Etc/GMT+5' (UTC-5)."
        )
    is_total = any("running total" in doubt for doubt in doubts)
    if not unit and not is_total:
        is_power = bool(_may_be_energy(name, kinds) and (kinds is not None or words(name) & POWER_WORDS))
        column = BareColumn(name, grid.values[:, 0], grid.step_s, kinds, power if is_power else None)
        doubts += doubts_without_a_unit(table, column)
    ends = stamps.local.min() % 86_400, stamps.local.max() % 86_400
    is_unmarked = (
        not (stamps.at_end or table.stated.layout)
        and options.stamps is None
        and stamps.zones is None
        and stamps.offsets is None
    )
    if is_unmarked and not is_total and ends == (grid.step_s, 0):
        doubts.append(
            f"{table.source} begins one interval after midnight and ends at midnight. "
            "If its stamps mark the ends of intervals, pass stamps='end'."
        )
    return Reading(
        name,
        grid.first,
        grid.step_s,
        grid.values[:, 0],
        unit,
        grid.steps,
        grid.strays,
        stamps.at_end,
        doubts,
        table.stated.layout,
    )


def _as_list(value: Any, what: str) -> list[Any]:
    values = list(value) if isinstance(value, list | tuple) else [value]
    if not values or len(set(map(key, values))) < len(values):
        raise InputError(f"{what} must list at least one value, and each only once; got {value!r}.")
    return values


def _chosen_columns(
    table: Table, columns: list[str], conditions: Collection[str], kinds: Collection[str] | None
) -> list[str]:
    if columns:
        return [table.find(name) for name in columns]
    stated = [name for name in table.stated.values if table.has(name)]
    if len(stated) > 1 and kinds:
        stated = [name for name in stated if name in table.stated.units and table.stated.units[name].kind in kinds]
    if len(stated) == 1:
        return stated
    names = []
    for part in side_by_side(table):
        names += value_columns(part, [*time_columns(part), *conditions])
    if not names:
        raise InputError(
            f"{table.source} has no column of numbers among {listing(table.kinds)}. Choose one with column=."
        )
    if len(names) > 1:
        raise InputError(
            f"{table.source} has several columns of numbers: {listing(names)}. "
            "Choose one with column=, or add some up with column=[A, B]."
        )
    return names


def _is_sent_out(table: Table) -> bool:
    if not (table.stated.sent_out and table.has(table.stated.sent_out[0])):
        return False
    column, pattern = table.stated.sent_out
    return all(re.fullmatch(pattern, tidy(cell), re.I) for cell in table.frame[column].unique())


def read(source: Any, options: ReadOptions, kinds: Collection[str] | None = None, power: str = "kW") -> Reading:
    """Read a series as `read_series`, without warnings.

    `kinds` are the kinds of unit that suit the series, if its use is known. A power with no unit is in `power`."""
    columns = [] if options.column is None else _as_list(options.column, "`column`")
    where = {name: _as_list(value, "`where`") for name, value in (options.where or {}).items()}
    whole = read_table(source, [*where, *columns], where.get("sheet"))
    conditions = [whole.find(name, "column for `where`") for name in where]
    parts, sent_out = [], []
    for values in product(*where.values()):
        table = whole.where(dict(zip(conditions, values)))
        if not columns and not whole.stated.time:
            table = (
                as_long(table, options.timezone, options.stamps, options.year, options.day_first, options.decimal)
                or table
            )
        check_width(table)
        for name in _chosen_columns(table, columns, conditions, kinds):
            own = next(part for part in side_by_side(table) if name in part.frame)
            parts.append(_read_column(own, name, options, kinds, power))
            sent_out.append(_is_sent_out(table))
    if all(np.isnan(part.values).all() for part in parts):
        raise InputError(f"{whole.source}: {parts[0].name!r} is empty. Choose another column.")
    if not all(sent_out):  # beside what is drawn, what is sent out counts against it
        parts = [replace(part, values=-part.values) if is_out else part for part, is_out in zip(parts, sent_out)]
    return _added(parts, whole.source).trimmed()


def read_series(
    path: Any,
    column: str | list[str] | None = None,
    where: dict[str, Any] | None = None,
    timezone: str | None = None,
    stamps: Literal["start", "end"] | None = None,
    unit: str | None = None,
    year: int | None = None,
    *,
    day_first: bool | None = None,
    decimal: Literal[".", ","] | None = None,
    duplicates: Literal["first", "last", "mean"] | None = None,
    running_total: bool | None = None,
) -> pd.Series:
    """Read one series from CSV, TSV or JSON (also zipped or gzipped), Excel, Parquet, a publisher's format or a DataFrame.

    It comes out on equal intervals, stamped by their start in UTC, with prices per MWh and power and energy as kW. Gaps
    are NaN, with a warning. An ambiguous file raises InputError, which names the argument that settles it; see docs/data.md.
    """
    given = {name: value for name, value in locals().items() if name != "path"}
    reading = read(path, ReadOptions.parse(given))
    series, doubts = reading.series(), list(reading.doubts)
    if len(missing := series.index[series.isna()]):
        doubts.append(
            f"{len(missing):,} intervals have no value, the first at {missing[0]}. They are NaN; `dc-envs data` fills gaps."
        )
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=2)
    return series
