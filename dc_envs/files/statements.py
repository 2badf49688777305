"""What the lines around a table say of it in words: its zone, and its marks for missing values."""

import re
from collections.abc import Collection
from dataclasses import replace
from zoneinfo import available_timezones

import pandas as pd

from dc_envs.files.numbers import plain
from dc_envs.files.table import Table

MISSING_MARK = re.compile(r"(?:missing|no ?data|fill[ _]?value)\D{0,80}?(-9{2,}|9{3,})(\.\d+)?\b", re.I)
ZONE = re.compile(
    r"time ?zone\W+(?:UTC|GMT)?([-+]\d\d?(?::?\d\d)?|[A-Z][a-z]+/[A-Za-z_/]+|UTC\b(?![-+])|GMT\b(?![-+]))", re.I
)
IN_UTC = re.compile(r"\b(?:times?|timestamps?|stamps|dates)\b.*\b(?:in|are) (?:UTC|GMT)\b(?! ?[-+]\d)", re.I)


def _zone_in(note: str) -> str | int | None:
    if IN_UTC.search(note):
        return 0
    if not (match := ZONE.search(note)):
        return None
    if offset := re.fullmatch(r"([-+])(\d\d?):?(\d\d)?", match[1]):
        return int(f"{offset[1]}1") * (3600 * int(offset[2]) + 60 * int(offset[3] or 0))
    return 0 if match[1].upper() in ("UTC", "GMT") else match[1] if match[1] in available_timezones() else None


def without_marks(frame: pd.DataFrame, marks: Collection[float]) -> pd.DataFrame:
    """Return the table with empty cells where these numbers stood."""
    blanked = {}
    for name, cells in frame.items():
        marked = [cell for cell in cells.unique() if "99" in str(cell) and _number(cell) in marks]
        if marked:
            blanked[name] = cells.astype(object).mask(cells.isin(marked), "")
    return frame.assign(**blanked)


def _number(cell: object) -> float | None:
    try:
        return float(plain(cell).replace(",", "."))
    except ValueError:
        return None


def as_stated(table: Table) -> Table:
    if marks := {float(match[1] + (match[2] or "")) for note in table.notes for match in MISSING_MARK.finditer(note)}:
        table = replace(table, frame=without_marks(table.frame, marks))
    zones = {zone for note in table.notes if (zone := _zone_in(note)) is not None}
    return replace(table, noted_zone=zones.pop()) if len(zones) == 1 else table
