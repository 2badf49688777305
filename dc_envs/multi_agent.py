"""PettingZoo parallel environments (the `pettingzoo` extra). Every agent sees the whole observation, sets its own part
of the action, and gets the shared reward."""

from copy import deepcopy
from typing import Any, cast

import gymnasium as gym
import numpy as np

from dc_envs.core.env import Env
from dc_envs.core.records import Array
from dc_envs.errors import InputError, listing, require
from dc_envs.sites.sites import first_site
from dc_envs.unwrap import task_or_sites_of

__all__ = ["parallel_env"]
ParallelEnv: Any = require("pettingzoo", "pettingzoo").ParallelEnv


class Team(ParallelEnv):
    def __init__(self, wrapped: gym.Env[Any, Any]) -> None:
        self.wrapped = wrapped  # in its time limit, if it has one
        self.env = env = cast(Env, wrapped.unwrapped)
        self.parts = first_site(task_or_sites_of(env)).teams
        if not self.parts:
            raise InputError(
                "The multi-agent forms are of GeoLoadBalancing-v0, DataCenter-v0 and Facility-v0, and of their -v1."
            )
        self.metadata = {**env.metadata, "name": f"dc_envs_{env.task.problem}_v{env.config.version}"}
        self.render_mode, self.state_space = env.render_mode, env.observation_space
        self.possible_agents, self.agents = list(self.parts), list[str]()
        self.action_spaces = {
            name: gym.spaces.Box(-1, 1, (len(part),), np.float32) for name, part in self.parts.items()
        }
        self.observation_spaces = dict.fromkeys(self.parts, env.observation_space)

    def observation_space(self, agent: str) -> gym.Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> gym.Space[Any]:
        return self.action_spaces[agent]

    def state(self) -> Array:
        return self.env.task.spaces.shown(self.env.batch.observe()[0])

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Array], dict[str, Any]]:
        """Begin an episode. Of the options, `start`, `site` and `state` are used; PettingZoo expects others to be ignored."""
        obs, info = self.wrapped.reset(
            seed=seed,
            options={key: value for key, value in (options or {}).items() if key in ("start", "site", "state")},
        )
        self.agents = list(self.possible_agents)
        return {name: deepcopy(obs) for name in self.agents}, {name: dict(info) for name in self.agents}

    def step(self, actions: dict[str, Any]) -> tuple[dict[str, Any], ...]:
        names, joint = self.possible_agents, np.zeros(self.env.task.action_size)
        if set(actions) != set(names):
            raise InputError(f"Give one action for each of {listing(names)}; got {listing(actions)}.")
        for name, part in self.parts.items():
            if np.shape(actions[name]) != (len(part),):
                raise InputError(
                    f"Expected an action of shape ({len(part)},) for {name!r}, got {np.shape(actions[name])}."
                )
            joint[part] = actions[name]
        obs, reward, terminated, truncated, info = self.wrapped.step(joint)
        self.agents = [] if truncated else self.agents
        shared = (dict.fromkeys(names, value) for value in (reward, terminated, truncated))
        return {name: deepcopy(obs) for name in names}, *shared, {name: dict(info) for name in names}

    def render(self) -> Any:
        return self.env.render()


def parallel_env(env_id: str, **keywords: Any) -> Team:
    """A PettingZoo env: GeoLoadBalancing with an agent a site, or DataCenter or Facility with an agent a part.

    The keywords are those of `gym.make`."""
    return Team(gym.make(env_id, **keywords))
