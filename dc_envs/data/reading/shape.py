"""Tell a table's header and data rows from the title lines and footers around them."""

import re
from collections import Counter
from typing import Any

from dc_envs.data.reading.cells import kind, tidy, words
from dc_envs.data.reading.units import is_unit

Anchor = tuple[int, str]


def _anchor(kinds: list[str]) -> Anchor | None:
    """What marks a row as data: the column of its first date, or else of the first of several numbers."""
    dates = [(k, "date") for k, found in enumerate(kinds) if found.startswith("date")]
    numbers = [(k, found) for k, found in enumerate(kinds) if found == "number"]
    return dates[0] if dates else numbers[0] if len(numbers) > 1 else None


class Shape:
    """The layout that a file's first rows show. `score` is higher for the separator that finds more values."""

    def __init__(self, rows: list[list[Any]]) -> None:
        self.rows, self.kinds = rows, [[kind(cell) for cell in row[:60]] for row in rows]
        self.anchors = [_anchor(row) for row in self.kinds]
        counts = Counter(filter(None, self.anchors))
        self.column, self.holds = max(counts, key=lambda anchor: (counts[anchor], -anchor[0]), default=(0, ""))
        self.score = bool(counts), sum(k not in ("text", "missing") for row in self.kinds for k in row if len(row) > 1)

    def _stamp(self, row: list[Any]) -> str:
        return tidy(row[self.column]) if self.column < len(row) else ""

    def is_footer(self, row: list[Any]) -> bool:
        """A damaged stamp is no footer: it stays, and is reported."""
        stamped = kind(self._stamp(row)).startswith(self.holds) and sum(bool(tidy(cell)) for cell in row) > 1
        return not stamped and not re.match(r"\d+[-/.]\d", self._stamp(row))

    def header(self) -> tuple[list[str], int] | None:
        """The columns' names, and the index of the first data row."""
        filled = [k for k, row in enumerate(self.kinds) if set(row) - {"missing"}]
        data = [self.anchors[k] == (self.column, self.holds) for k in filled]
        if not any(data):
            return None
        # Title lines can look like data, so the header is the first row of text that a real run of rows follows.
        runs = {
            n: [*data[n + 2 :], False].index(False)
            for n, (k, following) in enumerate(zip(filled, filled[1:]))
            if not data[n]
            and "text" in self.kinds[k]
            and not set(self.kinds[k]) & {"date", "date_time"}
            and (data[n + 1] or self._stamp(self.rows[following])[:1].isdigit())
        }
        n = next((n for n in runs if runs[n] >= min(max(runs.values()), 3)), None)
        if n is None or sum(data[:n]) > 3:
            first = filled[data.index(True)]
            return [f"column {k + 1}" for k in range(len(self.rows[first]))], first
        names = [tidy(cell) for cell in self.rows[filled[n]]]
        above = [tidy(cell) for cell in self.rows[filled[n - 1]]] if n else []
        over_time = self._stamp(names)
        units = not over_time or (any(map(is_unit, names)) and not words(over_time) & {"time", "date", "timestamp"})
        if units and len(above) >= len(names) and all(above[self.column : len(names)]):
            names = [f"{name} ({unit})" if unit else name for name, unit in zip(above, names)]
        return names, filled[n + 1]
