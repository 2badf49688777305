"""Training an SB3 model under constraints."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper

from dc_agents.learning.multipliers import USUAL_UPDATES, Multipliers
from dc_envs.core.records import Array


class VecLagrangian(VecEnvWrapper):
    """Takes each constraint's cost, times its multiplier, off the reward. `steps` are those of the whole training."""

    def __init__(self, envs: VecEnv, multipliers: Multipliers, steps: int) -> None:
        super().__init__(envs)
        self.multipliers, self.steps, self.done = multipliers, max(steps, 1), 0
        self.waiting: list[Array] = []

    def reset(self) -> Any:
        return self.venv.reset()

    def step_wait(self) -> tuple[Any, Array, Array, list[dict[str, Any]]]:
        obs, rewards, dones, infos = self.venv.step_wait()
        costs, values = np.array([info["constraint_costs"] for info in infos]), self.multipliers.values
        self.done += self.num_envs
        self.waiting.append(costs.mean(axis=0))
        if len(self.waiting) * self.num_envs >= self.steps / USUAL_UPDATES:
            self.multipliers.update(np.mean(self.waiting, axis=0), min(self.done / self.steps, 1), USUAL_UPDATES)
            self.waiting = []
        rewards = (rewards - costs @ values) / max(1, values.sum())  # so that it stays near unit scale
        return obs, rewards.astype(np.float32), dones, infos
