"""From a policy's action to orders that keep the connection's limit, although the step's load is not yet known.

The inverter follows the true load. No other part does, so those are sized on a load that is seldom exceeded.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dc_agents.operation.readings import Readings
from dc_envs.core.batch import Batch
from dc_envs.core.records import Array
from dc_envs.parts.cooling.part import Cooling
from dc_envs.parts.meter.calls import AMPLE_KW, Outages
from dc_envs.parts.part import Part
from dc_envs.problems.site import AnyMeteredTask

QUANTILE = 0.999  # of the load's change between a reading and the step that is ordered
HELD_BACK = np.linspace(1, 0, 101)  # shares of an action to try
SAME_KW = 1e-6


class Margin(NamedTuple):
    """How far the load may rise, and solar fall, after the last reading."""

    load_kw: float
    solar_kw: float

    @classmethod
    def of(cls, task: AnyMeteredTask, rows: int | None = None) -> "Margin":
        """Work it out from a task's first rows, or from all."""
        steps = max(task.config.meter_delay_steps, 1)

        def rise(values: Array) -> float:
            changes = values[steps:] - values[:-steps]
            return max(float(np.quantile(changes, QUANTILE)), 0.0) if len(changes) else 0.0

        return cls(rise(task.idle_kw[:rows]), rise(-task.signals["solar"][:rows]))


class Dispatch(NamedTuple):
    """What the site is told to do in one step."""

    action: Array  # -v0's
    parts: dict[str, dict[str, float]]
    battery_kw: float
    limit_kw: float  # of the connection; infinite if it has none
    export_kw: float
    shortfall_kw: float


class PresentStep:
    """The present step of a site, which can be tried with any of -v0's actions."""

    def __init__(self, task: AnyMeteredTask, row: int, state: Array) -> None:
        self.task, self.row, self.state = task, row, state

    def outs(self, actions: Array) -> Array:
        """Return the step's `out` for each of several actions."""
        batch = Batch.over(self.task, np.tile([self.row, len(self.task.trace)], (len(actions), 1)))
        batch.state[0][:] = self.state
        actions = actions.copy()
        actions[:, self.entries(self.task.meter)] = 0  # the inverter holds the draw limit, on the true load
        return batch.step(actions)[1]

    def entries(self, part: Part) -> list[int]:
        return self.task.arrays.entries[part.fields]

    def under(self, readings: Readings, protects_itself: bool, margin: Margin) -> "PresentStep":
        """Return the same step under the readings' limit, with the load raised by a margin."""
        task, row = self.task, self.row
        demand_kw, solar_kw = task.trace.get("demand").copy(), task.trace.get("solar").copy()
        load_per_it_kw = task.idle_kw[row] / demand_kw[row] if demand_kw[row] > 0 else 1.0
        columns = {"grid_limit": readings.limit_kw}
        if "demand" in task.trace.columns:
            demand_kw[row] = min(demand_kw[row] + margin.load_kw / load_per_it_kw, _most_demand_kw(task))
            columns["demand"] = demand_kw
        if "solar" in task.trace.columns:
            solar_kw[row] = max(solar_kw[row] - margin.solar_kw, 0.0)
            columns["solar"] = solar_kw
        protection = {"calls": None, "outages": Outages(per_year=0) if protects_itself else None}
        config = task.config.model_copy(update=protection)
        trace = replace(task.trace, columns=task.trace.columns | columns)
        return PresentStep(type(task)(config, trace, task.splits), row, self.state)

    def held_back(self, action: Array) -> Array:
        """Return the action, less as much as its parts would add to the load beyond the connection."""
        [out] = self.outs(action[None])
        if not self.task.arrays.info(out)["unmet_kw"]:
            return action
        actions = np.tile(action, (len(HELD_BACK), 1))
        for part in self.task.by_name.values():
            if part.added_kw(_reported(part, out)) > 0:
                actions[:, self.entries(part)] *= HELD_BACK[:, None]
        return actions[self.task.arrays.info(self.outs(actions))["unmet_kw"].round(6).argmin()]

    def applied(self, action: Array, out: Array) -> Array:
        """Return the action that asks for all that the parts did in this `out`."""
        applied = action.copy()
        for part in self.task.by_name.values():
            applied[self.entries(part)] = part.applied_action(action[self.entries(part)], _reported(part, out))
        return applied

    def dispatch(self, action: Array) -> Dispatch:
        task, [out] = self.task, self.outs(action[None])
        parts = {
            name: part.as_order(action[self.entries(part)], _reported(part, out)) for name, part in task.by_name.items()
        }
        battery_kw = sum((_reported(battery, out)["battery_kw"] for battery in task.batteries), 0.0)
        connection = task.meter.connections_in(self.row, self.row + 1)[0]
        limit_kw = float(connection.grid_limit_kw) if connection.grid_limit_kw < AMPLE_KW else np.inf
        shortfall_kw = float(task.arrays.info(out)["unmet_kw"])
        return Dispatch(action, parts, battery_kw, limit_kw, float(connection.export_kw), shortfall_kw)


def _reported(part: Part, out: Array) -> dict[str, float]:
    """Return a part's fields of one row of `out`, by its own names for them."""
    return {name: float(out[part.fields.at["info"][name][0]]) for name in part.fields.info}


def _most_demand_kw(task: AnyMeteredTask) -> float:
    """Return the size of the hall, if a backlog states it."""
    return min((getattr(part, "max_load_kw", np.inf) for part in task.parts), default=np.inf)


def within_limit(as_read: PresentStep, readings: Readings, action: Array, usual_margin: Margin) -> Dispatch:
    """Turn an action into orders under which the draw keeps to the limit, as far as the equipment can.

    The margin is the site's usual one, or that of the readings if it is wider."""
    if readings.limit_kw[readings.present] >= AMPLE_KW:
        return as_read.dispatch(action)
    margin = Margin(*map(max, usual_margin, Margin.of(as_read.task, readings.finished)))
    action = as_read.under(readings, protects_itself=False, margin=margin).held_back(action)

    high_load = as_read.under(readings, protects_itself=True, margin=margin)
    [out] = high_load.outs(action[None])
    action = high_load.applied(action, out)
    last_load = as_read.under(readings, protects_itself=True, margin=Margin(0.0, 0.0))
    expected = last_load.dispatch(action)
    if high_load.task.arrays.info(out)["grid_kw"] < expected.limit_kw - SAME_KW:
        return expected

    at_high_load, parts = high_load.dispatch(action), dict(expected.parts)
    for name, part in as_read.task.by_name.items():
        if isinstance(part, Cooling):  # a tank can give no more than the hall's heat, which rises with the load
            parts[name] = {"tank_kw": min(parts[name]["tank_kw"], at_high_load.parts[name]["tank_kw"])}
    return expected._replace(parts=parts, shortfall_kw=at_high_load.shortfall_kw)
