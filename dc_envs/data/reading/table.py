"""Find the table in a file: its separator, its header, and the rows between title lines and footers."""

import csv
import datetime
import io
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dc_envs.core.kernel import Array
from dc_envs.data.reading.cells import key, kind, tidy
from dc_envs.data.reading.files import check_size, contents, to_utf8
from dc_envs.data.reading.shape import Shape
from dc_envs.errors import InputError, listing, require, unknown

EDGE = 300  # lines at either end of a file that may be titles or footers
MOST_CELLS = 200_000_000


@dataclass(frozen=True)
class Table:
    source: str
    frame: pd.DataFrame  # indexed by line in the file
    separator: str = ""

    def at(self, position: int) -> str:
        """Where a row is, for messages."""
        sheet = f", {self.frame['sheet'].iloc[position]}" if "sheet" in self.frame else ""
        return f"{self.source}{sheet}, {'line' if self.separator else 'row'} {self.frame.index[position]}"

    def cells(self, name: str) -> Array:
        return self.frame[name].to_numpy()

    def sample(self, name: str) -> list[Any]:
        column = self.frame[name]
        return column.iloc[np.unique(np.linspace(0, len(column) - 1, 120).astype(int))].tolist()

    @cached_property
    def kinds(self) -> dict[str, str]:
        """What most of each column's filled cells are."""
        found = {}
        for name, dtype in self.frame.dtypes.items():
            counts = Counter(map(kind, self.sample(name)))
            if set(counts) == {"missing"}:  # it may be filled only here and there
                counts = Counter(map(kind, self.frame[name].unique()[:50]))
            del counts["missing"]
            found[name] = "date_time" if dtype.kind == "M" else counts.most_common(1)[0][0] if counts else "missing"
            if found[name] == "date" and "date_time" in counts:  # spreadsheets drop the time at midnight
                found[name] = "date_time"
        return found

    def find(self, name: object, what: str = "column") -> str:
        """A column by its name in any letter case, with or without the unit in brackets."""
        for plain in (str, key, lambda text: key(re.sub(r"[(\[].*", "", text))):
            if len(found := [column for column in self.frame if plain(column) == plain(str(name))]) == 1:
                return found[0]
        raise unknown(f"{what} in {self.source}:", name, self.frame.columns)

    def where(self, conditions: dict[str, Any]) -> "Table":
        frame = self.frame
        for name, wanted in conditions.items():
            column = frame[self.find(name, "column for `where`")]
            values = {value: key(value).removesuffix(".0") for value in column.unique()}
            matching = [value for value, text in values.items() if text == key(wanted).removesuffix(".0")]
            if not matching:
                raise unknown(f"value of {name!r} in {self.source}:", wanted, map(tidy, values))
            frame = frame[column.isin(matching)]
        return replace(self, frame=frame)


def _named(source: str, body: pd.DataFrame, names: list[str], separator: str = "") -> Table:
    """Name the columns, and drop blank rows and repeats of the header."""
    blank = body.isin(["", " "])
    table = Table(source, body, separator)
    if (beyond := ~blank.iloc[:, len(names) :].all(axis=1).to_numpy()).any():
        raise InputError(
            f"{table.at(int(beyond.argmax()))}: the row has more cells than the header has names. "
            "If a comma is both the separator and part of a number, export again with semicolons or quotes."
        )
    names = (names + [""] * body.shape[1])[: min(len(names), body.shape[1])]
    repeat = np.logical_and.reduce([body.iloc[:, k].isin([name]).to_numpy() for k, name in enumerate(names[:2])])
    if (dropped := blank.all(axis=1).to_numpy() | repeat).any():
        body = body[~dropped]
    body = body.iloc[:, : len(names)].set_axis(_distinct(names), axis=1)
    suspects = (
        body.index[body.iloc[:, -1].isin(["", " "]) | body.iloc[:, 0].isin(["", " "])] if body.shape[1] > 1 else []
    )
    spaces = (
        [line for line in suspects[:10_000] if not "".join(map(tidy, body.loc[line]))] if len(suspects) < 2000 else []
    )
    return Table(source, body.drop(spaces) if spaces else body, separator)


def _distinct(names: list[str]) -> list[str]:
    names = [name or f"column {k + 1}" for k, name in enumerate(names)]
    return [f"{name} #{names[:k].count(name) + 1}" if name in names[:k] else name for k, name in enumerate(names)]


def _split(lines: list[bytes], separator: str) -> list[list[str]]:
    return [
        next(csv.reader([line[:100_000].decode(errors="replace")], delimiter=separator, skipinitialspace=True), [])
        for line in lines
    ]


def _from_text(source: str, data: bytes) -> Table | None:
    data = to_utf8(data, source).rstrip()
    top = [line.rstrip(b"\n") for line in islice(io.BytesIO(data), EDGE)]
    shapes = {separator: Shape(_split(top, separator)) for separator in ",;\t|" if separator.encode() in b"".join(top)}
    if not shapes:
        return None
    separator, shape = max(shapes.items(), key=lambda item: item[1].score)
    if (header := shape.header()) is None:
        return None
    names, first = header
    stop = len(data)
    for _ in range(EDGE):
        start = data.rfind(b"\n", 0, stop) + 1
        if not shape.is_footer(_split([data[start:stop]], separator)[0]) or not start:
            break
        stop = start - 1
    rows, width = (
        data.count(b"\n", 0, stop) + 1 - first,
        max(len(row) for row in [names, *shape.rows[first : data.count(b"\n", 0, stop) + 1]]),
    )
    check_size(source, rows=rows)
    if rows * width > MOST_CELLS:
        raise InputError(f"{source} is beyond the limit of {MOST_CELLS:,} cells. Export fewer columns.")
    stream = io.BytesIO(data)
    stream.seek(sum(len(line) + 1 for line in top[:first]))
    try:
        body = pd.read_csv(
            stream,
            sep=separator,
            names=range(width),
            nrows=rows,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except ValueError as error:
        detail = re.sub(
            r"(?<=line )\d+", lambda line: str(int(line[0]) + first), str(error).split("error: ")[-1].strip()
        )
        raise InputError(
            f"{source} is not an even table: {detail}. Mend that line, or export the file again."
        ) from None
    return _named(source, body.set_axis(pd.RangeIndex(first + 1, first + 1 + len(body))), names, separator)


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
        if header := (shape := Shape(rows[:EDGE])).header():
            while rows and shape.is_footer(rows[-1]):
                rows.pop()
            body = pd.DataFrame(rows[header[1] :], index=range(header[1] + 1, len(rows) + 1), dtype=object)
            yield title, _named(source, body.where(body.notna(), ""), header[0])


def from_frame(frame: pd.DataFrame, source: str = "The table") -> Table:
    check_size(source, rows=len(frame))
    if isinstance(frame.index, pd.PeriodIndex):
        frame = frame.to_timestamp()
    stamped = frame.index.dtype.kind not in "iu" and not set(frame.index.names) & set(frame.columns)
    frame = (
        frame.rename_axis(frame.index.names if any(frame.index.names) else "time").reset_index(allow_duplicates=True)
        if stamped
        else frame.reset_index(drop=True)
    )
    return Table(source, frame.set_axis(_distinct([tidy(name) for name in frame.columns]), axis=1))


def _from_parquet(source: str, data: bytes) -> Table:
    parquet = require("pyarrow.parquet", "files")
    try:
        file = parquet.ParquetFile(io.BytesIO(data))
        size = sum(file.metadata.row_group(k).total_byte_size for k in range(file.num_row_groups))
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {source} as Parquet: {error}. Download it again.") from None
    check_size(source, max(size, 8 * file.metadata.num_rows * file.metadata.num_columns), file.metadata.num_rows)
    return from_frame(file.read().to_pandas(), source)


def read_table(source: Any, column: str | None = None, where: dict[str, Any] | None = None) -> Table:
    """The rows of a file or DataFrame that meet `where`. Sheets, and files in a zip, are stacked, with a `sheet` column."""
    where, parts = dict(where or {}), dict[str, Table | None]()
    if isinstance(source, pd.DataFrame | pd.Series):
        parts[""] = from_frame(pd.DataFrame(source))
    elif not isinstance(source, str | Path) and not hasattr(source, "__fspath__"):
        raise InputError(f"Expected a file's path or a DataFrame, got {source!r}.")
    else:
        for form, name, data in contents(Path(source).expanduser()):
            if form == "excel":
                parts |= {f"{name} {title}".strip(): table for title, table in _from_excel(str(source), data)}
            else:
                parts[name] = (_from_text if form == "text" else _from_parquet)(str(source), data)
            check_size(source, rows=sum(len(table.frame) for table in parts.values() if table))
    tables = {name: table for name, table in parts.items() if table and len(table.frame)}
    if not tables:
        raise InputError(
            f"{source if not isinstance(source, pd.DataFrame) else 'The table'} has no rows with a time and a value. "
            "It needs a header, then a row an interval, with commas, semicolons or tabs between cells."
        )
    if "sheet" in where and "" not in tables:
        if (sheet := where.pop("sheet")) not in tables:
            raise unknown(f"sheet in {source}:", sheet, tables)
        tables = {sheet: tables[sheet]}
    wanted = {key(name) for name in [*where, column] if name}
    tables = {name: table for name, table in tables.items() if wanted <= set(map(key, table.frame))} or tables
    if len({tuple(map(key, table.frame)) for table in tables.values()}) > 1:
        raise InputError(
            f"{source} has sheets with different columns: {listing(tables)}. Choose one with where={{'sheet': ...}}."
        )
    first = next(iter(tables.values()))
    if len(tables) > 1:
        frames = [
            table.frame.set_axis(first.frame.columns, axis=1).assign(sheet=name) for name, table in tables.items()
        ]
        first = replace(first, frame=pd.concat(frames))
    return first.where(where)
