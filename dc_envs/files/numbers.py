"""A column of cells as numbers, whichever way the file marks decimals and thousands."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dc_envs.core.records import Array
from dc_envs.errors import InputError
from dc_envs.files.cells import MISSING, NUMBER, QUANTITY, bare_number, is_quantity, tidy
from dc_envs.files.table import Table
from dc_envs.files.units import Unit, unit_in_cell

_FORM = r"[-+]?(?:\d*|[1-9]\d{{0,2}}(?:[{group}]\d{{2,3}})*[{group}]\d{{3}})(?:[{point}]\d*)?(?:[eE][-+]?\d+)?"
FORMS = {".": re.compile(_FORM.format(point=".", group=",")), ",": re.compile(_FORM.format(point=",", group="."))}


def plain(cell: Any) -> str:
    """Return numbers as text without currency signs and spaces, and with an accountant's (5) or 5- as -5."""
    text = bare_number(tidy(cell))
    return (
        "-" + text.strip("()-") if NUMBER.fullmatch(text) and (text[0] + text[-1] == "()" or text[-1] == "-") else text
    )


def _evidence(cells: Iterable[Any]) -> tuple[str | None, str | None]:
    """The decimal mark that the first telling cell shows; else a cell such as 1,234 that reads both ways."""
    doubtful = None
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell) and NUMBER.fullmatch(text := plain(cell)):
            marks = [mark for mark, form in FORMS.items() if form.fullmatch(text)]
            if len(marks) == 1:
                return marks[0], None
            doubtful = doubtful or (text if marks else None)
    return None, doubtful


def _decimal_mark(table: Table, name: str) -> str:
    mark, doubtful = _evidence(table.cells(name))
    for other in table.kinds if doubtful else ():
        mark = mark or (_evidence(table.sample(other))[0] if table.kinds[other] == "number" else None)
    if doubtful and not mark and ("," in doubtful or table.separator == ";"):
        raise InputError(
            f"{table.source}: in {name!r}, {doubtful!r} could have a decimal mark or a thousands mark. "
            "Pass decimal='.' or decimal=',' to say which is the decimal mark."
        )
    return mark or "."


def unit_in_cells(table: Table, name: str) -> Unit | None:
    """Return the kind of unit that the cells carry, if they carry one. `read_numbers` converts each."""
    if table.frame[name].dtype.kind in "iuf":
        return None
    quantity = next(filter(is_quantity, map(tidy, table.sample(name))), None)
    found = quantity and QUANTITY.fullmatch(quantity)
    return Unit(unit_in_cell(found[2]).kind, 1.0) if found else None


def _read_quantities(table: Table, name: str, decimal: str | None, kind: str) -> Array:
    codes, distinct = pd.factorize(table.cells(name), use_na_sentinel=False)
    parts = [QUANTITY.fullmatch(tidy(cell)) for cell in distinct]
    bare = np.array([part[1] if part else cell for part, cell in zip(parts, distinct)], object)
    values = _read_bare(replace(table, frame=table.frame.assign(**{name: bare[codes]})), name, decimal)
    symbols = {symbol: unit_in_cell(symbol) for symbol in {part[2] for part in parts if part}}
    units = [symbols[part[2]] if part else None for part in parts]
    is_odd = np.array([unit is None or unit.kind != kind for unit in units])[codes] & (np.abs(values) > 0)
    if is_odd.any():
        at = int(is_odd.argmax())
        raise InputError(
            f"{table.at(at)}: {table.cells(name)[at]!r} lacks the unit of {kind} that {name!r} has. Correct it."
        )
    factors, offsets = np.array([(unit.factor, unit.offset) if unit else (1, 0) for unit in units])[codes].T
    return values * factors + offsets


def read_numbers(table: Table, name: str, decimal: str | None = None) -> Array:
    """Read cells as numbers, with naN where a cell is empty or marked as missing."""
    unit = unit_in_cells(table, name)
    return _read_quantities(table, name, decimal, unit.kind) if unit else _read_bare(table, name, decimal)


def _read_bare(table: Table, name: str, decimal: str | None) -> Array:
    if table.frame[name].dtype.kind in "iuf":
        values = table.frame[name].to_numpy(float, na_value=np.nan)
    else:
        cells, mark = table.cells(name), decimal or _decimal_mark(table, name)
        try:
            values = cells.astype(float) if mark == "." else None
        except (ValueError, TypeError):
            values = None
        if values is None:
            codes, distinct = pd.factorize(cells, use_na_sentinel=False)
            parsed = [_number(cell, mark) for cell in distinct]
            if None in parsed:
                at = int((codes == parsed.index(None)).argmax())
                raise InputError(
                    f"{table.at(at)}: {cells[at]!r} in {name!r} is not a number with {mark!r} as its decimal mark. "
                    "Correct the cell, or leave it empty."
                )
            values = np.array(parsed)[codes]
    if (huge := np.abs(values) > 1e15).any():
        raise InputError(
            f"{table.at(int(huge.argmax()))}: {name!r} is {values[huge][0]:g}. Correct the cell, or leave it empty."
        )
    return values


def _number(cell: Any, mark: str) -> float | None:
    if isinstance(cell, int | float):
        return float(cell)
    text = str(cell)
    if not FORMS[mark].fullmatch(text):
        text = plain(text)
    if text.lower() in MISSING:
        return np.nan
    try:
        return (
            float(text.replace("," if mark == "." else ".", "").replace(",", "."))
            if FORMS[mark].fullmatch(text)
            else None
        )
    except ValueError:
        return None
