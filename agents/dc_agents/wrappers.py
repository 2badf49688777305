"""What stands between the env and an SB3 model in training."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper

from dc_agents.agent import Agent
from dc_envs.core.kernel import Array
from dc_envs.core.layout import View


class AgentView(VecEnvWrapper):
    """The env as an agent's model sees it: with forecasts, a baseline to correct, and scaled inputs and rewards."""

    def __init__(self, envs: VecEnv, agent: Agent) -> None:
        super().__init__(envs, *agent.model_spaces())
        self.agent, self.memory = agent, np.zeros((envs.num_envs, agent.memory_size))

    def _view(self, obs: Any, memory: Array) -> View:
        seen = View(self.agent.task.layout, obs)
        seen.memory = memory
        return seen

    def _inputs(self, obs: Any) -> Array:
        self.seen = self._view(obs, self.memory)
        x, self.based = self.agent.inputs(self.seen)
        return x

    def reset(self) -> Array:
        self.memory[:] = 0
        return self._inputs(self.venv.reset())

    def step_async(self, actions: Array) -> None:
        self.venv.step_async(self.agent.apply(actions, self.seen, self.based))

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        obs, rewards, dones, infos = self.venv.step_wait()
        if len(ended := np.flatnonzero(dones)):
            last = self._view(np.array([infos[i]["terminal_observation"] for i in ended]), self.memory[ended])
            for i, x in zip(ended, self.agent.inputs(last)[0]):
                infos[i]["terminal_observation"] = x
            self.memory[ended] = 0
        return self._inputs(obs), rewards * np.float32(self.agent.recipe.reward_scale), dones, infos
