"""The form of an env with `constraints` that safe RL's libraries take."""

from typing import Any

import gymnasium as gym
import numpy as np

from dc_envs.errors import InputError
from dc_envs.unwrap import batch_of


def _six_values(step: tuple[Any, ...]) -> tuple[Any, ...]:
    observation, reward, terminated, truncated, info = step
    costs = np.asarray(info["constraint_costs"])
    if "final_info" in info:  # a vector env that has restarted some envs in this very step
        costs = np.where(info["_final_info"][:, None], info["final_info"]["constraint_costs"], costs)
    if costs.shape[-1] == 1:
        costs = float(costs[0]) if costs.ndim == 1 else costs[:, 0]  # type: ignore[assignment]
    return observation, reward, costs, terminated, truncated, info


class _SafeVectorEnv(gym.vector.VectorWrapper):
    def step(self, actions: Any) -> Any:
        return _six_values(self.env.step(actions))


class SafeEnv(gym.Wrapper[Any, Any, Any, Any]):
    """A wrapper whose `step` gives Safety-Gymnasium's six values: observation, reward, cost, terminated, truncated, info.

    The cost is the step's `constraint_costs`: a number for one constraint, and an array for several. A policy is feasible
    if the costs add up to zero or less. Put this wrapper outermost. It takes a vector env too."""

    def __new__(cls, env: Any = None) -> Any:
        if env is not None and not batch_of(env).task.config.constraints:
            raise InputError('SafeEnv needs an env with a limit. Make it with constraints={"late_share": 0.01}, say.')
        if isinstance(env, gym.vector.VectorEnv):
            return _SafeVectorEnv(env)
        if not isinstance(env, gym.Env | None):
            raise InputError('SafeEnv takes a Gymnasium env. An SB3 VecEnv has the costs in info["constraint_costs"].')
        return super().__new__(cls)

    def step(self, action: Any) -> Any:
        return _six_values(self.env.step(action))


def with_five_values(env: Any) -> Any:
    """Return the env inside a SafeEnv, or any other env itself."""
    return env.env if isinstance(env, SafeEnv | _SafeVectorEnv) else env
