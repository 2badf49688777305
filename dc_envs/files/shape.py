"""Tell a table's header and data rows from the title lines and footers around them."""

import re
from collections import Counter
from typing import Any, NamedTuple

from dc_envs.files.cells import key, kind, tidy, words
from dc_envs.files.units import is_unit

Anchor = tuple[int, str]
TIMES = ("date", "date_time", "clock")
MOST_COLUMNS = 60  # that are looked at
TYPES = set("string text varchar char number numeric decimal integer int long float double bool boolean".split())
TIME_TYPES = {"date", "time", "datetime", "timestamp", "he"}
RUN = 3  # data rows that show a header to be real


def _anchor(kinds: list[str]) -> Anchor | None:
    """Find what marks a row as data: the column of its first date, or else of the first of several numbers."""
    dates = [(k, "date") for k, found in enumerate(kinds) if found.startswith("date")]
    numbers = [(k, found) for k, found in enumerate(kinds) if found == "number"]
    return dates[0] if dates else numbers[0] if len(numbers) + ("clock" in kinds) > 1 and numbers else None


def _are_types(cells: list[str], above: list[str]) -> bool:
    """Whether a row gives the types, or the units, of the columns that the row above it names."""
    if len(above) < len(cells) or any(kind(name) != "text" for name in above[: len(cells)]):
        return False
    pairs = [(key(cell), key(name)) for cell, name in zip(cells, above)]
    fit = all(cell in TYPES | TIME_TYPES or cell in (name, "") or is_unit(cell) for cell, name in pairs)
    has_own = any(cell != name for cell, name in pairs)
    return fit and has_own and any(cell in TYPES or cell == name for cell, name in pairs)


class Header(NamedTuple):
    names: list[str]
    row: int | None  # the index of the row with the names, if there is one
    first: int  # that of the first data row


class Shape:
    """The layout that a file's first rows show. `score` is higher for the separator that finds more values."""

    def __init__(self, rows: list[list[Any]]) -> None:
        self.rows = rows
        self.kinds = [[kind(cell) for cell in row[:MOST_COLUMNS]] for row in rows]
        self.anchors = [_anchor(row) for row in self.kinds]
        counts = Counter(filter(None, self.anchors))
        self.column, self.holds = max(counts, key=lambda anchor: (counts[anchor], -anchor[0]), default=(0, ""))
        values = sum(found not in ("text", "missing") for row in self.kinds if len(row) > 1 for found in row)
        self.score = bool(counts), values

    def _stamp(self, row: list[Any], column: int | None = None) -> str:
        column = self.column if column is None else column
        return tidy(row[column]) if column < len(row) else ""

    def is_footer(self, row: list[Any], header: Header) -> bool:
        """A damaged stamp is no footer: it stays, and is reported. Nor is a row of a longer table beside the first."""
        dated = [k for k, found in enumerate(self.kinds[header.first]) if found.startswith("date")]
        if any(kind(self._stamp(row, k)).startswith("date") and "number" in map(kind, row[k:]) for k in dated):
            return False
        stamped = kind(self._stamp(row)).startswith(self.holds) and sum(bool(tidy(cell)) for cell in row) > 1
        return not stamped and not re.match(r"\d+[-/.]\d", self._stamp(row))

    def is_like_data(self, row: list[Any], header: Header) -> bool:
        """Whether a row has times and numbers where the first data row has them."""
        for cell, usual in zip([*row, *[""] * MOST_COLUMNS], self.kinds[header.first]):
            if usual in TIMES and kind(cell)[:4] != usual[:4]:
                return False
            if usual == "number" and kind(cell) not in ("number", "missing"):
                return False
        return any(map(tidy, row))

    def _is_data(self, k: int) -> bool:
        has_stamp = self.holds == "date" and "".join(self.kinds[k][self.column : self.column + 1]).startswith("date")
        return self.anchors[k] == (self.column, self.holds) or (has_stamp and "number" in self.kinds[k][self.column :])

    def _could_be_names(self, k: int) -> bool:
        kinds = self.kinds[k]
        return ("text" in kinds or kinds.count("clock") > 12) and not set(kinds) & {"date", "date_time"}

    def _is_overlong(self, names: int, row: int, following: int) -> bool:
        """Whether a row is data with a separator inside one of its cells."""
        has_date = any(found.startswith("date") for found in self.kinds[row])
        return has_date and len(self.rows[row]) > len(self.rows[names]) == len(self.rows[following]) > 1

    def header(self) -> Header | None:
        filled = [k for k, row in enumerate(self.kinds) if set(row) - {"missing"}]
        data = [self._is_data(k) for k in filled]
        if not any(data):
            return None
        # Title lines can look like data, so the header is the first row of text that a real run of rows follows.
        runs = {}
        for n, (k, following) in enumerate(zip(filled, filled[1:])):
            leads_to_data = data[n + 1] or self._stamp(self.rows[following])[:1].isdigit()
            leads_to_data |= any(data[n + 2 : n + 3]) and self._is_overlong(k, following, filled[n + 2])
            if not data[n] and self._could_be_names(k) and leads_to_data:
                runs[n] = [*data[n + 2 :], False].index(False)
        found = next((n for n in runs if runs[n] >= min(max(runs.values()), RUN)), None)
        if found is None or sum(data[:found]) > RUN:
            first = filled[data.index(True)]
            return Header([f"column {k + 1}" for k in range(len(self.rows[first]))], None, first)

        names = [tidy(cell) for cell in self.rows[filled[found]]]
        above = [tidy(cell) for cell in self.rows[filled[found - 1]]] if found else []
        if _are_types(names, above):
            names = [f"{name} ({cell})" if is_unit(cell) else name for name, cell in zip(above, names)]
            return Header(names, filled[found - 1], filled[found + 1])
        over_time = self._stamp(names)
        are_units = not over_time or (any(map(is_unit, names)) and not words(over_time) & {"time", "date", "timestamp"})
        if are_units and len(above) >= len(names) and all(above[self.column : len(names)]):
            names = [f"{name} ({unit})" if unit else name for name, unit in zip(above, names)]
            return Header(names, filled[found - 1], filled[found + 1])
        return Header(names, filled[found], filled[found + 1])
