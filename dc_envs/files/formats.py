"""Find the table in a file of any format: its separator, its header, and the rows between title lines and footers."""

import csv
import datetime
import io
import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from dc_envs.errors import InputError, listing, require, unknown
from dc_envs.files.body import FEWEST_IN_A_DAY, table_of
from dc_envs.files.cells import key
from dc_envs.files.files import check_size, contents, to_utf8
from dc_envs.files.json_rows import is_json, table_of_json
from dc_envs.files.publishers import in_known_format, recognised
from dc_envs.files.shape import Shape
from dc_envs.files.table import Table, from_frame
from dc_envs.files.title_date import with_title_date

EDGE = 300  # lines at either end of a file that may be titles or footers
WIDE_EDGE = 40  # long lines that are enough to show the layout
MOST_CELLS = 200_000_000
NAMED_SOURCES: dict[str, Callable[[str], pd.DataFrame]] = {}  # tables that are no file, by a prefix such as `dataset:`


def _split(lines: list[bytes], separator: str) -> list[list[str]]:
    return [
        next(csv.reader([line[:100_000].decode(errors="replace")], delimiter=separator, skipinitialspace=True), [])
        for line in lines
    ]


def _top_lines(data: bytes) -> list[bytes]:
    lines = [line.rstrip(b"\n") for line in islice(io.BytesIO(data), EDGE)]
    wide = [k for k, line in enumerate(lines) if max(map(line.count, b",;\t|")) >= FEWEST_IN_A_DAY]
    is_a_run = len(wide) > 2 * WIDE_EDGE and all(line[:1].isdigit() for line in lines[WIDE_EDGE // 2 :])
    return lines[:WIDE_EDGE] if is_a_run else lines


def _from_text(source: str, data: bytes) -> Mapping[str, Table | None]:
    """Read text into tables, by name, where a file holds several tables."""
    data = to_utf8(data, source).rstrip()
    known = in_known_format(source, data)
    if known is not None:
        return known
    return {"": table_of_json(source, data) if is_json(data) else _from_delimited(source, data)}


def _from_delimited(source: str, data: bytes) -> Table | None:
    top = _top_lines(data)
    shapes = {separator: Shape(_split(top, separator)) for separator in ",;\t|" if separator.encode() in b"".join(top)}
    if not shapes:
        return None
    separator, shape = max(shapes.items(), key=lambda item: item[1].score)
    if (header := shape.header()) is None:
        return None

    stop, footers = len(data), list[list[str]]()
    for _ in range(EDGE):
        start = data.rfind(b"\n", 0, stop) + 1
        (last,) = _split([data[start:stop]], separator)
        if not shape.is_footer(last, header) or not start:
            break
        footers.insert(0, last)
        stop = start - 1

    first, lines = header.first, data.count(b"\n", 0, stop) + 1
    width = max(len(row) for row in [*shape.rows, *footers])  # a pasted export brings its titles and footers
    width += 12 * (width > FEWEST_IN_A_DAY)  # room for the hour that the clocks repeat
    check_size(source, rows=lines - first)
    if (lines - first) * width > MOST_CELLS:
        raise InputError(f"{source} is beyond the limit of {MOST_CELLS:,} cells. Export fewer columns.")
    stream = io.BytesIO(data)
    stream.seek(sum(len(line) + 1 for line in top[:first]))
    as_written = {"dtype": object, "na_filter": False, "skip_blank_lines": False, "skipinitialspace": True}
    try:
        body = pd.read_csv(stream, sep=separator, names=range(width), nrows=lines - first, **as_written)
    except ValueError as error:
        reason = str(error).split("error: ")[-1].strip()
        reason = re.sub(r"(?<=line )\d+", lambda line: str(int(line[0]) + first), reason)
        raise InputError(
            f"{source} is not an even table: {reason}. Mend that line, or export the file again."
        ) from None
    body.index = pd.RangeIndex(first + 1, first + 1 + len(body))
    return table_of(source, body, shape, header, footers, separator)


def _excel_cell(value: Any) -> Any:
    if isinstance(value, datetime.datetime):
        return f"{value + datetime.timedelta(milliseconds=500):%Y-%m-%d %H:%M:%S}"
    if isinstance(value, datetime.timedelta):
        return "{}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    return "" if value is None else value if type(value) in (int, float) else str(value)


def _from_excel(source: str, data: bytes) -> Iterator[tuple[str, Table | None]]:
    openpyxl = require("openpyxl", "files")
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = {}
            for sheet in book.worksheets:
                sheet.reset_dimensions()
                sheets[sheet.title] = [list(map(_excel_cell, row)) for row in sheet.iter_rows(values_only=True)]
    except Exception as error:  # openpyxl lets the errors of zip and XML parsers through
        raise InputError(f"Cannot read {source} as a workbook: {error}. Save it again, or as CSV.") from None
    for title, rows in sheets.items():
        shape = Shape(rows[:EDGE])
        if header := shape.header():
            footers: list[list[Any]] = []
            while len(rows) > header.first + 1 and shape.is_footer(rows[-1], header):
                footers.insert(0, rows.pop())
            body = pd.DataFrame(rows[header.first :], index=range(header.first + 1, len(rows) + 1), dtype=object)
            yield title, table_of(source, body.where(body.notna(), ""), shape, header, footers)


def _from_parquet(source: str, data: bytes) -> Table:
    parquet = require("pyarrow.parquet", "files")
    try:
        file = parquet.ParquetFile(io.BytesIO(data))
        size = sum(file.metadata.row_group(k).total_byte_size for k in range(file.num_row_groups))
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {source} as Parquet: {error}. Download it again.") from None
    check_size(source, max(size, 8 * file.metadata.num_rows * file.metadata.num_columns), file.metadata.num_rows)
    return from_frame(file.read().to_pandas(), source)


def _tables_in(source: Any) -> dict[str, Table]:
    """Read a file's tables, by the name of the sheet, or of the file in a zip."""
    parts: dict[str, Table | None] = {}
    if isinstance(source, pd.DataFrame | pd.Series):
        parts[""] = from_frame(pd.DataFrame(source))
    elif isinstance(source, str | Path) and str(source).startswith(tuple(NAMED_SOURCES)):
        prefix, colon, name = str(source).partition(":")
        parts[""] = from_frame(NAMED_SOURCES[prefix + colon](name), str(source))
    elif not isinstance(source, str | Path) and not hasattr(source, "__fspath__"):
        raise InputError(f"Expected a file's path or a DataFrame, got {source!r}.")
    else:
        for form, name, data in contents(Path(source).expanduser()):
            if form == "excel":
                parts |= {f"{name} {title}".strip(): table for title, table in _from_excel(str(source), data)}
            elif form == "text":
                parts |= {f"{name} {title}".strip(): table for title, table in _from_text(str(source), data).items()}
            else:
                parts[name] = _from_parquet(str(source), data)
            check_size(source, rows=sum(len(table.frame) for table in parts.values() if table))
    tables = {name: with_title_date(table) for name, table in parts.items() if table and len(table.frame)}
    if not tables:
        raise InputError(
            f"{source if not isinstance(source, pd.DataFrame) else 'The table'} has no rows with a time and a value. "
            "It needs a header, then a row an interval, with commas, semicolons or tabs between cells."
        )
    return tables


def read_table(source: Any, wanted: list[str] | None = None, sheets: list[Any] | None = None) -> Table:
    """A file or DataFrame. Sheets, and files in a zip, are stacked with a `sheet` column: those named in `sheets`, or
    else those that have the columns `wanted`."""
    tables = _tables_in(source)
    if sheets and "" not in tables:
        for sheet in sheets:
            if sheet not in tables:
                raise unknown(f"sheet in {source}:", sheet, tables)
        tables = {sheet: tables[sheet] for sheet in sheets}
    else:
        keys = set(map(key, wanted or []))
        tables = {name: table for name, table in tables.items() if keys <= set(map(key, table.frame))} or tables
    if len({tuple(map(key, table.frame)) for table in tables.values()}) > 1:
        raise InputError(
            f"{source} has sheets with different columns: {listing(tables)}. Choose one with where={{'sheet': ...}}."
        )
    first = next(iter(tables.values()))
    if len(tables) == 1 and (not sheets or "" in tables):
        return recognised(first)
    frames = [table.frame.set_axis(first.frame.columns, axis=1).assign(sheet=name) for name, table in tables.items()]
    notes = tuple(dict.fromkeys(note for table in tables.values() for note in table.notes))
    return recognised(replace(first, frame=pd.concat(frames), notes=notes))
