"""dc_envs/ServerRouting-v1."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dc_envs.core.arrays import Fields, Members
from dc_envs.core.compiling import compiled, inlined
from dc_envs.core.fields import Slot
from dc_envs.core.kernel import clamp
from dc_envs.core.layout import View
from dc_envs.core.records import Array
from dc_envs.core.vector import VectorEnv
from dc_envs.data import features
from dc_envs.problems.routing.config import RoutingConfig
from dc_envs.problems.routing.dynamics import PHYSICS, SLOWEST
from dc_envs.problems.routing.env import ServerRoutingEnv
from dc_envs.problems.routing.task import RoutingTask
from dc_envs.v1.config import V1Config
from dc_envs.v1.controls.control import Control
from dc_envs.v1.controls.routes import cover_load, route_evenly
from dc_envs.v1.inputs.coding import asinh_feature, compressed, linear_feature, state_fields
from dc_envs.v1.inputs.coming_hours import PRICE_DAYS, as_usual
from dc_envs.v1.inputs.prices import clock_features
from dc_envs.v1.interface import Interface
from dc_envs.v1.stepping import InterfaceSteps, make_kernels, no_worth, scaled_saving
from dc_envs.v1.task import V1Task

OFF_BELOW, TOP_FROM = -0.3, 0.0  # of a server's entry


class SpeedTables(NamedTuple):
    top_speeds: Array
    thriftiest: Array  # the servers by their power for a unit of work
    needs: Array
    capacities: Array
    loads: Array  # by row and class, as seen, in work a second
    reward_scales: Array
    servers: Array  # of the batch, by env
    at: Array


@compiled
def to_orders(tables: SpeedTables, env: Slot, orders: Array) -> None:
    top_speeds, loads = tables.top_speeds, tables.loads[env.row]
    speeds = np.zeros(len(top_speeds))
    for j, action in enumerate(env.action):
        if action >= OFF_BELOW:
            share = SLOWEST + (1 - SLOWEST) * (action - OFF_BELOW) / (TOP_FROM - OFF_BELOW)
            speeds[j] = top_speeds[j] * clamp(share, SLOWEST * (1 + 1e-9), 1.0)
    cover_load(speeds, top_speeds, tables.thriftiest, loads.sum())
    route_evenly(speeds, top_speeds, tables.thriftiest, loads, tables.needs, tables.capacities, orders[len(speeds) :])
    for j in range(len(speeds)):
        orders[j] = 2 * speeds[j] / top_speeds[j] - 1


@inlined
def observe(tables: SpeedTables, env: Slot, obs: Array) -> None:
    at = tables.at[0].obs
    for j, server in enumerate(tables.servers[env.number]):
        obs[at.running + j] = server.speed / tables.top_speeds[j]
        obs[at.queue + j] = compressed(server.count / 3)


class Speeds(Control):
    def action_for_orders(self, seen: View, orders: Array) -> Array:
        shares = (orders + 1) / 2
        between = OFF_BELOW + (TOP_FROM - OFF_BELOW) * (shares - SLOWEST) / (1 - SLOWEST)
        return np.where(shares < SLOWEST, -1.0, np.maximum(between, OFF_BELOW + 1e-6))


class RoutingInterface(Interface):
    kernels = make_kernels(PHYSICS, InterfaceSteps(to_orders, no_worth, scaled_saving, observe))

    def __init__(self, task: RoutingTask) -> None:
        self.task, machines, trace = task, task.machines, task.trace
        count, signals = len(machines), task.signals
        self.top_speeds = machines["top_speed"].copy()
        kw_per_work = machines["fixed_kw"] / self.top_speeds + machines["kw_per_speed"]
        self.thriftiest = kw_per_work.argsort(kind="stable")
        self.loads = task.workload.seen_rates * task.workload.classes["mean"]
        load = self.loads.sum(axis=1) / self.top_speeds.mean()  # in servers
        usual, coming = as_usual(load, trace, PRICE_DAYS)
        changes = [load - features.late(load, 1), coming[:, 0] - usual, load - usual]
        work_kw = signals["offered_load"] * self.top_speeds.mean() * kw_per_work.min()
        self.reward_scales = signals["reward_scale"].copy()
        self.baseline_reward = (
            signals["idle_cost"] - signals["price"] * work_kw * task.hours / 1000
        ) / self.reward_scales
        fields = Fields(
            actions={"speeds": (count,)},
            observed=state_fields(running=count, queue=count),
            features=[
                linear_feature("load", 2 * load / count),
                asinh_feature("load_changes", 4 * np.column_stack(changes)),
                asinh_feature("price_level", signals["price"] / np.abs(signals["reference"]).clip(1e-9)),
                *clock_features(trace),
            ],
        )
        self.controls = [Speeds(range(count), fields)]

    @property
    def members(self) -> Members:
        return Members(["running", "queue"], np.arange(len(self.top_speeds))[:, None])

    def tables(self, own_arrays: Sequence[Array]) -> SpeedTables:
        fleet = self.top_speeds, self.thriftiest, self.task.needs, self.task.capacities
        return SpeedTables(*fleet, self.loads, self.reward_scales, own_arrays[0], self.controls[0].fields.at)


class RoutingV1Config(V1Config, RoutingConfig):
    """The keywords of -v0, with those that every -v1 adds."""


class RoutingV1Task(V1Task):
    direct_type = RoutingTask
    config_type = RoutingV1Config
    interface_type = RoutingInterface


class ServerRoutingV1Env(ServerRoutingEnv):
    """ServerRouting-v0 with a speed for each server, and balanced routes.

    | Action | Meaning |
    |---|---|
    | one for each server | its speed: off below -0.3, and the top speed from 0. The running servers share the load evenly |

    Every entry is in [-1, 1]. docs/v1.md has what all the environments share."""

    task_type = RoutingV1Task  # type: ignore[assignment]


class ServerRoutingV1EnvVector(VectorEnv):
    single = ServerRoutingV1Env
