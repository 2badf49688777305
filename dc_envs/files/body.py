"""From a grid of cells under a header to a table: without blank rows, and without the seams of pasted exports."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from dc_envs.core.records import Array
from dc_envs.errors import InputError
from dc_envs.files.cells import key, kind, tidy
from dc_envs.files.shape import Header, Shape
from dc_envs.files.table import Table, distinct
from dc_envs.files.units import UNIT_WORDS, is_unit, units_in_notes

LONGEST_SEAM = 300  # lines of footer and title between two exports
FEWEST_IN_A_DAY = 24  # columns of a table with a row a day, whose longest day may run past the header


def _line(row: Any) -> str:
    return " ".join(filter(None, map(tidy, row)))


def _seams(table: Table, cells: Array, shape: Shape, header: Header) -> Array:
    """The rows from the end of one export to the first data of the next, which the repeated header gives away."""
    seams = np.zeros(len(cells), bool)
    if header.row is None:
        return seams
    names = shape.rows[header.row]
    column = next(k for k, name in enumerate(names) if tidy(name))
    spellings = [names[column], f"\ufeff{names[column]}", f'\ufeff"{names[column]}"']
    for repeat in np.flatnonzero(table.frame.iloc[:, column].isin(spellings)).tolist():
        if key(_line(cells[repeat, column + 1 :])) != key(_line(names[column + 1 :])):
            if kind(cells[repeat, column]) == "text" and "number" not in map(kind, cells[repeat]):
                if _line(cells[repeat]) in table.notes or seams[repeat]:
                    continue
                raise InputError(
                    f"{table.at(repeat)}: another export begins, with other columns. Save each as its own file."
                )
            continue
        first, stop = repeat, repeat + 1
        while first > max(repeat - LONGEST_SEAM, 0) and not shape.is_like_data(list(cells[first - 1]), header):
            first -= 1
        stop += header.first - header.row - 1
        own_units = units_in_notes([_line(row) for row in cells[first:repeat]])
        under_names = [key(_line(row)) for row in cells[repeat + 1 : stop]]
        if own_units - units_in_notes(table.notes) or under_names != [
            key(_line(row)) for row in shape.rows[header.row + 1 : header.first]
        ]:
            raise InputError(f"{table.at(repeat)}: another export begins, in another unit. Save each as its own file.")
        seams[first:stop] = True
    return seams


def _blank_rows(cells: Array, empty: Array) -> Array:
    blank = np.array(empty.all(axis=1))
    suspects = np.flatnonzero((empty[:, 0] | empty[:, -1]) & ~blank)  # they may hold odd spaces
    for row in suspects if len(suspects) < 2000 else ():
        blank[row] = not any(map(tidy, cells[row]))
    return blank


def _units_above(titles: list[list[Any]], names: list[str]) -> tuple[dict[str, str], list[list[Any]]]:
    """Return the units that stand over their columns, and the other title rows."""
    for back, row in enumerate(titles[:-4:-1], 1):
        texts = [tidy(cell) for cell in row]
        over = {name: text for name, text in list(zip(names, texts))[1:] if is_unit(text)}
        if over and (len(texts) > 2 or len(names) == 2) and sum(map(bool, texts[2:])) + (len(names) == 2):
            return over, [title for title in titles if title is not titles[-back]]
    return {}, titles


def _units_in_preamble(titles: list[list[Any]]) -> tuple[str, ...]:
    """Return the cells under "Unit" as notes, where the title lines are a small table of their own."""
    pairs = (pair for names, values in pairwise(titles) for pair in zip(names, values))
    return tuple(f"Unit: {tidy(value)}" for name, value in pairs if key(name) in UNIT_WORDS and is_unit(tidy(value)))


def table_of(
    source: str, body: pd.DataFrame, shape: Shape, header: Header, footers: list[list[Any]], separator: str = ""
) -> Table:
    """Make a table from a file's rows. `body` has the rows from the first data row on, indexed by their lines."""
    titles = [row for row in shape.rows[: header.first if header.row is None else header.row] if _line(row)]
    width = min(len(header.names), body.shape[1])
    units_above, titles = _units_above(titles, distinct(header.names[:width]))
    notes = tuple(filter(None, map(_line, titles + footers)))
    notes += _units_in_preamble(titles)
    cells = body.to_numpy()
    empty = (cells == "") | (cells == " ")
    whole = Table(source, body, separator, (*notes, *units_above.values()))
    kept = ~(_seams(whole, cells, shape, header) | _blank_rows(cells, empty[:, :width]) & empty[:, width:].all(axis=1))

    beyond = kept & ~empty[:, width:].all(axis=1)
    if beyond.any() and width > FEWEST_IN_A_DAY and beyond.sum() <= 1 + len(cells) // 30:
        width = int(np.flatnonzero(~empty[kept].all(axis=0))[-1]) + 1
    elif beyond.any():
        raise InputError(
            f"{whole.at(int(beyond.argmax()))}: the row has more cells than the header has names. "
            "If the separator is also part of a number or a name, export again with another one, or with quotes."
        )
    names = distinct([*header.names, *[""] * width][:width])
    frame = (body if kept.all() else body[kept]).iloc[:, :width].set_axis(names, axis=1)
    overlong = tuple(body.index[beyond])
    return Table(source, frame, separator, notes, units_above, overlong, tuple(tuple(map(tidy, row)) for row in titles))
