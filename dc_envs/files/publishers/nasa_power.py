"""NASA POWER's hourly weather. Its header says UTC, or LST: the whole hour that is nearest to the longitude's solar time."""

import re
from dataclasses import replace

from dc_envs.errors import InputError
from dc_envs.files.statements import without_marks
from dc_envs.files.table import Table
from dc_envs.files.units import DEGREES, Unit

UNITS = {"T2M": DEGREES["c"], "RH2M": Unit("percent", 1.0)}
MISSING_MARK = -999.0


def recognise(table: Table) -> Table | None:
    table, header = table.spelt("YEAR", "MO", "DY", "HR", *UNITS), " ".join(table.notes)
    if not (table.has("YEAR", "MO", "DY", "HR") and "END HEADER" in header.upper()):
        return None
    zone = 0 if re.search(r"\bUTC\b", header) else None
    if re.search(r"\bLST\b", header):
        if not (longitude := re.search(r"longitude\W*?(-?\d+(?:\.\d+)?)", header, re.I)):
            raise InputError(f"{table.source} is in local solar time, and gives no longitude. Download it in UTC.")
        zone = 3600 * round(float(longitude[1]) / 15)
    table = replace(table, frame=without_marks(table.frame, [MISSING_MARK]))
    return table.stating("NASA POWER", zone=zone, at_end=False, units=UNITS, values=tuple(UNITS))
