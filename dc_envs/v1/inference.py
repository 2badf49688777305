"""dc_envs/Inference-v1."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dc_envs.core.compiling import inlined
from dc_envs.core.fields import Slot
from dc_envs.core.records import Array
from dc_envs.core.vector import VectorEnv
from dc_envs.data.features import late
from dc_envs.problems.inference.config import InferenceConfig
from dc_envs.problems.inference.dynamics import PHYSICS
from dc_envs.problems.inference.task import InferenceTask
from dc_envs.sites.env import EnvWithSites
from dc_envs.v1.config import EnergyConfig
from dc_envs.v1.controls.control import Control
from dc_envs.v1.controls.replicas import (
    ReplicaControl,
    ReplicaControls,
    observe_margins,
    replicas_to_orders,
    replicas_worth,
)
from dc_envs.v1.inputs.coding import asinh_feature
from dc_envs.v1.inputs.prices import clock_features
from dc_envs.v1.interface import Interface
from dc_envs.v1.stepping import InterfaceSteps, make_kernels, scaled_saving
from dc_envs.v1.task import V1Task


class ScalingTables(NamedTuple):
    replicas: ReplicaControls
    reward_scales: Array


@inlined
def to_orders(site: ScalingTables, env: Slot, orders: Array) -> None:
    replicas_to_orders(site.replicas, env, orders)


@inlined
def worth(site: ScalingTables, env: Slot) -> float:
    return replicas_worth(site.replicas, env)


@inlined
def observe(site: ScalingTables, env: Slot, obs: Array) -> None:
    observe_margins(site.replicas, env, obs)


class InferenceInterface(Interface):
    kernels = make_kernels(PHYSICS, InterfaceSteps(to_orders, worth, scaled_saving, observe))
    direct_fields = ("change_yesterday",)

    def __init__(self, task: InferenceTask) -> None:
        fleet, signals, hall = task.fleet, task.signals, task.hall[0]
        self.replicas = ReplicaControl(fleet, list(range(task.action_size)))
        self.reward_scales = np.full(len(signals), hall.reward_scale)

        # The yardstick keeps a margin over the load of a start's delay ago, so a surge that nobody could foresee hits it too.
        known = late(fleet.loads, fleet.rules[0].start_steps + 1) * (1 + task.config.batch_share)
        sizes = (known + np.sqrt(1 + known)).clip(1, task.config.replicas)
        idle_energy = hall.pue * fleet.steady_kw(fleet.rates, fleet.fixed_size) * signals["price"] / 1000
        more_cost = (fleet.steady_cost(fleet.rates, sizes, signals["price"]) - idle_energy) * task.hours
        self.baseline_reward = (hall.idle_gpu_cost - more_cost) / self.reward_scales

        prices = np.column_stack([signals["price"], signals["reference"]])
        shares = hall.pue * fleet.full_kw * prices * task.hours / 1000 / task.replica_cost
        self.controls = [
            self.replicas,
            Control.observing([asinh_feature("energy_costs", shares), *clock_features(task.trace)]),
        ]

    def tables(self, own_arrays: Sequence[Array]) -> ScalingTables:
        return ScalingTables(self.replicas.tables, self.reward_scales)

    def vary_start(self, state: Array, envs: Array, rows: Array) -> None:
        self.replicas.vary_start(state, envs, rows)


class InferenceV1Config(InferenceConfig, EnergyConfig):
    """The keywords of the replicas and the meter, with those that every -v1 adds."""


class InferenceV1Task(V1Task):
    direct_type = InferenceTask
    config_type = InferenceV1Config
    interface_type = InferenceInterface


class InferenceV1Env(EnvWithSites):
    """Scale the GPU replicas that serve a language model, which are simulated request by request.

    A step is a minute. It costs GPU hours, energy, and a penalty for each request that is late. A replica takes minutes to
    start. A *load* of 1 is what one replica carries in time, and a *root* is √(1 + load) replicas.

    | Action | Meaning |
    |---|---|
    | 0 | the change of replicas: none within ±0.3, a root more at 1, and half a root fewer at -1 |
    | 1, with `batch_share` | how far batch work may fill each replica's batch: not at all up to 0, and at 1 to the limit |

    The keywords are those of `InferenceV1Config`; docs/inference.md has them, the observation and the reward."""

    task_type = InferenceV1Task  # type: ignore[assignment]


class InferenceV1EnvVector(VectorEnv):
    single = InferenceV1Env
