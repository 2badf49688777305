"""`nvidia-smi --query-gpu=timestamp,index,power.draw --format=csv --loop=N`: a row for each card at each poll."""

from dataclasses import replace

from dc_envs.files.table import Table

POWER = "power.draw [W]"
CARDS = ("index", "uuid", "pci.bus_id", "serial")  # any of these tells them apart
UNKNOWN = ("[N/A]", "[Not Supported]", "[Unknown Error]", "[GPU is lost]")


def recognise(table: Table) -> Table | None:
    table = table.spelt("timestamp", POWER, *CARDS)
    if not table.has("timestamp", POWER):
        return None
    frame = table.frame.mask(table.frame.isin(UNKNOWN), "")
    card = next(filter(table.has, CARDS), None)
    return replace(table, frame=frame).stating(
        "nvidia-smi", time="timestamp", at_end=False, values=(POWER,), series=card
    )
