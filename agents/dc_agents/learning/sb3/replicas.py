"""Several envs on the same episode, as each other's baseline (the multi-rollout baseline of Mao et al. 2019).

Most of an advantage is luck: prices that the critic misjudged. Envs that meet the same prices share that luck, so the
differences between their advantages are what their actions earned.
"""

import secrets
from math import prod
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.vec_env import VecEnv

from dc_agents.learning.legacy.stock_eval_callback import TrainingAid
from dc_envs.core.records import Array
from dc_envs.errors import InputError

# The share of a group's luck that stays in the critic's targets. With less, the critic attends more to what the actions
# changed; with none, the level of its values drifts.
CRITICS_LUCK = 0.3


def _check_groups(n_envs: int, replicas: int) -> None:
    if replicas < 2 or n_envs % replicas:
        raise InputError(f"replicas must be at least 2 and divide the {n_envs} envs into groups; got {replicas}.")


class VecReplicas(TrainingAid):
    """Each `replicas` neighbouring envs get one seed, and so play the same episodes. Train with `ReplicaBuffer`."""

    def __init__(self, venv: VecEnv, replicas: int) -> None:
        _check_groups(venv.num_envs, replicas)
        super().__init__(venv)
        self.replicas = replicas
        self.seeded = False

    def reset(self) -> Any:
        envs = self.unwrapped
        if envs._seeds[0] is None and not self.seeded:
            envs.seed(secrets.randbits(31))
        envs._seeds = [envs._seeds[i - i % self.replicas] for i in range(self.num_envs)]
        self.seeded = True
        return self.venv.reset()

    def step_wait(self) -> Any:
        return self.venv.step_wait()


class ReplicaBuffer(RolloutBuffer):
    """A rollout buffer for `VecReplicas`, which takes each group's mean out of its advantages.

    Give the algorithm `rollout_buffer_class=ReplicaBuffer` and `rollout_buffer_kwargs={"replicas": replicas}`."""

    def __init__(self, *arguments: Any, replicas: int, **keywords: Any) -> None:
        self.is_checked = keywords.pop("is_checked", False)
        super().__init__(*arguments, **keywords)
        self.replicas = replicas

    def _check_replicas(self) -> None:
        """Refuse envs that do not play the same episodes.

        Of what changes in an observation, replicas share at least the clock and the prices."""
        groups = self.observations.reshape(self.buffer_size, -1, self.replicas, prod(self.obs_shape))
        changes = np.ptp(groups, axis=(0, 1, 2)) > 0
        is_shared = np.ptp(groups, axis=2).max(axis=(0, 1)) == 0
        if self.buffer_size > 1 and changes.any() and not (changes & is_shared).any():
            raise InputError(
                f"ReplicaBuffer needs each {self.replicas} neighbouring envs to play the same episodes, and they do not. "
                f"Wrap them as VecReplicas(envs, {self.replicas})."
            )
        self.is_checked = True

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: Array) -> None:
        _check_groups(self.n_envs, self.replicas)  # not earlier: a saved model may be loaded for any number of envs
        if not self.is_checked:
            self._check_replicas()
        super().compute_returns_and_advantage(last_values, dones)
        groups = self.advantages.reshape(self.buffer_size, -1, self.replicas)
        luck = np.repeat(groups.mean(axis=2), self.replicas, axis=1)
        self.advantages = self.advantages - luck
        self.returns = self.returns - (1 - CRITICS_LUCK) * luck
