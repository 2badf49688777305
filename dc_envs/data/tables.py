"""A trace from one table whose columns are already the signals."""

import re
import warnings
from collections.abc import Mapping
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from dc_envs.data.trace import NEVER_NEGATIVE, Trace
from dc_envs.errors import InputError, listing
from dc_envs.files.cells import key, words
from dc_envs.files.columns import unit_of, value_columns
from dc_envs.files.formats import read_table
from dc_envs.files.grid import Grid
from dc_envs.files.publishers import gridstatus
from dc_envs.files.series import ReadOptions, check_width, on_grid
from dc_envs.files.side_by_side import side_by_side
from dc_envs.files.stamps import Stamps, read_stamps
from dc_envs.files.table import Table
from dc_envs.files.units import PRICE_WORDS, Unit, is_unit
from dc_envs.files.zones import ClockMismatch, as_times, offsets_at, zone_named

SIGNALS = ("price", "day_ahead_price", "demand", "solar", "carbon", "export_price", "grid_limit")
ON_DEMAND = ("temperature", "humidity", "system_load")  # read only by an env that uses them
KW_A_MW = 1000
PREFIXES = ("price", "solar", "carbon", "arrivals")
KINDS = {
    "price": ["price"],
    "day": ["price"],
    "export": ["price"],
    "grid": ["power"],
    "demand": ["power", "energy"],
    "solar": ["power", "energy"],
    "carbon": ["carbon"],
    "arrivals": ["rate", "count"],
    "temperature": ["temperature"],
    "humidity": ["percent"],
    "system": ["power", "energy"],
}


def signal_named(header: str) -> str | None:
    """The trace column that a header stands for, in any letter case and with or without a unit."""
    name = re.sub(r" [(\[][^()\[\]]*[)\]]$", "", header).strip()
    if (plain := re.sub(r"[- ]", "_", key(name))) in SIGNALS:
        return plain
    for signal in SIGNALS:
        if plain.startswith(f"{signal}_") and is_unit(name[len(signal) + 1 :]):
            return signal
    prefix, _, suffix = name.partition("_")
    return f"{key(prefix)}_{suffix}" if key(prefix) in PREFIXES and suffix else None


def stands_for(header: str, name: str) -> bool:
    """Whether a header is this name, in any letter case and with or without a unit."""
    plain = re.sub(r"[- ]", "_", key(re.sub(r" ?[(\[][^()\[\]]*[)\]]$", "", header)))
    rest = plain.removeprefix(f"{name}_")
    return plain == key(name) or (
        rest != plain and (is_unit(rest) or bool(re.fullmatch(r"(deg_?|°)?[cfk]|%|pct|percent", rest)))
    )


def kinds_of(signal: str) -> list[str]:
    """The kinds of unit that suit a trace column."""
    return KINDS.get(signal.partition("_")[0], [])


def check_kind(where: str, signal: str, kind: str | None) -> None:
    if kind and kind not in kinds_of(signal):
        raise InputError(
            f"{where} has a unit of {kind}, which does not suit {signal!r}. Choose another column, or correct the unit."
        )


def _own_columns(table: Table, own: Mapping[str, str | None]) -> dict[str, tuple[str, Unit | None]]:
    """Each one's header, and for a forecast its unit. The others are taken as they are."""
    found = {}
    for name, forecast_of in own.items():
        is_needed = forecast_of == name
        if is_needed and (signal_named(name) == name or not any(stands_for(header, name) for header in table.kinds)):
            continue  # it is read anyway, or whatever needs it says that it is missing
        if forecast_of or signal_named(name) != name:
            header = (
                next(h for h in table.kinds if stands_for(h, name))
                if is_needed
                else table.find(name, "column to observe")
            )
            unit = None
            if forecast_of in ON_DEMAND:
                unit = unit_of(table, header, kinds=kinds_of(forecast_of))
            elif forecast_of and not is_needed:
                unit = unit_of(table, header)
            if unit and forecast_of == "system_load":
                unit = unit._replace(factor=unit.factor / KW_A_MW)
            check_kind(f"{table.source}: {header!r}", forecast_of or name, unit and unit.kind)
            found[name] = header, unit
    return found


def _signals(table: Table, stamps: Stamps, own: Mapping[str, str | None]) -> dict[str, tuple[str, Unit | None]]:
    """Return, for each signal in the table, its header and unit."""
    numbers, found = value_columns(table, stamps.parts), dict[str, tuple[str, Unit | None]]()
    mine = _own_columns(table, own)
    taken = {header for header, _ in mine.values()}
    numbers = [header for header in numbers if header not in taken]
    for header in table.kinds:
        if header not in stamps.parts and header not in taken and (signal := signal_named(header)):
            if signal in found:
                raise InputError(
                    f"{table.source}: both {found[signal][0]!r} and {header!r} stand for {signal}. Remove one."
                )
            own_name = signal not in SIGNALS and header.endswith(signal.partition("_")[2])  # a site's name is no unit
            found[signal] = header, None if own_name else unit_of(table, header, kinds=kinds_of(signal))
    others = [header for header in numbers if not signal_named(header)]
    for header in list(others):
        signal = (
            gridstatus.SIGNALS.get(key(header)) if gridstatus.TIME in table.kinds or key(header) != "load" else None
        )
        unit = unit_of(table, header, kinds=kinds_of(signal or "price") if signal or len(numbers) == 1 else [])
        if len(numbers) == 1 and ((unit and unit.kind == "price") or words(header) & PRICE_WORDS):
            signal = "price"
        if signal and signal not in found:
            found[signal] = header, unit
            others.remove(header)
        elif near := get_close_matches(key(header), set(SIGNALS) - found.keys(), 1, 0.8):
            raise InputError(f"{table.source} has a column {header!r}. Did you mean {near[0]!r}? Rename or remove it.")
    if not found and not mine:
        raise InputError(
            f"{table.source} has none of the trace columns ({', '.join(SIGNALS)}, price_<site>, arrivals_<class>) among "
            f"{listing(table.kinds)}. Rename its columns, or read it with `dc-envs data`."
        )
    if ignored := [
        header
        for header in others
        if key(header) not in gridstatus.PRICE_PARTS | {"location id"}
        and not re.match(r"column \d|unnamed", key(header))
        and not any(stands_for(header, name) for name in ON_DEMAND)
    ]:
        warnings.warn(
            f"{table.source}: ignoring {listing(ignored)}, which are not trace columns. `observe` can name them.",
            stacklevel=2,
        )
    for signal, (header, unit) in found.items():
        check_kind(f"{table.source}: {header!r}", signal, unit and unit.kind)
    return found | mine


def _check_values(table: Table, grid: Grid, names: list[str], wall: pd.DatetimeIndex, open_ended: bool) -> None:
    missing = np.isnan(grid.values)
    if open_ended:
        missing &= ~np.logical_and.accumulate(missing[::-1])[::-1]
    if missing.any():
        at, column = np.argwhere(missing)[0]
        gap = at and grid.rows[at] == grid.rows[at - 1]
        what = (
            f"there is a gap after this row, from {wall[at]}"
            if gap
            else f"{names[column]!r} is missing (NaN) at {wall[at]}"
        )
        raise InputError(
            f"{table.at(int(grid.rows[at]))}: {what}. A trace needs a value in every interval. Fill gaps with `dc-envs data`; "
            "if this is where the clocks go forward, pass the site's timezone."
        )
    for name, values in zip(names, grid.values.T):
        if name.startswith(NEVER_NEGATIVE) and (values < 0).any():
            at = int((values < 0).argmax())
            raise InputError(
                f"{table.at(int(grid.rows[at]))}: {name!r} is {values[at]:g}, and cannot be negative. Correct it."
            )


def _only_table(table: Table) -> Table:
    check_width(table)
    tables = side_by_side(table)
    with_signals = [part for part in tables if any(map(signal_named, part.frame))]
    if len(tables) > 1 and len(with_signals) != 1:
        raise InputError(
            f"{table.source} has tables side by side, with different times. Join them with `dc-envs data`."
        )
    return with_signals[0] if len(tables) > 1 else table


def as_trace(
    source: Any, timezone: str | None = None, own: Mapping[str, str | None] | None = None, open_ended: bool = False
) -> Trace:
    """The calendar is `timezone` if given, and otherwise the clock that the stamps are written on.

    `own` has further columns to read, as in `Config.own_columns`. If it is `open_ended`, columns may end in NaN."""
    if isinstance(source, Trace):
        return source
    table = gridstatus.by_location(_only_table(read_table(source)))
    try:
        stamps = read_stamps(table, None, None, None)
        found = _signals(table, stamps, own or {})
        units = dict(found.values())
        # A table with 24 hours in every day is on a wall clock that never changes, whatever the site's zone.
        steps = np.diff(np.sort(stamps.local))
        even = len(steps) > 0 and steps[0] > 0 and (steps == steps[0]).all()
        meters = [header for signal, (header, unit) in found.items() if unit and "energy" in kinds_of(signal)]
        grid, offsets, notes = on_grid(table, stamps, units, ReadOptions(timezone=None if even else timezone), meters)
    except InputError as error:
        if isinstance(error, ClockMismatch) or not re.search(
            r"(where|year|day_first|decimal|stamps|unit)=", str(error)
        ):
            raise
        raise InputError(
            f"{error} To pass that, name the file by column: traces={{'price': {{'file': ..., ...}}}}."
        ) from None
    if any("running total" in note for note in notes):  # n readings of a running total give n - 1 intervals
        whole = np.flatnonzero(~np.isnan(grid.values).any(axis=1))
        kept = slice(whole[0], whole[-1] + 1) if len(whole) else slice(0, None)
        grid = replace(grid, first=int(grid.starts[kept.start]), values=grid.values[kept], rows=grid.rows[kept])
    starts, zone = grid.starts, timezone and zone_named(timezone)
    wall = as_times(starts if offsets is None else starts + (offsets_at(starts, zone) if zone else offsets[grid.rows]))
    _check_values(table, grid, list(found), wall, open_ended)
    columns = {name: np.ascontiguousarray(values) for name, values in zip(found, grid.values.T)}
    return Trace(
        wall,
        grid.step_s,
        columns,
        None if offsets is None else pd.Timestamp(grid.first, unit="s"),
        notes=tuple(note.partition(" If it is none")[0] for note in notes),
    )
