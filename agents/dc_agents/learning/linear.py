"""A linear policy, found by CMA-ES (Hansen and Ostermeier, 2001).

Every candidate of a generation plays the same episodes with the same random numbers (Ng and Jordan, 2000), and plays
them as it will be tested, without exploration noise. That finds gains of a percent, which policy gradients lose in noise.
"""

import math
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field

from dc_agents.learning.experience import fit_scaling, training_task
from dc_agents.learning.inputs import SHARED, Adapter
from dc_agents.learning.learner import Arrays, Checkpoint, OwnLearner
from dc_agents.learning.recipe import ModelRecipe
from dc_baselines.rollout import episode_costs, rollout
from dc_envs.core.config import Positive, Settings
from dc_envs.core.layout import View
from dc_envs.core.records import Array
from dc_envs.problems.task import AnyTask

MOST_CORRELATED = 100  # weights whose full covariance is adapted


class LinearSettings(Settings):
    """The hyperparameters of `algorithm: linear`."""

    sigma: Positive = 0.1  # how widely the first generation's weights are spread
    population: Annotated[int, Field(ge=4, le=1000)] = 16


class LinearModel:
    """A linear map from inputs to actions.

    `owners` gives the action that each input belongs to. If any has one, all actions use the same weights, each on
    its own inputs and the shared ones. `weights["linear"]` may have a leading axis, with a candidate for each env."""

    def __init__(self, owners: Array, actions: int) -> None:
        self.columns = np.array([np.flatnonzero((owners == k) | (owners == SHARED)) for k in range(actions)])
        rows = 1 if (owners != SHARED).any() else actions
        self.weights = {"linear": np.zeros((rows, 1 + self.columns.shape[1]))}

    def predict(self, inputs: Array, deterministic: bool = True) -> tuple[Array, None]:
        bias, slopes = self.weights["linear"][..., 0], self.weights["linear"][..., 1:]
        outputs = (inputs[:, self.columns] * slopes).sum(axis=2) + bias
        return outputs.clip(-1, 1), None


class LinearLearner(OwnLearner[ModelRecipe]):
    recipe_type = ModelRecipe
    settings_type = LinearSettings
    searched = {"sigma": math.inf}

    def __init__(self, task: AnyTask, recipe: ModelRecipe) -> None:
        super().__init__(task, recipe)
        self.adapter = Adapter(task, recipe)
        self.memory_size = self.adapter.memory_size
        self.model: LinearModel = LinearModel(self.adapter.owners(), task.action_size)

    @classmethod
    def describe(cls, recipe: ModelRecipe) -> str:
        return f"a learned linear correction to {recipe.residual}" if recipe.residual else "a learned linear policy"

    def act(self, seen: View) -> Array:
        inputs, base = self.adapter.encode(seen)
        return self.adapter.decode(self.model.predict(inputs)[0], seen, base)

    def train(self, seed: int, checkpoint: Checkpoint) -> None:
        from cmaes import CMA, SepCMA

        recipe, weights = self.recipe, self.model.weights
        settings = LinearSettings.parse(recipe.hyperparameters)
        fit_scaling(self.adapter, seed)
        task = training_task(self.task, recipe, seed)
        rows = task.splits[task.config.split]
        length = task.timeline.episode_steps(task.config.split)
        shape = weights["linear"].shape
        method = CMA if weights["linear"].size <= MOST_CORRELATED else SepCMA
        search = method(weights["linear"].ravel(), settings.sigma, seed=seed, population_size=settings.population)
        steps_a_generation = settings.population * recipe.n_envs * length
        generations = math.ceil(recipe.steps / steps_a_generation)
        checked = np.ceil(np.linspace(0, generations, recipe.evaluations + 1))
        rng = np.random.default_rng(seed)

        checkpoint(0)
        for generation in range(1, generations + 1):
            candidates = np.array([search.ask() for _ in range(settings.population)])
            weights["linear"] = candidates.reshape(-1, *shape).repeat(recipe.n_envs, axis=0)
            starts = np.tile(rng.integers(rows.start, rows.stop - length + 1, recipe.n_envs), len(candidates))
            outs = rollout(task, self, np.column_stack([starts, starts + length]), int(rng.integers(2**30)))
            costs = episode_costs(outs).reshape(len(candidates), -1).sum(axis=1)
            search.tell(list(zip(candidates, costs)))
            weights["linear"] = search.mean.reshape(shape).copy()
            if generation in checked:
                checkpoint(generation * steps_a_generation)

    def snapshot(self) -> Array:
        return self.model.weights["linear"].copy()

    def restore(self, snapshot: Array) -> None:
        self.model.weights["linear"] = snapshot

    def save(self, folder: Path) -> Arrays:
        return self.adapter.scaling | self.model.weights

    def load(self, folder: Path, arrays: Arrays) -> None:
        self.adapter.load(arrays)
        self.restore(arrays["linear"])

    @property
    def needs_training_rows(self) -> bool:
        return bool(self.adapter.leans_on)

    @property
    def leans_on(self) -> list[str]:
        return self.adapter.leans_on
