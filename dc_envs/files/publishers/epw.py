"""EnergyPlus's weather files. They have no header; hours 1 to 24 mark ends, on the standard time that LOCATION gives."""

import csv
import re

import pandas as pd

from dc_envs.errors import InputError
from dc_envs.files.files import check_size
from dc_envs.files.table import Table
from dc_envs.files.units import DEGREES, Unit

TIMES = ("year", "month", "day", "hour", "minute")
FIELDS = {  # by position: the name, and the value that stands for a missing one
    6: ("Dry Bulb Temperature", 99.9),
    7: ("Dew Point Temperature", 99.9),
    8: ("Relative Humidity", 999),
    9: ("Atmospheric Station Pressure", 999_999),
    13: ("Global Horizontal Radiation", 9999),
    14: ("Direct Normal Radiation", 9999),
    15: ("Diffuse Horizontal Radiation", 9999),
    20: ("Wind Direction", 999),
    21: ("Wind Speed", 999),
    22: ("Total Sky Cover", 99),
}
ZONE_FIELD = 8
UNITS = {"Dry Bulb Temperature": DEGREES["c"], "Relative Humidity": Unit("percent", 1.0)}


def _zone(source: str, location: list[str]) -> int:
    """Read the file's offset from UTC, in seconds.

    It follows the latitude and the longitude as the ninth field, or later if a name holds a comma."""
    numbers = pd.to_numeric(pd.Series(location), errors="coerce").tolist()
    for k in range(ZONE_FIELD, len(numbers)):
        latitude, longitude, hours = numbers[k - 2 : k + 1]
        if abs(latitude) <= 90 and abs(longitude) <= 180 and -12 <= hours <= 14 and 4 * hours % 1 == 0:
            return round(3600 * hours)
    raise InputError(
        f"{source}, line 1: LOCATION must give a latitude, a longitude and a time zone. Download it again."
    )


def read(source: str, data: bytes) -> dict[str, Table] | None:
    if not (re.match(rb'\s*"?LOCATION"?,', data[:100]) and b"DATA PERIODS" in data[:100_000]):
        return None
    check_size(source, rows=data.count(b"\n"))
    lines = data.decode().strip().split("\n")
    zone = _zone(source, next(csv.reader(lines[:1])))

    first = 1 + next(k for k, line in enumerate(lines) if "DATA PERIODS" in line)
    rows = {
        number: line.replace('"', "").split(",")
        for number, line in enumerate(lines[first:], first + 1)
        if line.strip(", ")
    }
    for number, row in rows.items():
        if len(row) <= max(FIELDS):
            raise InputError(f"{source}, line {number}: the row is cut short. Download the file again.")
    cells = pd.DataFrame(list(rows.values()), list(rows), dtype=object).reindex(columns=range(max(FIELDS) + 1))
    frame = cells.iloc[:, : len(TIMES)].set_axis(TIMES, axis=1)
    for position, (name, missing) in FIELDS.items():
        frame[name] = cells[position].mask(pd.to_numeric(cells[position], errors="coerce") >= missing, "")
    table = Table(source, frame, ",")
    return {"": table.stating("EPW", zone=zone, at_end=True, units=UNITS, values=tuple(UNITS), is_typical=True)}
