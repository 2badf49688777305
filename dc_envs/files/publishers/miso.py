"""MISO's market reports. A file is one day, with a row for each node and value. Its hours end on EST all year."""

from dc_envs.files.table import Table
from dc_envs.files.units import Unit

EST_S = -5 * 3600


def recognise(table: Table) -> Table | None:
    titles = " ".join(table.notes).lower()
    if "hours-ending are eastern standard time" not in titles:
        return None
    units = {"value": Unit("price", 1.0)} if "lmp" in titles or "mcp" in titles else {}
    return table.stating("MISO", zone=EST_S, day_first=False, units=units)
