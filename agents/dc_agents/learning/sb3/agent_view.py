"""What stands between the env and an SB3 model in training."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper

from dc_agents.learning.sb3.wiring import Wiring
from dc_envs.core.layout import View
from dc_envs.core.records import Array


class AgentView(VecEnvWrapper):
    """The env as an agent's model sees it: with forecasts, a baseline to correct, and scaled inputs and rewards."""

    def __init__(self, envs: VecEnv, wiring: Wiring, seed: int) -> None:
        super().__init__(envs, *wiring.model_spaces())
        self.wiring, self.adapter = wiring, wiring.adapter
        self.layout = wiring.task.layout
        self.rng = np.random.default_rng(seed)
        self.noise = wiring.recipe.input_noise * self.adapter.from_the_past()
        self.memory = np.zeros((envs.num_envs, self.adapter.memory_size))

    def _inputs(self, obs: Any) -> Array:
        self.seen = View(self.layout, obs, self.memory)
        inputs, self.base = self.adapter.encode(self.seen)
        if self.wiring.recipe.input_noise:
            replicas = self.wiring.recipe.group_size  # they share their noise too
            draws = self.rng.standard_normal((len(inputs) // replicas, inputs.shape[1]), np.float32)
            inputs += np.repeat(self.noise * draws, replicas, axis=0)
        return inputs

    def reset(self) -> Array:
        self.memory[:] = 0
        return self._inputs(self.venv.reset())

    def step_async(self, actions: Array) -> None:
        self.actions = self.wiring.env_actions(actions, self.seen, self.base)

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        obs, rewards, dones, infos = self.venv.step(self.actions)
        ended = np.flatnonzero(dones)
        if len(ended):
            last_obs = np.array([infos[i]["terminal_observation"] for i in ended])
            last_inputs = self.adapter.encode(View(self.layout, last_obs, self.memory[ended])).inputs
            for i, inputs in zip(ended, last_inputs):
                infos[i]["terminal_observation"] = inputs
            self.memory[ended] = 0
        return self._inputs(obs), rewards * np.float32(self.wiring.recipe.reward_scale), dones, infos
