"""The servers of each class, in square roots of its load: the margin that a queue needs grows so (Halfin and Whitt 1981).

Where a start costs more than a step of idling, the action changes what is on, and a small one changes nothing.
Otherwise it is the margin itself. There is always some margin.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from dc_envs.core.arrays import Fields, Members
from dc_envs.core.compiling import lean
from dc_envs.core.fields import Slot
from dc_envs.core.kernel import START, clamp
from dc_envs.core.layout import Feature, View
from dc_envs.core.records import Array, Record, Table
from dc_envs.data import features
from dc_envs.data.trace import Trace
from dc_envs.parts.fleet.counts import action_for, counts_for
from dc_envs.parts.fleet.part import Fleet
from dc_envs.parts.fleet.tables import ON, QUEUED
from dc_envs.parts.fleet.workload import DEFAULT_PRICE
from dc_envs.v1.controls.bids import squeezed
from dc_envs.v1.controls.control import Control, readings, tamed
from dc_envs.v1.controls.outlook import PRICE_DAYS, as_usual, last_hours
from dc_envs.v1.steering import with_last_row

DEAD_ZONE = 0.6
CHANGE = 0.6  # the most in one step, in square roots
MARGIN, MARGIN_REACH = 1.0, 1.0
LEAST_MARGIN = 0.4
MOST_SPARE = 50.0  # that is shown


class Sizes(Record):
    first_entry: int
    first_order: int
    shown: int
    servers: float
    is_sticky: int


class FleetControls(NamedTuple):
    sizes: Table[Sizes]
    loads: Array  # by row and class, as seen, in busy servers
    memory: Array  # of the batch, by env


def load_features(loads: Array, trace: Trace) -> list[Feature]:
    """Changes are in square roots of the load."""
    root = np.sqrt(1 + loads)
    usual = [as_usual(column, trace, PRICE_DAYS) for column in loads.T]
    next_step = np.column_stack([coming[:, 0] - now for now, coming in usual])
    later = np.column_stack([coming[:, :4].max(axis=1) - now for now, coming in usual])
    highest = pd.DataFrame(loads).rolling(max(round(3 / trace.step_hours), 2), min_periods=1).max().to_numpy()
    return [
        tamed("load", loads),
        tamed("load_step", (loads - features.late(loads, 1)) / root),
        tamed("load_trend", (loads - last_hours(loads, trace, max(1, 3 * trace.step_hours))) / root),
        tamed("load_high", (highest - loads) / root),
        tamed("load_rise", next_step / root),
        tamed("load_rise_later", later / root),
    ]


class FleetControl(Control):
    def __init__(self, fleet: Fleet, trace: Trace, orders: list[int], shown: tuple[str, ...] = ()) -> None:
        self.fleet, self.loads, count = fleet, fleet.seen_rates * fleet.service_s, len(orders)
        self.idling_cost = fleet.draw_kw(1, 0) * trace.step_hours * DEFAULT_PRICE * trace.currency_per_dollar / 1000
        self.is_sticky = fleet.config.switch_cost > self.idling_cost
        known = [each for each in load_features(self.loads, trace) if each[0].name in shown or not shown]
        observed = readings(spare=count, queue=count)
        super().__init__(orders, Fields(actions={"servers": (count,)}, observed=observed, features=known))

    @property
    def members(self) -> Members:
        fields = [*self.fields.observed, *(field for field, _ in self.fields.features)]
        return Members([field.name for field in fields], np.array(self.entries)[:, None])

    def tables(self, memory: Array) -> FleetControls:
        sizes = Sizes.table(
            first_entry=self.entry,
            first_order=self.order,
            shown=self.first_column,
            servers=self.fleet.size,
            is_sticky=self.is_sticky,
        )
        return FleetControls(sizes, with_last_row(self.loads), memory)

    def express(self, seen: View, orders: Array) -> Array:
        loads = self.shown(seen, "load")
        root = np.sqrt(1 + loads)
        margins = (counts_for(orders, loads, float(self.fleet.size)) - loads) / root
        if not self.is_sticky:
            return (margins - MARGIN) / MARGIN_REACH
        change = margins - self.shown(seen, "spare")
        return np.where(
            np.abs(change * root) < 0.5, 0.0, np.sign(change) * DEAD_ZONE + change * (1 - DEAD_ZONE) / CHANGE
        )


@lean
def _on(fleet: FleetControls, env: Slot, c: int) -> float:
    """An episode finds the usual margin."""
    if env.row > env.clocks[env.number, START]:
        return fleet.memory[env.number, ON, c]
    load = fleet.loads[env.row, c]
    return np.rint(load + MARGIN * np.sqrt(1 + load))


@lean
def steer_fleet(fleet: FleetControls, env: Slot, orders: Array) -> None:
    sizes = fleet.sizes[0]
    for c, load in enumerate(fleet.loads[env.row]):
        action, root = clamp(env.action[sizes.first_entry + c], -1.0, 1.0), np.sqrt(1 + load)
        wanted = load + root * (MARGIN + MARGIN_REACH * action)
        if sizes.is_sticky:
            beyond = action - clamp(action, -DEAD_ZONE, DEAD_ZONE)
            wanted = _on(fleet, env, c) + root * CHANGE * beyond / (1 - DEAD_ZONE)
        servers = min(max(np.rint(wanted), np.ceil(load + LEAST_MARGIN * np.sqrt(load))), sizes.servers)
        orders[sizes.first_order + c] = action_for(servers, load, max(sizes.servers, 1.0))


@lean
def observe_fleet(fleet: FleetControls, env: Slot, obs: Array) -> None:
    loads, first = fleet.loads[env.row], fleet.sizes[0].shown
    for c, load in enumerate(loads):
        obs[first + c] = clamp((_on(fleet, env, c) - load) / np.sqrt(1 + load), -MOST_SPARE, MOST_SPARE)
        obs[first + len(loads) + c] = squeezed(fleet.memory[env.number, QUEUED, c] / 3)
