"""Stand-ins for an env, which play given episodes and keep their outputs. Copies of a user's wrappers go around them.

They never report an episode's end, so nothing resets them early; an episode that is over stands still."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space

from dc_envs.core.batch import Batch
from dc_envs.core.env import decode
from dc_envs.core.records import Array
from dc_envs.core.spaces import VectorRewards
from dc_envs.problems.task import AnyTask


class Interrupted(Exception):
    """A wrapper ended or restarted an episode before its time."""


class Tampered(Exception):
    """A wrapper changed what scores are made of. The argument says what."""


class Replay(VectorRewards):
    """A replay of fixed episodes, `size` episodes at a time."""

    def __init__(self, task: AnyTask, size: int) -> None:
        self.task, self.config, self.size = task, task.config, size

    def load(self, windows: Array) -> None:
        """Take the next episodes. Places that are left over get empty ones."""
        self.used = len(windows)
        empty = np.zeros((self.size - self.used, 2), int)
        self.batch = Batch.over(self.task, np.concatenate([windows, empty]))
        self.outs: list[Array] = []
        self._left = self._state()

    def _state(self) -> list[bytes]:
        return [self.batch.clock.tobytes(), self.batch.state[0].tobytes()]

    def check_state(self) -> None:
        if self._state() != self._left:
            raise Tampered("the env's state")

    def first(self) -> Array:
        if self.outs and not self.batch.ended.all():
            raise Interrupted
        return self.batch.observe()

    def advance(self, actions: Any) -> tuple[Array, Array, dict[str, Any]]:
        """Take a step, and return flat observations, rewards and `info`."""
        task, batch = self.task, self.batch
        self.check_state()
        times = {"time": batch.times()} if self.config.time_in_info else {}
        obs, out, _ = batch.step(task.spaces.continuous(actions, (self.size,), task.spaces.choices))
        self._left = self._state()
        self.outs.append(out[: self.used].copy())
        return obs, batch.rewards(out), task.arrays.info(out) | times

    def decode(self, obs: Any) -> dict[str, Any]:
        return decode(self.task, obs)


class ReplayEnv(Replay, gym.Env[Any, Any]):
    def __init__(self, task: AnyTask) -> None:
        super().__init__(task, 1)
        self.observation_space, self.action_space = task.spaces.pair()

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        return self.task.spaces.shown(self.first()[0]), {}

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        obs, rewards, info = self.advance([action])
        return (
            self.task.spaces.shown(obs[0]),
            rewards[0] if self.config.objectives else float(rewards[0]),
            False,
            False,
            {name: values[0] for name, values in info.items()},
        )


class ReplayVectorEnv(Replay, gym.vector.VectorEnv[Any, Any, Any]):
    def __init__(self, task: AnyTask, size: int) -> None:
        super().__init__(task, size)
        self.num_envs = size
        self.metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP}
        self.single_observation_space, self.single_action_space = task.spaces.pair()
        self.observation_space = batch_space(self.single_observation_space, size)
        self.action_space = batch_space(self.single_action_space, size)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        return self.task.spaces.shown(self.first()), {}

    def step(self, actions: Any) -> tuple[Any, Array, Array, Array, dict[str, Any]]:
        obs, rewards, info = self.advance(actions)
        masks = {f"_{name}": np.ones(self.size, bool) for name in info}
        return self.task.spaces.shown(obs), rewards, np.zeros(self.size, bool), np.zeros(self.size, bool), info | masks
