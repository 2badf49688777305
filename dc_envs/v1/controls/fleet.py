"""The servers of each class, in square roots of its load: the margin that a queue needs grows so (Halfin and Whitt 1981).

Where a start costs more than a step of idling, the action changes what is on, and a small one changes nothing.
Otherwise it is the margin itself. There is always some margin.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from dc_envs.core.arrays import Fields, Members
from dc_envs.core.compiling import inlined
from dc_envs.core.fields import Slot
from dc_envs.core.kernel import START, clamp
from dc_envs.core.layout import Feature, View
from dc_envs.core.records import Array
from dc_envs.data import features
from dc_envs.data.trace import Trace
from dc_envs.parts.fleet.counts import action_for, counts_for
from dc_envs.parts.fleet.part import Fleet
from dc_envs.parts.fleet.tables import ON, QUEUED
from dc_envs.parts.fleet.workload import DEFAULT_PRICE
from dc_envs.v1.controls.control import Control
from dc_envs.v1.inputs.coding import asinh_feature, compressed, state_fields
from dc_envs.v1.inputs.coming_hours import PRICE_DAYS, as_usual, last_hours, with_last_row

DEAD_ZONE = 0.6
CHANGE = 0.6  # the most in one step, in square roots
MARGIN, MARGIN_REACH = 1.0, 1.0
LEAST_MARGIN = 0.4
MOST_SPARE = 50.0  # that is shown


class FleetControls(NamedTuple):
    servers: float
    is_sticky: bool  # whether the action changes what is on
    first_order: int
    at: Array
    loads: Array  # by row and class, as seen, in busy servers
    memory: Array  # of the batch, by env


def load_features(loads: Array, trace: Trace) -> list[Feature]:
    """Make the features of each class's load. Changes are in square roots of the load."""
    root = np.sqrt(1 + loads)
    usual = [as_usual(column, trace, PRICE_DAYS) for column in loads.T]
    next_step = np.column_stack([coming[:, 0] - now for now, coming in usual])
    later = np.column_stack([coming[:, :4].max(axis=1) - now for now, coming in usual])
    highest = pd.DataFrame(loads).rolling(max(round(3 / trace.step_hours), 2), min_periods=1).max().to_numpy()
    return [
        asinh_feature("load", loads),
        asinh_feature("load_step", (loads - features.late(loads, 1)) / root),
        asinh_feature("load_trend", (loads - last_hours(loads, trace, max(1, 3 * trace.step_hours))) / root),
        asinh_feature("load_high", (highest - loads) / root),
        asinh_feature("load_rise", next_step / root),
        asinh_feature("load_rise_later", later / root),
    ]


class FleetControl(Control):
    def __init__(self, fleet: Fleet, trace: Trace, orders: list[int], shown: tuple[str, ...] = ()) -> None:
        self.fleet, self.loads, count = fleet, fleet.seen_rates * fleet.service_s, len(orders)
        self.idling_cost = fleet.draw_kw(1, 0) * trace.step_hours * DEFAULT_PRICE * trace.currency_per_dollar / 1000
        self.is_sticky = fleet.config.switch_cost > self.idling_cost
        known = [each for each in load_features(self.loads, trace) if each[0].name in shown or not shown]
        observed = state_fields(spare=count, queue=count)
        super().__init__(orders, Fields(actions={"servers": (count,)}, observed=observed, features=known))

    @property
    def members(self) -> Members:
        fields = [*self.fields.observed, *(field for field, _ in self.fields.features)]
        return Members([field.name for field in fields], np.array(self.entries)[:, None])

    def tables(self, memory: Array) -> FleetControls:
        size, loads = float(self.fleet.size), with_last_row(self.loads)
        return FleetControls(size, bool(self.is_sticky), self.orders[0], self.fields.at, loads, memory)

    def action_for_orders(self, seen: View, orders: Array) -> Array:
        loads = self.field(seen, "load")
        root = np.sqrt(1 + loads)
        margins = (counts_for(orders, loads, float(self.fleet.size)) - loads) / root
        if not self.is_sticky:
            return (margins - MARGIN) / MARGIN_REACH
        change = margins - self.field(seen, "spare")
        return np.where(
            np.abs(change * root) < 0.5, 0.0, np.sign(change) * DEAD_ZONE + change * (1 - DEAD_ZONE) / CHANGE
        )


@inlined
def _on(fleet: FleetControls, env: Slot, c: int) -> float:
    """An episode finds the usual margin."""
    if env.row > env.clocks[env.number, START]:
        return fleet.memory[env.number, ON, c]
    load = fleet.loads[env.row, c]
    return np.rint(load + MARGIN * np.sqrt(1 + load))


@inlined
def fleet_to_orders(fleet: FleetControls, env: Slot, orders: Array) -> None:

    for c, load in enumerate(fleet.loads[env.row]):
        action, root = clamp(env.action[fleet.at[0].action.servers + c], -1.0, 1.0), np.sqrt(1 + load)
        wanted = load + root * (MARGIN + MARGIN_REACH * action)
        if fleet.is_sticky:
            beyond = action - clamp(action, -DEAD_ZONE, DEAD_ZONE)
            wanted = _on(fleet, env, c) + root * CHANGE * beyond / (1 - DEAD_ZONE)
        servers = min(max(np.rint(wanted), np.ceil(load + LEAST_MARGIN * np.sqrt(load))), fleet.servers)
        orders[fleet.first_order + c] = action_for(servers, load, max(fleet.servers, 1.0))


@inlined
def observe_fleet(fleet: FleetControls, env: Slot, obs: Array) -> None:
    at = fleet.at[0].obs
    for c, load in enumerate(fleet.loads[env.row]):
        obs[at.spare + c] = clamp((_on(fleet, env, c) - load) / np.sqrt(1 + load), -MOST_SPARE, MOST_SPARE)
        obs[at.queue + c] = compressed(fleet.memory[env.number, QUEUED, c] / 3)
