"""dc_envs/ServerSizing-v1."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dc_envs.core.arrays import Members
from dc_envs.core.compiling import inlined
from dc_envs.core.fields import Slot
from dc_envs.core.records import Array
from dc_envs.core.vector import VectorEnv
from dc_envs.parts.fleet.tables import Queues
from dc_envs.problems.sizing.dynamics import PHYSICS
from dc_envs.problems.sizing.env import ServerSizingEnv
from dc_envs.problems.sizing.task import SizingConfig, SizingTask
from dc_envs.v1.config import V1Config
from dc_envs.v1.controls.control import Control
from dc_envs.v1.controls.fleet import FleetControl, FleetControls, fleet_to_orders, observe_fleet
from dc_envs.v1.inputs.coding import asinh_feature
from dc_envs.v1.inputs.prices import clock_features
from dc_envs.v1.interface import Interface
from dc_envs.v1.stepping import InterfaceSteps, make_kernels, no_worth, scaled_saving
from dc_envs.v1.task import V1Task


class MarginTables(NamedTuple):
    fleet: FleetControls
    reward_scales: Array


@inlined
def to_orders(site: MarginTables, env: Slot, orders: Array) -> None:
    fleet_to_orders(site.fleet, env, orders)


@inlined
def observe(site: MarginTables, env: Slot, obs: Array) -> None:
    observe_fleet(site.fleet, env, obs)


class SizingInterface(Interface):
    kernels = make_kernels(PHYSICS, InterfaceSteps(to_orders, no_worth, scaled_saving, observe))

    def __init__(self, task: SizingTask) -> None:
        fleet, signals, config = task.workload, task.signals, task.config
        self.fleet = FleetControl(fleet, task.trace, list(range(task.action_size)))
        load, mwh = fleet.rates @ fleet.service_s, task.hours / 1000
        a_server = 2 * signals["reward_scale"] / config.servers  # what a busy one usually costs for a step
        self.reward_scales = np.sqrt(config.servers * task.action_size) * (a_server + config.switch_cost / 4)
        # Always busy, never late.
        least_cost = signals["price"] * fleet.draw_kw(np.minimum(load, fleet.size), load) * mwh
        self.baseline_reward = (signals["idle_cost"] - least_cost) / self.reward_scales
        late_cost = fleet.classes["late_cost"] @ (task.step_s / fleet.service_s) / task.action_size
        costs = [signals["price"] * config.busy_kw * mwh, np.full(len(load), config.switch_cost), late_cost + 0 * load]
        shown = [asinh_feature("server_costs", np.column_stack(costs) / a_server[:, None]), *clock_features(task.trace)]
        self.controls = [self.fleet, Control.observing(shown)]

    @property
    def members(self) -> Members:
        return self.fleet.members

    def tables(self, own_arrays: Sequence[Array]) -> MarginTables:
        return MarginTables(self.fleet.tables(Queues(*own_arrays).memory), self.reward_scales)


class SizingV1Config(V1Config, SizingConfig):
    """The keywords of -v0, with those that every -v1 adds."""


class SizingV1Task(V1Task):
    direct_type = SizingTask
    config_type = SizingV1Config
    interface_type = SizingInterface


class ServerSizingV1Env(ServerSizingEnv):
    """ServerSizing-v0 with a change of servers for each class.

    | Action | Meaning |
    |---|---|
    | 0 to C - 1 | how many servers each class starts or stops. If starts are cheap, how many it has beyond its load |

    Every entry is in [-1, 1]. docs/v1.md has what all the environments share."""

    task_type = SizingV1Task  # type: ignore[assignment]


class ServerSizingV1EnvVector(VectorEnv):
    single = ServerSizingV1Env
