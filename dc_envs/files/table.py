"""A table of cells with named columns, and what was written around it."""

import re
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from dc_envs.core.records import Array
from dc_envs.errors import unknown
from dc_envs.files.cells import key, kind, tidy
from dc_envs.files.files import check_size
from dc_envs.files.units import Unit


@dataclass(frozen=True)
class Stated:
    """What is known of a table because its publisher's layout was recognised. The reader guesses the rest."""

    layout: str = ""
    time: str | None = None  # the column with the stamps
    zone: str | int | None = None  # a name, or seconds ahead of UTC
    zones: tuple[str, Mapping[float, int]] | None = None  # a column that numbers places, and each one's seconds ahead
    at_end: bool | None = None
    ends: Collection[str] = ()  # the columns whose stamps end the interval, though the others' do not
    day_first: bool | None = None
    units: Mapping[str, Unit] = field(default_factory=dict)  # by column
    values: tuple[str, ...] = ()  # the columns to choose from, if none is named
    is_typical: bool = False  # its years may be replaced
    holds: bool = False  # a row is written only when the value changes
    series: str | None = None  # the column that tells several such series apart
    seconds: str | None = None  # the column with each reading's own duration
    is_log: bool = False  # a row is an arrival
    doubts: tuple[str, ...] = ()  # what a log leaves open
    sent_out: tuple[str, str] | None = None  # a column, and a pattern for its cells in rows of exported energy


@dataclass(frozen=True)
class Table:
    source: str
    frame: pd.DataFrame  # indexed by line in the file
    separator: str = ""
    notes: tuple[str, ...] = ()  # title lines and footers
    units_above: dict[str, str] = field(default_factory=dict)  # by column: a unit that stands over its name
    overlong: tuple[int, ...] = ()  # lines with more cells than names, which only a table with a row a day may have
    titles: tuple[tuple[str, ...], ...] = ()  # the cells of the lines above the header
    stated: Stated = Stated()
    noted_zone: str | int | None = None  # what the lines around it say of its times

    def at(self, position: int) -> str:
        """Say where a row is, for messages."""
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
            if dtype == np.float64 and np.isfinite(self.cells(name)).any():
                found[name] = "number"
                continue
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

    def has(self, *names: str) -> bool:
        return set(names) <= set(self.frame.columns)

    def spelt(self, *names: str) -> "Table":
        """Return the table with these names for the columns that differ from them only in case, spaces or underscores."""
        spellings = {_letters(name): name for name in names if name not in self.frame}
        changes = {name: spellings.pop(_letters(name)) for name in self.frame if _letters(name) in spellings}
        return replace(self, frame=self.frame.rename(columns=changes)) if changes else self

    def stating(self, layout: str, **facts: Any) -> "Table":
        return replace(self, stated=Stated(layout, **facts))

    def where(self, conditions: dict[str, Any]) -> "Table":
        frame = self.frame
        for name, wanted in conditions.items():
            column = frame[self.find(name, "column for `where`")]
            values = {value: key(value).removesuffix(".0") for value in column.unique()}
            matching = []
            for each in wanted if isinstance(wanted, list | tuple) else [wanted]:  # any of a list
                if not (own := [value for value, text in values.items() if text == key(each).removesuffix(".0")]):
                    raise unknown(f"value of {name!r} in {self.source}:", each, map(tidy, values))
                matching += own
            frame = frame[column.isin(matching)]
        return replace(self, frame=frame)


def _letters(name: str) -> str:
    return re.sub(r"[ _]", "", key(name))


def distinct(names: list[str]) -> list[str]:
    """Make names for columns that have none, and numbers for those that share one."""
    seen, result = Counter[str](), []
    for k, name in enumerate(names):
        name = name or f"column {k + 1}"
        seen[name] += 1
        result.append(name if seen[name] == 1 else f"{name} #{seen[name]}")
    return result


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
    return Table(source, frame.set_axis(distinct([tidy(name) for name in frame.columns]), axis=1))
