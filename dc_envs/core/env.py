"""The single Gymnasium env over a task."""

from collections import deque
from collections.abc import Mapping
from copy import copy
from functools import partial
from typing import Any, ClassVar, Self

import gymnasium as gym
import numpy as np

from dc_envs.core.batch import NOT_FINITE, Batch
from dc_envs.core.held_out import HELD_OUT, without_test_rows
from dc_envs.core.kernel import BAD_ACTION, END, ROW
from dc_envs.core.layout import View
from dc_envs.core.records import Array
from dc_envs.core.render import MODES, SHOWN_STEPS, check_mode, render
from dc_envs.core.simulation import AnySimulation
from dc_envs.core.spaces import VectorRewards
from dc_envs.core.state import State
from dc_envs.errors import InputError


class Env(gym.Env[Any, Any], VectorRewards):
    """A problem subclasses this to name its task and to carry its manual."""

    task_type: ClassVar[type[AnySimulation]]
    metadata: dict[str, Any] = {"render_modes": MODES, "render_fps": 8}

    def __init__(self, render_mode: str | None = None, **keywords: Any) -> None:
        self.render_mode = check_mode(render_mode)
        self._take(self.make_task(**keywords))

    def over(self, task: AnySimulation) -> Self:
        """Return an env of this kind that plays another task."""
        other = copy(self)
        other._take(task)
        return other

    def _take(self, task: AnySimulation) -> None:
        self.task = task
        self.config = task.config
        self.batch = Batch.for_split(task, 1)
        self.observation_space, self.action_space = task.spaces.pair()
        self._history: deque[Array] = deque(maxlen=SHOWN_STEPS)
        self._running = False
        self._box_shape = self.action_space.shape if task.spaces.choices is None else None
        self._is_plain = self.config.reward == "saving" and not (
            self.config.dict_observation or self.config.time_in_info or self.config.objectives or self.batch.site_values
        )
        self._bind()

    def _bind(self) -> None:
        """A step takes microseconds, so it works on buffers that are set up once, and returns copies."""
        task = self.task
        self._action, self._out = np.zeros(task.action_size), np.zeros(task.arrays.out_size)
        self._obs = np.zeros(task.layout.size, np.float32)
        self._kernel = partial(self.batch.stepper, self._action[None], self._obs[None], self._out[None])
        self._read_info = task.arrays.info_reader()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_kernel", "_read_info")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._bind()

    @classmethod
    def make_task(cls, **keywords: Any) -> AnySimulation:
        if "frameskip" in keywords:  # TorchRL tries it on every env, and goes on only after this very error
            raise TypeError(f"{cls.__name__}.__init__() got an unexpected keyword argument 'frameskip'")
        if HELD_OUT in keywords:
            return without_test_rows(cls.make_task, keywords)
        return cls.task_from(keywords)

    @classmethod
    def task_from(cls, keywords: Mapping[str, Any]) -> AnySimulation:
        return cls.task_type(cls.task_type.config_type.parse(keywords))

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        if seed is not None:
            self.batch.seed(seed)
        self.batch.restart(self.batch.everyone, options)
        self._history.clear()
        self._running = True
        info = self._read_info(self.batch.first_out(self.batch.everyone)[0])
        del info["reward"]
        if self.config.time_in_info:
            info["time"] = self.batch.times()[0]
        return self.task.spaces.shown(self.batch.observe()[0]), info | site_info(self.batch, 0)

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        if not self._running:
            raise gym.error.ResetNeeded("No episode is running. Call reset() first.")
        if type(action) is np.ndarray and action.shape == self._box_shape:
            self._action[...] = action
        else:
            self._action[...] = self.task.spaces.continuous(action, (), self.task.spaces.choices)[0]
        ended = self._kernel()
        if ended == BAD_ACTION:
            raise InputError(NOT_FINITE)
        out = self._out
        info = self._read_info(out)
        reward = info.pop("reward")
        if self.render_mode:
            self._history.append(out[None].copy())
        self._running = not ended
        if self._is_plain:
            return self._obs.copy(), reward, False, ended > 0, info
        if self.config.time_in_info:
            info["time"] = self.batch.task_at(0).timeline.times[self.batch.clock[0, ROW] - 1]
        info |= site_info(self.batch, 0)
        reward = self.batch.rewards(out) if self.config.objectives else float(self.batch.rewards(out))
        return self.task.spaces.shown(self._obs.copy()), reward, False, ended > 0, info

    def get_state(self) -> State:
        """Return a copy of the env's state: a few small arrays, which can be pickled. Call it on `env.unwrapped`."""
        if not self.batch.clock[0, END]:
            raise gym.error.ResetNeeded("There is no state yet. Call reset() first.")
        return self.batch.get_state(0)

    def set_state(self, state: State) -> Any:
        """Go back to a state, and return its observation. The same steps then replay the same, true future."""
        self.batch.set_states(self.batch.one_for_each(state), self.batch.everyone)
        self._history.clear()
        self._running = not self.batch.ended[0]
        return self.task.spaces.shown(self.batch.observe()[0])

    def decode(self, obs: Array) -> dict[str, Any]:
        """Return the fields of one observation, or of a batch, by name and in physical units. Call it on `env.unwrapped`."""
        return decode_in(self.batch, obs)

    def render(self) -> Any:
        return render(self.batch, self._history, self.render_mode, 0)


def site_info(batch: Batch, i: int) -> dict[str, Any]:
    return {} if batch.site_values is None else {"site": dict(batch.site_values[i])}


def decode_in(batch: Batch, obs: Any) -> dict[str, Any]:
    """Decode a batch's observations.

    Units may differ from site to site, so there each observation is taken to be of its env's present one."""
    if batch.site_values is None or batch.size == 1:
        return decode(batch.task_at(0), obs)
    obs = batch.task.layout.check(obs)
    if obs.shape[:-1] != (batch.size,):
        raise InputError(f"With `vary`, decode takes one observation for each of the {batch.size} envs.")
    by_env = [decode(batch.task_at(i), own) for i, own in enumerate(obs)]
    return {name: np.array([fields[name] for fields in by_env]) for name in by_env[0]}


def decode(task: AnySimulation, obs: Array) -> dict[str, Any]:
    obs = task.layout.check(obs)
    seen = View(task.layout, np.atleast_2d(obs))
    fields = {name: getattr(seen, name) for name in task.layout.fields}
    return fields if obs.ndim == 2 else {name: values[0] for name, values in fields.items()}
