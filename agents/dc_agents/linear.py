"""A linear policy, found by CMA-ES (Hansen and Ostermeier, 2001).

Every candidate of a generation plays the same episodes with the same random numbers (Ng and Jordan, 2000), and plays
them as it will be tested, without exploration noise. That finds gains of a percent, which policy gradients lose in noise.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from dc_agents.recipe import LinearSettings
from dc_baselines.rollout import episode_costs, rollout
from dc_envs.core.kernel import Array
from dc_envs.core.task import AnyTask

SHARED = -1  # an input that belongs to no one class
MOST_CORRELATED = 100  # weights whose full covariance is adapted


class LinearModel:
    """`owners` gives the action that each input belongs to. If any has one, all actions use the same weights, each on its
    own inputs and the shared ones. `weights["linear"]` may have a leading axis, with a candidate for each env."""

    def __init__(self, owners: Array, actions: int, weights: Array | None = None) -> None:
        self.columns = np.array([np.flatnonzero((owners == k) | (owners == SHARED)) for k in range(actions)])
        shape = 1 if (owners != SHARED).any() else actions, self.columns.shape[1] + 1
        self.weights = {"linear": np.zeros(shape) if weights is None else weights}

    def predict(self, x: Array, deterministic: bool = True) -> tuple[Array, None]:
        weights = self.weights["linear"]
        return ((x[:, self.columns] * weights[..., 1:]).sum(axis=2) + weights[..., 0]).clip(-1, 1), None


def evolve(agent: Any, task: AnyTask, seed: int, checkpoint: Callable[[int], None]) -> None:
    """Train `agent.model` on episodes of `task`, and call `checkpoint` with the steps played whenever it is ready to use."""
    from cmaes import CMA, SepCMA

    recipe, weights, rng = agent.recipe, agent.model.weights, np.random.default_rng(seed)
    settings, shape = LinearSettings.parse(recipe.hyperparameters), weights["linear"].shape
    method = CMA if weights["linear"].size <= MOST_CORRELATED else SepCMA
    search = method(weights["linear"].ravel(), settings.sigma, seed=seed, population_size=settings.population)
    rows, length = task.splits[task.config.split], task.episode_steps(task.config.split)
    each = settings.population * recipe.n_envs * length
    generations = -(-recipe.steps // each)
    checks = np.ceil(np.linspace(0, generations, recipe.evaluations + 1))
    checkpoint(0)
    for generation in range(1, generations + 1):
        candidates = np.array([search.ask() for _ in range(settings.population)])
        starts = np.tile(rng.integers(rows.start, rows.stop - length + 1, recipe.n_envs), len(candidates))
        weights["linear"] = candidates.reshape(-1, *shape).repeat(recipe.n_envs, axis=0)
        outs = rollout(task, agent, np.column_stack([starts, starts + length]), int(rng.integers(2**30)))
        search.tell(list(zip(candidates, episode_costs(outs).reshape(len(candidates), -1).sum(axis=1))))
        weights["linear"] = search.mean.reshape(shape).copy()
        if generation in checks:
            checkpoint(generation * each)
