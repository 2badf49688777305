"""A grid connection and what one step's energy costs. `net_kw` is the site's load less its solar."""

from typing import NamedTuple

import numpy as np

from dc_envs.core.compiling import expanded, inlined
from dc_envs.core.kernel import clamp
from dc_envs.core.records import Numbers, R, Record, Table

NO_LIMIT = 1e30
ROUNDING_KW = 1e-8


class Connection(Record):
    grid_limit_kw: float
    export_kw: float
    price_slope: float
    export_discount: float  # per MWh: how much less an export earns than a purchase costs, the levy aside
    unmet_price_per_mwh: float
    carbon_price_per_kg: float  # for what is emitted on the site
    is_protected: int  # whether the site's parts give what its limit needs, whatever the action


def connection_table(
    unmet_price_per_mwh: float, grid_limit_kw: float | None = None, export_kw: float = 0.0, price_slope: float = 0.0
) -> Table[Connection]:
    return Connection.table(
        grid_limit_kw=NO_LIMIT if grid_limit_kw is None else grid_limit_kw,
        export_kw=export_kw,
        price_slope=price_slope,
        unmet_price_per_mwh=unmet_price_per_mwh,
    )


def changing(connection: Connection, grid_limit_kw: Numbers, export_discount: Numbers) -> Table[Connection]:
    """Return copies of a connection for steps whose limit or export price changes.

    In an outage nothing is exported either."""
    copies = Connection.zeros(np.broadcast_shapes(np.shape(grid_limit_kw), np.shape(export_discount), (1,)))
    copies[...] = connection
    copies["grid_limit_kw"] = np.minimum(grid_limit_kw, connection["grid_limit_kw"])
    copies["export_kw"] *= np.greater(grid_limit_kw, 0)
    copies["export_discount"] = export_discount
    return copies


@expanded
def at_step(connections: Table[R], step: int) -> R:
    """A table of connections has a row for each step, or one for all."""
    return connections[min(step, len(connections) - 1)]


@inlined
def is_down(connection: Connection) -> bool:
    """Whether there is an outage."""
    return connection.grid_limit_kw == 0


@inlined
def room_for_storage(connection: Connection, net_kw: float) -> tuple[float, float]:
    """The lowest and the highest power of a store: no discharge into nothing, no charge past the grid limit."""
    return -max(net_kw + connection.export_kw, 0.0), max(connection.grid_limit_kw - net_kw, 0.0)


class Bill(NamedTuple):
    cost: float
    energy_cost: float
    carbon_cost: float
    unmet_cost: float
    grid_kw: float
    export_kw: float
    curtailed_kw: float
    unmet_kw: float


@inlined
def bill(connection: Connection, hours: float, net_kw: float, price: float, levy: float) -> Bill:
    """One step's bill, short of a tariff's charges.

    `price` is what a MWh from the grid costs; `levy` is its carbon part, which exports forgo."""
    mwh = hours * 1e-3
    grid = clamp(net_kw, 0.0, connection.grid_limit_kw)
    export = clamp(-net_kw, 0.0, connection.export_kw)
    curtailed = max(-net_kw, 0.0) - export
    unmet = max(net_kw - connection.grid_limit_kw, 0.0)
    if connection.is_protected and unmet < ROUNDING_KW:
        unmet = 0.0
    traded = (price - levy) * (grid - export) + connection.export_discount * export
    energy = (traded + connection.price_slope * grid * grid) * mwh
    carbon = levy * grid * mwh
    shortfall = connection.unmet_price_per_mwh * unmet * mwh
    return Bill(energy + carbon + shortfall, energy, carbon, shortfall, grid, export, curtailed, unmet)
