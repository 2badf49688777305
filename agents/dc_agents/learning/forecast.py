"""A planning baseline whose forecasts are corrected by an ensemble of small networks.

The planner's ridge regressions are linear, and see one signal each. The networks see all of the observation that comes
from the trace, and learn the regressions' errors under a robust loss. How far to trust them is chosen on the validation
split, by the planner's own cost.
"""

import math
from functools import partial
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field, PositiveInt

from dc_agents.learning.ensemble import EnsembleSettings, correction
from dc_agents.learning.learner import Arrays, Checkpoint, OwnLearner
from dc_agents.learning.recipe import Recipe
from dc_baselines.planning.forecast import Forecast, soft_clip
from dc_baselines.registry import build
from dc_envs.core.config import Config, Share
from dc_envs.core.layout import View
from dc_envs.core.records import Array
from dc_envs.data.features import block_means
from dc_envs.errors import InputError
from dc_envs.problems.task import AnyTask

MOST_ROWS = 60_000


class ForecastSettings(EnsembleSettings):
    """The hyperparameters of `algorithm: forecast`."""

    planner: str = "mpc"
    trusts: Annotated[list[Share], Field(min_length=1)] = [0.8]  # shares of the correction to choose from
    networks: PositiveInt = 6


class ForecastLearner(OwnLearner[Recipe]):
    wraps_a_planner = True
    settings_type = ForecastSettings
    searched = dict.fromkeys(["input_noise", "learning_rate", "weight_decay"], math.inf)

    def __init__(self, task: AnyTask, recipe: Recipe) -> None:
        super().__init__(task, recipe)
        self.settings = ForecastSettings.parse(recipe.hyperparameters)
        self.model = self.planner = build(self.settings.planner, task)
        self.memory_size, self.is_slow = self.planner.memory_size, self.planner.is_slow
        self.forecasts = {key: forecast for key, forecast in self.planner.forecasters.items() if forecast.varies}
        if not self.forecasts:
            raise InputError(
                f"algorithm: forecast needs a planner with forecasts, such as mpc; {self.settings.planner} has none."
            )
        self.weights: Arrays = {}

    @classmethod
    def describe(cls, recipe: Recipe) -> str:
        return f"{ForecastSettings.parse(recipe.hyperparameters).planner} on learned forecasts (no SB3 model)"

    @classmethod
    def seen_in_training(cls, recipe: Recipe, config: Config) -> list[str]:
        return ["the errors of the planner's own forecasts"]

    def act(self, seen: View) -> Array:
        return self.planner.actions(seen)

    def _inputs(self, seen: View, guess: Array) -> Array:
        from_trace = seen.obs[:, -self.task.features.shape[1] :]
        return np.hstack([from_trace, np.arcsinh(guess.reshape(len(seen), -1))], dtype=np.float32)

    def _correct(self, weights: Arrays, seen: View, guess: Array) -> Array:
        return self.weights["trust"] * correction(weights, self._inputs(seen, guess)).reshape(guess.shape)

    def _fit(self, forecast: Forecast, updates: int) -> Arrays:
        import torch

        from dc_agents.learning.ensemble_training import Trainer

        settings, seen, edges = self.settings, self.task.seen("train"), forecast.edges
        future = block_means(getattr(seen, forecast.name).reshape(len(seen), -1), forecast.firsts, forecast.lengths)
        rows = np.arange(0, max(len(seen) - edges[-1], 1), math.ceil(len(seen) / MOST_ROWS))
        seen = seen.rows(rows)
        centre, scale = forecast.units(seen)
        guess = forecast.relative(seen)
        errors = soft_clip((future[rows] - centre) / scale, forecast.knee) - guess
        size = errors.std() + 1e-9
        targets = torch.from_numpy(errors.reshape(len(rows), -1) / size).float()
        weights = torch.linspace(0, settings.recency, len(rows)).exp()

        def loss(outputs: torch.Tensor, batch: torch.Tensor) -> torch.Tensor:
            by_row = torch.nn.functional.huber_loss(outputs, targets[batch], "none").mean(dim=2)
            return (by_row * weights[batch]).mean()

        trainer = Trainer(self._inputs(seen, guess), targets.shape[1], settings)
        trainer.fit(loss, updates)
        return trainer.weights(size)

    def train(self, seed: int, checkpoint: Checkpoint) -> None:
        import torch

        torch.manual_seed(seed)
        updates = max(self.recipe.steps // (len(self.forecasts) * self.settings.batch_size), 1)
        weights: Arrays = {}
        for path, forecast in self.forecasts.items():
            weights |= {f"{path}/{name}": values for name, values in self._fit(forecast, updates).items()}
        for trust in self.settings.trusts:
            self.restore(weights | {"trust": np.array(trust)})
            checkpoint(self.recipe.steps)

    def snapshot(self) -> Arrays:
        return dict(self.weights)

    def restore(self, snapshot: Arrays) -> None:
        self.weights = snapshot
        for path, forecast in self.forecasts.items():
            own = {
                key.removeprefix(f"{path}/"): values for key, values in snapshot.items() if key.startswith(f"{path}/")
            }
            forecast.correction = partial(self._correct, own)

    def save(self, folder: Path) -> Arrays:
        return self.weights

    def load(self, folder: Path, arrays: Arrays) -> None:
        self.restore(arrays)

    @property
    def needs_training_rows(self) -> bool:
        return True

    @property
    def leans_on(self) -> list[str]:
        return [f"{self.settings.planner}'s plan"]
