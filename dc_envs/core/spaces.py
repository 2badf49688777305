"""The form in which callers get observations and give actions."""

from dataclasses import dataclass
from math import prod
from typing import Any

import gymnasium as gym
import numpy as np

from dc_envs.core.config import Config
from dc_envs.core.layout import BOUND, Layout
from dc_envs.core.records import Array
from dc_envs.errors import InputError


def choices(count: int) -> Array:
    """The shares behind `Discrete(count)`. Resting is always one of them; an even count has one more for charging."""
    return np.r_[np.linspace(-1, 0, (count + 1) // 2), np.linspace(0, 1, count // 2 + 1)[1:]]


class VectorRewards:
    """What MO-Gymnasium asks of an env with `objectives`. Without them, these attributes are missing."""

    config: Config

    @property
    def reward_dim(self) -> int:
        if not self.config.objectives:
            raise AttributeError("Only an env with `objectives` has a vector of rewards.")
        return len(self.config.objectives)

    @property
    def reward_space(self) -> gym.spaces.Box:
        return gym.spaces.Box(-np.inf, np.inf, (self.reward_dim,), np.float32)


@dataclass(eq=False)
class Spaces:
    layout: Layout
    action_size: int
    as_dict: bool  # whether an observation is a mapping of its fields
    choices: Array | None = None  # what each index of a Discrete action space stands for
    optional_actions: int = 0  # entries at the end of the action that a policy may leave out; they are then 0

    def pair(self) -> tuple[gym.Space[Any], gym.Space[Any]]:
        """A new observation space and action space."""

        def box(size: int) -> gym.spaces.Box:
            return gym.spaces.Box(-BOUND, BOUND, (size,), np.float32)

        observations: gym.Space[Any] = box(self.layout.size)
        if self.as_dict:
            observations = gym.spaces.Dict([(name, box(at.stop - at.start)) for name, at in self.layout.slices.items()])
        if self.choices is not None:
            return observations, gym.spaces.Discrete(len(self.choices))
        return observations, gym.spaces.Box(-1.0, 1.0, (self.action_size,), np.float32)

    def shown(self, obs: Array) -> Any:
        """One flat observation or a batch, in the form that the keywords ask for."""
        return {name: obs[..., at] for name, at in self.layout.slices.items()} if self.as_dict else obs

    def padded(self, actions: Array) -> Array:
        """A matrix of actions, with zeros for the optional entries if they were left out."""
        if self.optional_actions and actions.shape[1] == self.action_size - self.optional_actions:
            return np.concatenate([actions, np.zeros((len(actions), self.optional_actions))], axis=1)
        return actions

    def continuous(self, actions: Any, batch: tuple[int, ...], choices: Array | None) -> Array:
        """Return actions from a caller as the matrix that the kernel takes; `batch` is () for a single env."""
        try:
            actions = np.array(actions, np.float64, order="C")
        except (TypeError, ValueError):
            raise InputError(f"An action must be numbers, got {actions!r}.") from None
        shape = batch if choices is not None else (*batch, self.action_size)
        if actions.shape != shape:
            raise InputError(f"Expected an action of shape {shape}, got {actions.shape}.")
        if choices is not None:
            if not ((actions >= 0) & (actions < len(choices)) & (actions == np.floor(actions))).all():
                raise InputError(f"An action must be a whole number from 0 to {len(choices) - 1}, got {actions}.")
            actions = choices[actions.astype(np.intp)]
        return actions if actions.ndim == 2 else actions.reshape(prod(batch), self.action_size)
