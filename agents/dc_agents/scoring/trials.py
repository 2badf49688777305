"""What a user's wrappers do to an env, found out by playing noise through them."""

import warnings
from copy import deepcopy
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils.env_checker import data_equivalence

from dc_agents.scoring.replay import Interrupted, Tampered
from dc_agents.scoring.wrappers import Wrappers, is_from_a_library, rows_of
from dc_baselines.rollout import rollout
from dc_envs.core.records import Array
from dc_envs.errors import InputError


class _Noise:
    def __init__(self, space: gym.Space[Any]) -> None:
        self.space = deepcopy(space)
        self.space.seed(0)
        self.seen: list[Any] = []

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Array, None]:
        self.seen.append(rows_of(observation, 0))
        return np.array([self.space.sample()]), None


def check_costs_are_the_envs(wrappers: Wrappers) -> None:
    """Refuse wrappers that change the env's state or its costs.

    Baselines play the bare env, so a user's own wrappers must leave its state and its costs alone."""
    if isinstance(wrappers.core, gym.vector.AsyncVectorEnv):
        check_costs_are_the_envs(Wrappers(wrappers.core.env_fns[0]()))
        return
    own = [type(layer).__name__ for layer in wrappers.layers if not is_from_a_library(type(layer))] + wrappers.remote
    if not own:
        return
    try:
        wrappers.attempt(
            wrappers.task, _Noise(wrappers.action_space), wrappers.task.timeline.short_windows("all")[:1], 1
        )
    except Tampered as error:
        raise wrappers.tampering(error) from None
    except (Interrupted, InputError):
        warnings.warn(f"{', '.join(own)} could not be tried. Baselines play the bare env.", stacklevel=3)


def is_transparent(wrappers: Wrappers) -> bool:
    """Whether observations and actions pass through unchanged."""
    if not wrappers:
        return True
    task, window = wrappers.task, wrappers.task.timeline.short_windows("all")[:1]
    wrapped, bare = _Noise(wrappers.action_space), _Noise(task.spaces.pair()[1])
    outs = wrappers.rollout(task, wrapped, window)
    if wrapped.space != bare.space or not np.array_equal(outs, rollout(task, bare, window)):
        return False
    return all(data_equivalence(ours, task.spaces.shown(flat)) for ours, flat in zip(wrapped.seen, bare.seen))
