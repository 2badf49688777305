"""How an SB3 model is wired to a task: its spaces, and the way from its outputs to the env's actions."""

from typing import Any

import gymnasium as gym
import numpy as np

from dc_agents.learning.inputs import Adapter
from dc_agents.learning.legacy.outputs import OutputShape
from dc_agents.learning.recipe import ModelRecipe, SB3Recipe
from dc_agents.learning.sb3.algorithms import algorithm_of
from dc_envs.core.layout import BOUND, View
from dc_envs.core.records import Array
from dc_envs.core.spaces import choices
from dc_envs.errors import InputError
from dc_envs.problems.task import AnyTask

DEFAULT_CHOICES = 5  # for an algorithm that needs discrete actions


class Wiring:
    def __init__(self, task: AnyTask, recipe: SB3Recipe) -> None:
        self.task, self.recipe = task, recipe
        self.algorithm = algorithm_of(recipe)
        self.adapter = Adapter(task, recipe)
        self.choices = self._choices()
        if self.choices is not None:  # they are the actions themselves, also for a teacher's answers
            self.adapter.output_shape = OutputShape(ModelRecipe(algorithm=recipe.algorithm), task)

    def _choices(self) -> Array | None:
        """The action that each of the model's outputs stands for, if these are discrete."""
        if self.recipe.residual or not self.algorithm.discrete:
            return None
        if self.task.spaces.choices is not None and not self.recipe.actions:
            return self.task.spaces.choices
        if self.algorithm.continuous and not self.recipe.actions:
            return None
        if self.task.action_size != 1 and not (self.task.direct.action_size == 1 and self.task.spaces.optional_actions):
            raise InputError(
                f"DQN and `actions` need one action, and {self.task.problem} has {self.task.action_size}. Use ppo or sac."
            )
        return choices(self.recipe.actions or DEFAULT_CHOICES)

    def model_spaces(self) -> tuple[gym.Space[Any], gym.Space[Any]]:
        inputs = gym.spaces.Box(-BOUND, BOUND, (len(self.adapter.owners()),), np.float32)
        if self.choices is not None:
            return inputs, gym.spaces.Discrete(len(self.choices))
        return inputs, gym.spaces.Box(-1, 1, (self.task.action_size,), np.float32)

    def env_actions(self, outputs: Array, seen: View, base: Array | None) -> Array:
        if self.choices is not None:
            return self.task.spaces.padded(self.choices[outputs][:, None])
        return self.adapter.decode(outputs, seen, base)
