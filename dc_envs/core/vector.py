"""The native Gymnasium vector env over a task."""

from collections import deque
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space

from dc_envs.core.batch import Batch
from dc_envs.core.env import Env, decode
from dc_envs.core.kernel import Array
from dc_envs.core.render import MODES, SHOWN_STEPS, check_mode, render


class VectorEnv(gym.vector.VectorEnv[Any, Any, Any]):
    """Many episodes in one kernel call. An env that ends is reset by the next step, as Gymnasium's default has it."""

    single: ClassVar[type[Env]]
    metadata: dict[str, Any] = {"render_modes": MODES, "render_fps": 8, "autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(self, num_envs: int = 1, render_mode: str | None = None, **keywords: Any) -> None:
        if steps := keywords.pop("max_episode_steps", None):  # Gymnasium passes on a registered time limit
            keywords["episode_steps"] = steps
        self.render_mode = check_mode(render_mode)
        self.task = self.single.make_task(**keywords)
        self.config = self.task.config
        self.batch = Batch.for_split(self.task, num_envs)
        self.num_envs = num_envs
        self.single_observation_space, self.single_action_space = self.task.spaces()
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._history: deque[Array] = deque(maxlen=SHOWN_STEPS)
        self._masks = [f"_{name}" for name in self.task.columns]
        self._started = self._restart_due = False

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        if seed is not None:
            super().reset(seed=None if isinstance(seed, list) else int(seed))
            self.batch.seed(seed)
        options = dict(options or {})
        self.batch.restart(self.batch.everyone[options.pop("reset_mask", slice(None))], options)
        self._started, self._restart_due = True, bool(self.batch.ended.any())
        return self.batch.observe(), {}

    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        if not self._started:
            raise gym.error.ResetNeeded("No episode is running. Call reset() first.")
        batch, task, nobody = self.batch, self.task, np.zeros(self.num_envs, bool)
        stepped = ~batch.ended if self._restart_due else ~nobody
        obs, out, ended = batch.step(task.continuous(actions, (self.num_envs,), task.choices))
        rewards = batch.rewards(out)
        if self._restart_due:
            batch.restart(np.flatnonzero(~stepped))
            obs, rewards[~stepped] = batch.observe(), 0.0
        self._restart_due = ended > 0
        if self.render_mode:
            self._history.append(out)
        info = task.info(out) | dict.fromkeys(self._masks, stepped)
        return obs, rewards, nobody, batch.ended if ended else nobody.copy(), info

    def decode(self, obs: Array) -> dict[str, Any]:
        """The fields of a batch of observations, by name and in physical units."""
        return decode(self.task, obs)

    def render(self) -> Any:
        return tuple(render(self.batch, self._history, self.render_mode, i) for i in range(self.num_envs))
