"""ISO New England's reports. The first cell of a line says what it is: a comment C, a header H, data D or the trailer T."""

from dataclasses import replace

from dc_envs.files.cells import key, words
from dc_envs.files.table import Table
from dc_envs.files.units import Unit

PRICE_WORDS = {"price", "lmp", "component"}
PRICES = ("Locational Marginal Price", "LMP")


def recognise(table: Table) -> Table | None:
    mark = table.frame.columns[0]
    if key(mark) != "h" or set(map(key, table.frame[mark].unique())) != {"d"}:
        return None
    table = replace(table, frame=table.frame.drop(columns=mark)).spelt(*PRICES)
    units = {name: Unit("price", 1.0) for name in table.frame if words(name) & PRICE_WORDS}
    return table.stating("ISO New England", zone="America/New_York", day_first=False, units=units, values=PRICES)
