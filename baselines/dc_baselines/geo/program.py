"""Load and batteries over several sites as one program, and the actions that carry out its plan."""

from collections.abc import Callable

import numpy as np

from dc_envs.core.layout import View
from dc_envs.core.program import first_step, shifted
from dc_envs.core.records import Array
from dc_envs.core.solver import Solution
from dc_envs.parts.battery.step import DEAD_BAND
from dc_envs.parts.horizon import Horizon, Load
from dc_envs.parts.meter.program import GridPlan
from dc_envs.problems.geo.task import GeoTask


def add_sites(horizon: Horizon, task: GeoTask, demand_kw: Array, seen: View, i: int = 0) -> Callable[[Solution], Array]:
    """The outlook has a row a site, and its net demand is minus solar. An exact horizon runs to the episode's end."""
    program, outlook, loads = horizon.program, horizon.outlook, seen.load_kw[i]
    links, config, mwh = task.links[:, None], task.config, horizon.mwh_per_kw
    served = np.minimum(demand_kw, links["capacity"].sum())
    program.constant += config.unmet_price_per_mwh * ((demand_kw - served) * mwh).sum()
    most = np.minimum(links["capacity"], served)
    load = program.variables(most.shape, 0, most, links["transfer"] * mwh)
    program.equate([(1, load.T)], served, served.shape)
    if config.migration_cost_per_mwh:  # load that moves is the sum of the rises, less what is growth in the total
        rises = program.variables(most.shape, cost=config.migration_cost_per_mwh * mwh)
        program.constrain([(1, rises), (-1, load), (1, shifted(load))], low=-first_step(loads, most.shape))
        program.constant -= config.migration_cost_per_mwh * (np.diff(served, prepend=loads.sum()).clip(0) * mwh).sum()

    horizon.loads.append(Load([(1, load)], 0.0, most))
    battery = task.battery.add_to(horizon, task.battery.stored(seen, i), ends_full=horizon.exact and config.end_full)
    GridPlan(horizon, task.connection[0])

    def actions(solution: Solution) -> Array:
        power = battery.power(solution)
        discharges = power < -DEAD_BAND * battery.cells["discharge_kw"]
        pinned = np.maximum(solution[load] - np.where(discharges, -outlook.net_kw - power, 0), 0)
        # Where load is left over, the pins are shares of it too; the sites are then full whatever they say.
        return np.vstack([battery.actions(solution), pinned / np.maximum(pinned.sum(axis=0), 1e-9)]).T

    return actions
