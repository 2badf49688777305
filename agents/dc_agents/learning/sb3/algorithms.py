"""Classes with SB3's interface, by a short name or as `module:Class`. None is imported before it is needed."""

import inspect
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from dc_agents.learning.recipe import Recipe
from dc_envs.core.importing import load_class
from dc_envs.errors import InputError

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm

SET_BY_US = {"self", "policy", "env", "seed", "device", "_init_setup_model"}


@dataclass(frozen=True)
class Algorithm:
    path: str
    continuous: bool = True  # the kinds of action that it takes
    discrete: bool = True
    action_noise: float | None = None  # by default, for an algorithm that has no exploration of its own

    def load(self) -> "type[BaseAlgorithm]":
        kind = load_class(self.path)
        if missing := [name for name in ("learn", "predict", "save", "load") if not hasattr(kind, name)]:
            raise InputError(f"{self.path} lacks SB3's {', '.join(missing)}. Name an algorithm with SB3's interface.")
        return kind

    def defaults(self) -> dict[str, Any]:
        """Return its hyperparameters with their defaults, also those that it hands on to a base class as keywords."""
        found: dict[str, Any] = {}
        for kind in self.load().__mro__[:-1]:
            if "__init__" not in vars(kind):
                continue
            parameters = inspect.signature(vars(kind)["__init__"]).parameters.values()
            named = [each for each in parameters if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
            found = {each.name: each.default for each in named if each.name not in SET_BY_US} | found
            if not any(each.kind is each.VAR_KEYWORD for each in parameters):
                break
        return found

    def default_policy(self) -> str:
        aliases = getattr(self.load(), "policy_aliases", {})
        return next(
            (name for name in ["MlpPolicy", *aliases] if name in aliases and name.startswith("Mlp")), "MlpPolicy"
        )


ALGORITHMS = {
    "ppo": Algorithm("stable_baselines3:PPO"),
    "sac": Algorithm("stable_baselines3:SAC", discrete=False),
    "td3": Algorithm("stable_baselines3:TD3", discrete=False, action_noise=0.2),
    "a2c": Algorithm("stable_baselines3:A2C"),
    "dqn": Algorithm("stable_baselines3:DQN", continuous=False),
}


def algorithm_of(recipe: Recipe) -> Algorithm:
    by_path = {algorithm.path: algorithm for algorithm in ALGORITHMS.values()}
    return (ALGORITHMS | by_path).get(recipe.algorithm) or Algorithm(recipe.algorithm)
