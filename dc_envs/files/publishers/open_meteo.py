"""Open-Meteo's weather. A small table on top gives the offset from UTC, which holds for every row."""

import re
from itertools import pairwise

from dc_envs.errors import InputError
from dc_envs.files.cells import key
from dc_envs.files.table import Table

OFFSET = "utc_offset_seconds"


def recognise(table: Table) -> Table | None:
    for names, values in pairwise(table.titles):
        for name, value in zip(names, values):
            if key(name).replace(" ", "_") == OFFSET:
                if not re.fullmatch(r"[-+]?\d{1,5}", seconds := re.sub(r"[.,]0{1,2}$|[,.' ]", "", value)):
                    raise InputError(f"{table.source}: {OFFSET} is {value!r}, and no whole number. Download it again.")
                return table.stating("Open-Meteo", zone=int(seconds), at_end=False)
    return None
