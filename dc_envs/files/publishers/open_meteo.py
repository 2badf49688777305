"""Open-Meteo's weather. A small table on top gives each place's offset from UTC, which holds for all its rows."""

import re

import pandas as pd

from dc_envs.errors import InputError
from dc_envs.files.cells import key
from dc_envs.files.table import Table

OFFSET, PLACE = "utc_offset_seconds", "location_id"
# These are means, sums or highs over the interval before the stamp. The others are readings at the stamp.
PRECEDING = re.compile(
    "radiation|irradiance|precipitation|rain|showers|snowfall|sunshine|evapotranspiration|gusts", re.I
)


def _whole(table: Table, name: str, cell: str) -> int:
    if not re.fullmatch(r"[-+]?\d{1,5}", digits := re.sub(r"[.,]0{1,2}$|[,.' ]", "", cell)):
        raise InputError(f"{table.source}: {name} is {cell!r}, and no whole number. Download it again.")
    return int(digits)


def _places(table: Table) -> list[dict[str, str]]:
    """Read the rows of the table on top."""
    for k, row in enumerate(table.titles):
        if OFFSET in (names := [key(name).replace(" ", "_") for name in row]):
            return [place for cells in table.titles[k + 1 :] if (place := dict(zip(names, cells))).get(OFFSET)]
    return []


def recognise(table: Table) -> Table | None:
    if not (places := _places(table)):
        return None
    table = table.spelt(PLACE)
    is_daily = "date_time" not in table.kinds.values()
    ends = [name for name in table.frame if PRECEDING.search(name) and "instant" not in key(name) and not is_daily]
    if not (table.has(PLACE) and PLACE in places[0]):
        return table.stating("Open-Meteo", zone=_whole(table, OFFSET, places[0][OFFSET]), at_end=False, ends=ends)
    offsets = {_whole(table, PLACE, place[PLACE]): _whole(table, OFFSET, place[OFFSET]) for place in places}
    if (is_unknown := ~pd.to_numeric(table.frame[PLACE], errors="coerce").isin(offsets)).any():
        raise InputError(f"{table.at(int(is_unknown.argmax()))}: this {PLACE} is not listed on top. Download it again.")
    return table.stating("Open-Meteo", zones=(PLACE, offsets), at_end=False, ends=ends)
