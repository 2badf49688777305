"""Which columns of a table hold values, and in what unit."""

import re
from collections.abc import Collection

import pandas as pd

from dc_envs.errors import InputError
from dc_envs.files.cells import key, tidy, words
from dc_envs.files.numbers import unit_in_cells
from dc_envs.files.table import Table
from dc_envs.files.units import (
    CENTS,
    PRICE_WORDS,
    UNIT_WORDS,
    Unit,
    find_unit,
    is_reactive,
    is_unit,
    request_unit,
    units_in_notes,
    weather_unit,
)

IDENTIFIER_WORDS = frozenset(
    """meter account customer contract site premise service id no nr number serial mpan mprn nmi ean pod cups esiid
    zähler zählpunkt zählernummer kundennummer messlokation marktlokation compteur prm""".split()
)
REQUEST_UNITS = "requests/s, requests/min, requests/h, or requests for a count in each interval"
NUMBER_WORDS = {"id", "no", "nr", "number", "serial"}
POWER_WORDS = frozenset(
    "demand load usage use consumption energy power solar pv generation import export verbrauch bezug leistung".split()
)


def is_identifier(table: Table, name: str) -> bool:
    """Whether a column of numbers names a meter or an account."""
    if find_unit(name) or words(name) & (PRICE_WORDS | POWER_WORDS | {"reading", "value"}):
        return False
    if (cells := table.frame[name]).dtype == "float64" and cells.iloc[0] % 1 > 0:
        return False
    values = {tidy(cell).removesuffix(".0") for cell in table.sample(name)} - {"", "nan"}
    is_named = bool(words(name) & IDENTIFIER_WORDS)
    if not all(re.fullmatch(r"\d+|\d[.,]\d+E\+\d\d", value) for value in values):  # a spreadsheet shortens long ones
        return False
    if len(values) == 1:
        return is_named or len(values.pop()) >= 6
    is_long = all(len(value) >= 6 for value in values)
    return is_named and (bool(words(name) & NUMBER_WORDS) or (is_long and len(values) <= 20) or len(values) <= 3)


def value_columns(table: Table, not_values: Collection[str]) -> list[str]:
    numbers = [name for name, sort in table.kinds.items() if sort == "number" and name not in not_values]
    return [name for name in numbers if not is_identifier(table, name)] or numbers[-1:]


def _ends_in_units(table: Table, name: str) -> bool:
    """Whether a column's cells say what each row holds, as "Active import (kWh)" does."""
    brackets = (re.search(r"[(\[]([^()\[\]]+)[)\]]$", tidy(cell)) for cell in table.sample(name))
    return all(found and (is_unit(found[1]) or is_reactive(found[1])) for found in brackets)


def _in_a_column(table: Table) -> Unit | None:
    for other, sort in table.kinds.items():
        if sort == "text" and (words(other) & UNIT_WORDS or _ends_in_units(table, other)):
            cells = [tidy(cell) for cell in table.frame[other].unique()]
            if all(map(is_reactive, cells)):
                raise InputError(
                    f"{table.source}: these rows are in {cells[0]}, which is reactive, and no demand. Choose others."
                )
            units = {find_unit(cell) for cell in cells}
            if len(units) > 1:
                choice = "suffix" if "suffix" in table.frame else other  # NEM12 tells its channels apart by this
                values = ", ".join(repr(tidy(cell)) for cell in pd.unique(table.cells(choice))[:20])
                raise InputError(
                    f"{table.source}: the column {other!r} holds several units. "
                    f"Choose rows with where={{{choice!r}: ...}}, from {values}."
                )
            return units.pop()
    return None


def units_around(table: Table, name: str) -> set[Unit]:
    """The units that the lines around a table give for a column. A line such as "P: power (W)" is about one column."""
    if name in table.units_above:
        return units_in_notes([table.units_above[name]])
    about = {note: key(note.partition(":")[0]) for note in table.notes}
    if own := [note for note, subject in about.items() if subject == key(name)]:
        return units_in_notes(own)
    if re.search(r"[(\[].+[)\]]", name):  # it has a unit of its own, of another quantity
        return set()
    columns = set(map(key, table.frame))
    units = units_in_notes(note for note, subject in about.items() if subject not in columns)
    if words(name) & PRICE_WORDS:
        return {unit for unit in units if unit.kind == "price"}
    return {unit for unit in units if unit.kind != "price"} or (set() if words(name) & POWER_WORDS else units)


def unit_of(table: Table, name: str, given: str | None = None, kinds: Collection[str] | None = None) -> Unit | None:
    """Find a column's unit from the cells, the user, the publisher, the header, a column of units, or the lines around the
    table.

    Those lines count only if they give one of these `kinds`."""
    if kinds and "power" in kinds and not given and is_reactive(name):
        raise InputError(f"{table.source}: {name!r} is reactive, and no demand. Choose another column.")
    if unit := unit_in_cells(table, name):
        return unit
    is_requests = bool(kinds and "rate" in kinds)
    if given:
        unit = find_unit(given) or weather_unit(given, kinds or ["temperature"]) or request_unit(given, is_given=True)
        if unit is None:
            known = REQUEST_UNITS if is_requests else "EUR/MWh, $/kWh, ct/kWh, W, kW, MW, kWh, MWh, J, g/kWh, °C or °F"
            raise InputError(f"Unknown unit {given!r}. Write it as {known}.")
        return unit
    if is_requests and (unit := request_unit(name)):
        return unit
    if unit := table.stated.units.get(name) or find_unit(name) or weather_unit(name, kinds) or _in_a_column(table):
        return unit
    if kinds and "temperature" in kinds:
        lines = [table.units_above[name]] if name in table.units_above else table.notes
        stated = {weather_unit(line, kinds if name in table.units_above else None) for line in lines} - {None}
        return stated.pop() if len(stated) == 1 else None
    if words(name) & (CENTS - {"c", "p"}):
        raise InputError(f"{table.source}: {name!r} is in cents, but of what? Pass unit='ct/kWh' or unit='ct/MWh'.")
    around = {unit for unit in units_around(table, name) if kinds is None or unit.kind in kinds}
    if len(around) > 1:
        raise InputError(
            f"{table.source}: the lines around the table name several units, and {name!r} has none. "
            "Say which it is in, as with unit='kWh'."
        )
    if around:
        return around.pop()
    return None
