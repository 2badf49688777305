"""The stand-in for an SB3 VecEnv. It has a module of its own because SB3 loads torch."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv

from dc_agents.scoring.replay import Replay
from dc_envs.core.records import Array
from dc_envs.problems.task import AnyTask


class ReplayVecEnv(Replay, VecEnv):
    render_mode = None

    def __init__(self, task: AnyTask, size: int) -> None:
        Replay.__init__(self, task, size)
        self.num_envs = size
        VecEnv.__init__(self, size, *task.spaces.pair())

    def reset(self) -> Any:
        return self.task.spaces.shown(self.first())

    def step_async(self, actions: Array) -> None:
        self.actions = actions

    def step_wait(self) -> tuple[Any, Array, Array, list[dict[str, Any]]]:
        obs, rewards, info = self.advance(self.actions)
        infos = [dict(zip(info, values)) for values in zip(*(column[: self.used] for column in info.values()))]
        infos += infos[:1] * (self.size - self.used)
        return self.task.spaces.shown(obs), rewards.astype(np.float32), np.zeros(self.size, bool), infos

    def close(self) -> None:
        """Do nothing. There is nothing to release."""

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        setattr(self, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> list[Any]:
        return [method(*args, **kwargs) for method in self.get_attr(method_name, indices)]

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
