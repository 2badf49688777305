"""A fleet of replicas' control. Its entry is a change of their number, and zero keeps the fleet as it is.

Changes and margins are counted in roots: √(1 + load) replicas, which is how the margin that a queue needs grows.
"""

import math
from typing import NamedTuple

import numpy as np

from dc_envs.core.arrays import Fields
from dc_envs.core.compiling import inlined
from dc_envs.core.fields import Slot, named
from dc_envs.core.layout import Field, View
from dc_envs.core.records import Array
from dc_envs.core.stepping import asinh
from dc_envs.parts.replicas.part import Replicas
from dc_envs.parts.replicas.step import batch_due, entry_for
from dc_envs.parts.replicas.tables import OLDER_LOADS, ReplicaTables
from dc_envs.v1.controls.control import Control, evenly_scattered
from dc_envs.v1.inputs.coding import state_fields

DEAD_ZONE = 0.3
MOST_ADDED, MOST_REMOVED = 1.0, 0.5  # roots in a step


class ReplicaControls(NamedTuple):
    fleet: ReplicaTables
    at: Array


@inlined
def replicas_to_orders(controls: ReplicaControls, env: Slot, orders: Array) -> None:
    fleet = controls.fleet
    state, action = named(env.state, fleet.at[0].state), named(env.action, controls.at[0].action)
    beyond = (min(abs(action.change), 1.0) - DEAD_ZONE) / (1 - DEAD_ZONE)
    most = (MOST_ADDED if action.change > 0 else MOST_REMOVED) * math.sqrt(1 + state.load)
    change = math.copysign(max(math.floor(beyond * most + 0.5), 1), action.change) if beyond > 0 else 0.0
    ordered = named(orders, fleet.at[0].action)
    ordered.replicas = entry_for(fleet.rules[0], state.ready + state.starting + change)
    if fleet.rules[0].has_batch_work:
        ordered.fill = action.fill


@inlined
def replicas_worth(controls: ReplicaControls, env: Slot) -> float:
    fleet = controls.fleet
    return -named(env.state, fleet.at[0].state).batch_waiting * fleet.rows[env.row].request_cost


@inlined
def observe_margins(controls: ReplicaControls, env: Slot, obs: Array) -> None:
    fleet, at = controls.fleet, controls.at[0].obs
    model, mix, rules = fleet.model[0], fleet.mix[0], fleet.rules[0]
    state, seen = named(env.state, fleet.at[0].state), named(obs, at)
    root = math.sqrt(1 + state.load)
    seen.load_root = math.log(root)
    seen.margin = asinh((state.ready - state.load) / root)
    seen.margin_with_starts = asinh((state.ready + state.starting - state.load) / root)
    for k in range(OLDER_LOADS):
        obs[at.load_changes + k] = asinh(2 * (state.load - env.state[fleet.at[0].state.earlier_loads + k]) / root)
    seen.batch_fullness = asinh(state.in_flight / (state.ready * mix.batch_in_time))
    seen.queue = asinh(state.waiting / (state.ready * mix.batch_in_time))
    seen.cache_fullness = state.cache_use
    obs[at.latencies] = asinh(state.first_token_p50_s / model.first_token_limit_s)
    obs[at.latencies + 1] = asinh(state.per_token_p50_s / model.per_token_limit_s)
    seen.lateness = state.late_share
    if rules.has_batch_work:
        obs[at.batch_work] = min(state.batch_waiting / max(fleet.rows[env.row].batch_not_due, 1.0), 2.0)
        obs[at.batch_work + 1] = asinh(batch_due(fleet, env) / (rules.step_s * mix.rate_in_time * root))


class ReplicaControl(Control):
    def __init__(self, fleet: Replicas, orders: list[int]) -> None:
        self.fleet, has_batch_work = fleet, fleet.config.batch_share > 0
        observed = state_fields(load_root=0, margin=0, margin_with_starts=0, load_changes=OLDER_LOADS)
        observed += state_fields(batch_fullness=0, queue=0, cache_fullness=0, latencies=2, lateness=0)
        observed.append(Field("batch_work", "linear", shape=(2 * has_batch_work,)))
        super().__init__(orders, Fields(actions={"change": (), "fill": (int(has_batch_work),)}, observed=observed))

    @property
    def tables(self) -> ReplicaControls:
        return ReplicaControls(self.fleet.tables, self.fields.at)

    def action_for_orders(self, seen: View, orders: Array) -> Array:
        root = np.exp(seen.load_root)
        present = np.round(np.sinh(seen.margin_with_starts) * root + root**2 - 1)
        change = np.floor(1.5 + (orders[:, 0] + 1) / 2 * (self.fleet.config.replicas - 1)) - present
        beyond = np.abs(change) / (np.where(change > 0, MOST_ADDED, MOST_REMOVED) * root)
        return np.column_stack([np.sign(change) * (DEAD_ZONE + (1 - DEAD_ZONE) * beyond), orders[:, 1:]])

    def vary_start(self, state: Array, envs: Array, rows: Array) -> None:
        """Begin with a margin of up to two roots, and with some batch work waiting."""
        fleet, shares = self.fleet, evenly_scattered(rows)
        load = state[envs, fleet.column("load")]
        state[envs, fleet.column("ready")] = np.ceil(load + 2 * shares * np.sqrt(1 + load)).clip(
            1, fleet.config.replicas
        )
        state[envs, fleet.column("batch_waiting")] = (
            evenly_scattered(7 * rows) * fleet.rows["batch_not_due"][rows - (rows > 0)]
        )
