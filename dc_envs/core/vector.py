"""The native Gymnasium vector env over a task."""

from collections import deque
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space

from dc_envs.core.batch import Batch, time_limit
from dc_envs.core.env import Env, decode_in
from dc_envs.core.records import Array
from dc_envs.core.render import MODES, SHOWN_STEPS, check_mode, render
from dc_envs.core.spaces import VectorRewards
from dc_envs.core.state import State
from dc_envs.errors import InputError, unknown

NOBODY = np.zeros(0, int)


def _by_keyword(by_env: list[dict[str, Any]]) -> dict[str, Array]:
    columns = {}
    for path in dict.fromkeys(path for values in by_env for path in values):
        given = [values.get(path) for values in by_env]
        are_numbers = all(type(value) in (int, float) for value in given)
        columns[path] = np.array(given) if are_numbers else np.fromiter(given, object, len(given))
        columns[f"_{path}"] = np.array([path in values for values in by_env])
    return columns


class VectorEnv(gym.vector.VectorEnv[Any, Any, Any], VectorRewards):
    """Many episodes in one kernel call. It behaves as Gymnasium's SyncVectorEnv does, in each `autoreset_mode`."""

    single: ClassVar[type[Env]]
    metadata: dict[str, Any] = {"render_modes": MODES, "render_fps": 8, "autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(
        self,
        num_envs: int = 1,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        autoreset_mode: str | AutoresetMode = AutoresetMode.NEXT_STEP,
        **keywords: Any,
    ) -> None:
        try:
            self.autoreset_mode = AutoresetMode(autoreset_mode)
        except ValueError:
            raise unknown("autoreset_mode", autoreset_mode, [mode.value for mode in AutoresetMode]) from None
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        self.render_mode = check_mode(render_mode)
        self.task = self.single.make_task(**keywords)
        self.config = self.task.config
        self.batch = Batch.for_split(self.task, num_envs)
        self.batch.time_limit = time_limit(max_episode_steps)
        self.num_envs = num_envs
        self.single_observation_space, self.single_action_space = self.task.spaces.pair()
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._history: deque[Array] = deque(maxlen=SHOWN_STEPS)
        self._masks = [f"_{name}" for name in self.task.arrays.columns]
        self._started = self._some_ended = False
        self._sites_listed: object = None

    def _checked_mask(self, mask: Any) -> Array:
        mask = np.asarray(mask)
        if mask.dtype != bool or mask.shape != (self.num_envs,) or not mask.any():
            raise InputError(f"reset_mask must be {self.num_envs} booleans, at least one of them True; got {mask!r}.")
        if not (self._started or mask.all()):
            raise gym.error.ResetNeeded("The first reset must be of all envs.")
        return mask

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        options = dict(options or {})
        mask = self._checked_mask(options.pop("reset_mask", np.ones(self.num_envs, bool)))
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
        if seed is not None:
            self.batch.seed(seed, np.flatnonzero(mask))
        self.batch.restart(np.flatnonzero(mask), options)
        self._started, self._some_ended = True, bool(self.batch.ended.any())
        out = np.zeros((self.num_envs, self.task.arrays.out_size))
        out[mask] = self.batch.first_out(np.flatnonzero(mask))
        info = self.task.arrays.info(out) | dict.fromkeys(self._masks, mask.copy())
        if self.config.time_in_info:
            info |= {"time": self.batch.times(), "_time": mask.copy()}
        return self.task.spaces.shown(self.batch.observe()), info | self._site_info(mask)

    def _site_info(self, mask: Array) -> dict[str, Any]:
        """Return the envs' sites in Gymnasium's form: an array and a mask for each keyword.

        It is worked out only when sites have changed."""
        by_env = self.batch.site_values
        if by_env is None:
            return {}
        if by_env is not self._sites_listed:
            self._sites_listed, self._sites = by_env, _by_keyword(by_env)
        columns = {
            name: values & mask if name.startswith("_") else values.copy() for name, values in self._sites.items()
        }
        return {"site": columns, "_site": mask.copy()}

    def step(self, actions: Any) -> tuple[Any, Array, Array, Array, dict[str, Any]]:
        if not self._started or (self._some_ended and self.autoreset_mode is AutoresetMode.DISABLED):
            raise gym.error.ResetNeeded("An env has no running episode. Call reset() first.")
        batch, task, nobody = self.batch, self.task, np.zeros(self.num_envs, bool)
        restarted = np.flatnonzero(batch.ended) if self._some_ended else NOBODY
        times = batch.times() if self.config.time_in_info else None
        obs, out, ended = batch.step(task.spaces.continuous(actions, (self.num_envs,), task.spaces.choices))
        rewards = batch.rewards(out)
        if self._some_ended:  # those envs stood still, and start again now
            batch.restart(restarted)
            out[restarted] = batch.first_out(restarted)
            obs, rewards[restarted] = batch.observe(), 0.0
        truncated = batch.ended if ended else np.zeros(self.num_envs, bool)
        self._some_ended = ended > 0
        if self.render_mode:
            self._history.append(out)
        info = dict.fromkeys(self._masks, ~nobody)
        task.arrays.add_columns(info, out)
        if times is not None:
            times[restarted] = batch.times()[restarted]
            info |= {"time": times, "_time": ~nobody}
        if batch.site_values:
            info |= self._site_info(~nobody)
        if ended and self.autoreset_mode is AutoresetMode.SAME_STEP:
            obs, info = self._restart_at_once(truncated, obs, out, info)
        return task.spaces.shown(obs), rewards, nobody, truncated, info

    def _restart_at_once(
        self, ended: Array, obs: Array, out: Array, info: dict[str, Any]
    ) -> tuple[Array, dict[str, Any]]:
        """The last step of the envs that ended moves to `final_obs` and `final_info`."""
        final_obs = np.full(self.num_envs, None)
        for i in np.flatnonzero(ended):
            final_obs[i] = self.task.spaces.shown(obs[i])
        final_info = {name: ended.copy() if name.startswith("_") else values.copy() for name, values in info.items()}
        final_info |= self._site_info(ended)
        self.batch.restart(np.flatnonzero(ended))
        out = out.copy()
        out[ended] = self.batch.first_out(np.flatnonzero(ended))
        self._some_ended = False
        info = info | self.task.arrays.info(out) | self._site_info(np.ones(self.num_envs, bool))
        if "time" in info:
            info["time"] = np.where(ended, self.batch.times(), info["time"])
        info |= {
            "final_obs": final_obs,
            "_final_obs": ended.copy(),
            "final_info": final_info,
            "_final_info": ended.copy(),
        }
        return self.batch.observe(), info

    def get_state(self) -> list[State]:
        """Return a copy of each env's state."""
        if not self._started:
            raise gym.error.ResetNeeded("There is no state yet. Call reset() first.")
        return [self.batch.get_state(i) for i in range(self.num_envs)]

    def set_state(self, states: State | list[State]) -> Any:
        """Put each env into its state, or all into one. Returns the observations."""
        self.batch.set_states(self.batch.one_for_each(states), self.batch.everyone)
        self._started, self._some_ended = True, bool(self.batch.ended.any())
        return self.task.spaces.shown(self.batch.observe())

    def decode(self, obs: Any) -> dict[str, Any]:
        """The fields of a batch of observations, by name and in physical units."""
        return decode_in(self.batch, obs)

    def render(self) -> Any:
        return tuple(render(self.batch, self._history, self.render_mode, i) for i in range(self.num_envs))
