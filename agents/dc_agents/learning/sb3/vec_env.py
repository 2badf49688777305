"""The SB3 form of every environment."""

from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecMonitor
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from dc_envs.core.batch import Batch, time_limit
from dc_envs.core.env import Env, decode_in, site_info
from dc_envs.core.records import Array
from dc_envs.core.render import SHOWN_STEPS, check_mode, render
from dc_envs.core.state import State
from dc_envs.errors import InputError
from dc_envs.problems.task import AnyTask
from dc_envs.registry import make_task_or_sites, spec_of
from dc_envs.sites.sites import Sites


class BatchVecEnv(VecEnv):
    """Many episodes in one kernel call. An env that ends is reset in the same step, as SB3 expects.

    SB3 takes one reward. With `objectives` that is the cost's, unless `reward_weights` weigh them."""

    reward_weights: Array | None = None

    def __init__(self, task: AnyTask | Sites, n_envs: int, render_mode: str | None = None) -> None:
        self.task, self.config, self.render_mode = task, task.config, check_mode(render_mode)
        self.batch = Batch.for_split(task, n_envs)
        self._history: deque[Array] = deque(maxlen=SHOWN_STEPS)
        super().__init__(n_envs, *task.spaces.pair())
        self.metadata = dict(Env.metadata)

    def reset(self) -> Any:
        self.batch.seed(self._seeds)
        if any(self._options):
            for i, options in enumerate(self._options):
                self.batch.restart(np.array([i]), options)
        else:
            self.batch.restart(self.batch.everyone)
        self._reset_seeds()
        self._reset_options()
        self._note_resets(self.batch.everyone)
        return self.task.spaces.shown(self.batch.observe())

    def _note_resets(self, which: Array) -> None:
        read_info = self.task.arrays.info_reader()
        for i, out in zip(which, self.batch.first_out(which)):
            self.reset_infos[i] = read_info(out) | site_info(self.batch, i)
            del self.reset_infos[i]["reward"]
        if self.config.time_in_info:
            for i, time in zip(which, self.batch.times()[which]):
                self.reset_infos[i]["time"] = time

    def _reset_one(
        self, i: int, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        which = np.array([i])
        self.batch.seed([seed] * self.num_envs, which)
        self.batch.restart(which, options)
        self._note_resets(which)
        return self.task.spaces.shown(self.batch.observe()[i]), dict(self.reset_infos[i])

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Any, Array, Array, list[dict[str, Any]]]:
        task, batch = self.task, self.batch
        times = batch.times() if self.config.time_in_info else ()
        obs, out, ended = batch.step(task.spaces.continuous(self._actions, (self.num_envs,), task.spaces.choices))
        infos = list(map(task.arrays.info_reader(), out))
        for info in infos:
            del info["reward"]
            info["TimeLimit.truncated"] = False
        for info, time in zip(infos, times):
            info["time"] = time
        for info, values in zip(infos, batch.site_values or ()):
            info["site"] = dict(values)
        dones = batch.ended
        if self.render_mode:
            self._history.append(out)
        if ended:
            which = np.flatnonzero(dones)
            for i in which:
                infos[i].update({"terminal_observation": task.spaces.shown(obs[i]), "TimeLimit.truncated": True})
            batch.restart(which)
            self._note_resets(which)
            obs = batch.observe()
        return task.spaces.shown(obs), self._rewards(out, infos).astype(np.float32), dones, infos

    def _rewards(self, out: Array, infos: list[dict[str, Any]]) -> Array:
        if self.reward_weights is None:
            return self.batch.cost_rewards(out)
        vectors = self.batch.rewards(out)
        for info, vector in zip(infos, vectors):
            info["vector_reward"] = vector
        return vectors @ self.reward_weights

    def get_state(self) -> list[State]:
        """Return a copy of each env's state."""
        return [self.batch.get_state(i) for i in range(self.num_envs)]

    def set_state(self, states: State | list[State]) -> Any:
        """Put each env into its state, or all into one. Returns the observations."""
        self.batch.restart(self.batch.everyone, {"state": states})
        return self.task.spaces.shown(self.batch.observe())

    def decode(self, obs: Array) -> dict[str, Any]:
        return decode_in(self.batch, obs)

    def get_images(self) -> list[Any]:
        return [render(self.batch, self._history, self.render_mode, i) for i in range(self.num_envs)]

    def render(self, mode: str | None = None) -> Any:
        return "\n".join(self.get_images()) if self.render_mode == "ansi" else super().render(mode)

    def close(self) -> None:
        """Do nothing. There is nothing to release."""

    def _each(self, value: Any, indices: VecEnvIndices) -> list[Any]:
        return [value for _ in self._get_indices(indices)]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return self._each(getattr(self, attr_name), indices)

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if attr_name in ("config", "task", *type(self.config).model_fields):
            raise InputError(f"{attr_name} is fixed when the envs are made. Make new ones with that keyword.")
        if len(self._each(None, indices)) != self.num_envs:
            raise InputError("These envs share their attributes. Set one for all of them, or use SB3's DummyVecEnv.")
        setattr(self, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        chosen = [range(self.num_envs)[i] for i in self._get_indices(indices)]
        if method_name == "reset":
            return [self._reset_one(i, *args, **kwargs) for i in chosen]
        if method_name == "render":
            return [render(self.batch, self._history, self.render_mode, i) for i in chosen]
        if method_name == "get_state":
            return [self.batch.get_state(i) for i in chosen]
        if method_name == "get_wrapper_attr":
            return self.get_attr(args[0], indices)
        method = getattr(self, method_name)
        if method_name not in ("decode", "close"):
            raise InputError(
                f"These envs run as one batch, so {method_name}() cannot be called on each. Use SB3's DummyVecEnv."
            )
        return self._each(method(*args, **kwargs), indices)

    def env_is_wrapped(self, wrapper_class: Any, indices: VecEnvIndices = None) -> list[bool]:
        return self._each(False, indices)


def make_vec_env(
    env_id: str,
    n_envs: int = 1,
    seed: int | None = None,
    render_mode: str | None = None,
    max_episode_steps: int | None = None,
    reward_weights: Sequence[float] | None = None,
    **keywords: Any,
) -> VecEnv:
    """An SB3 VecEnv of `n_envs` episodes, in a VecMonitor. Env `i` is seeded with `seed + i`.

    The keywords are those of `gym.make`. SB3 takes one reward, so `objectives` need `reward_weights`, one for each."""
    envs = BatchVecEnv(make_task_or_sites(env_id, **keywords), n_envs, render_mode)
    objectives = envs.config.objectives
    if objectives or reward_weights is not None:
        if reward_weights is None or np.shape(reward_weights) != (len(objectives),):
            raise InputError(
                f"SB3 takes one reward, so give reward_weights with a number for each of the objectives, {objectives}."
            )
        envs.reward_weights = np.array(reward_weights, float)
    registered_limit = spec_of(env_id).max_episode_steps
    envs.batch.time_limit = time_limit(registered_limit if max_episode_steps is None else max_episode_steps)
    if seed is not None:
        envs.seed(seed)
    return VecMonitor(envs)
