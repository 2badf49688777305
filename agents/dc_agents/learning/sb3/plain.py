"""`ppo_plain`: what a user's own script would get. It is SB3's PPO with MlpPolicy and VecNormalize, on the task as it is.

Every task gets the same hyperparameters, and the model that is kept is the last.
"""

import math
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import PositiveInt

from dc_agents.learning.learner import Arrays, Checkpoint, OwnLearner
from dc_agents.learning.recipe import FORMULAS, Recipe
from dc_agents.learning.sb3.acting import likeliest
from dc_envs.core.config import Config, Positive, Settings
from dc_envs.core.layout import View
from dc_envs.core.records import Array
from dc_envs.sites.sites import Sites

N_ENVS = 64
CURVE_SPANS = 5
CLIP, EPSILON = 10.0, 1e-8  # VecNormalize's defaults


class PlainSettings(Settings):
    """The hyperparameters of `ppo_plain`. All else is SB3's default."""

    n_steps: PositiveInt = 32
    batch_size: PositiveInt = 1024
    n_epochs: PositiveInt = 4
    learning_rate: Positive = 1e-3
    log_std_init: float = 0.0  # the logarithm of the first deviation of the noise on its actions


class PlainPPO(OwnLearner[Recipe]):
    settings_type = PlainSettings
    keeps_the_last = True
    searched = {"learning_rate": math.inf}
    statistics: Arrays  # of the observations

    @classmethod
    def describe(cls, recipe: Recipe) -> str:
        return "SB3's PPO with MlpPolicy and VecNormalize"

    @classmethod
    def seen_in_training(cls, recipe: Recipe, config: Config) -> list[str]:
        return [FORMULAS] if config.for_training else []

    @classmethod
    def check_many_sites(cls, recipe: Recipe, sites: Sites) -> None:
        """Accept any pool of sites."""

    def train(self, seed: int, checkpoint: Checkpoint) -> None:
        from stable_baselines3 import PPO
        from stable_baselines3.common.logger import Logger
        from stable_baselines3.common.vec_env import VecNormalize

        from dc_agents.learning.sb3.vec_env import BatchVecEnv

        task = (self.sites or self.task).replace(split="train", dict_observation=False, **self.task.config.for_training)
        envs = VecNormalize(BatchVecEnv(task, N_ENVS))
        settings = dict(PlainSettings.parse(self.recipe.hyperparameters))
        noise = {"log_std_init": settings.pop("log_std_init")}
        self.model = PPO("MlpPolicy", envs, seed=seed, device="cpu", policy_kwargs=noise, **settings)
        self.model.set_logger(Logger(None, []))  # SB3's own would leave a folder behind
        points = 0

        def add_to_curve() -> None:
            nonlocal points
            moments: Any = envs.obs_rms
            self.statistics = {"mean": moments.mean, "variance": moments.var}
            checkpoint(self.model.num_timesteps)
            points += 1

        def each_step(*_: object) -> bool:
            if points * self.recipe.steps / CURVE_SPANS <= self.model.num_timesteps < self.recipe.steps:
                add_to_curve()
            return True

        self.model.learn(self.recipe.steps, each_step)
        add_to_curve()

    def act(self, seen: View) -> Array:
        normalised = (seen.obs - self.statistics["mean"]) / np.sqrt(self.statistics["variance"] + EPSILON)
        actions = likeliest(self.model, normalised.clip(-CLIP, CLIP).astype(np.float32))
        choices = self.task.spaces.choices
        return actions if choices is None else choices[actions]

    def snapshot(self) -> None:
        """Keep nothing. Its checkpoints only draw its learning curve."""

    def restore(self, snapshot: None) -> None:
        """The last model is kept, whatever it scored."""

    def save(self, folder: Path) -> Arrays:
        self.model.save(folder / "model.zip")
        return self.statistics

    def load(self, folder: Path, arrays: Arrays) -> None:
        from stable_baselines3 import PPO

        self.statistics, self.model = arrays, PPO.load(folder / "model.zip", device="cpu")

    @property
    def needs_training_rows(self) -> bool:
        return False
