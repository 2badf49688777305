"""The policy that acts on learned values, and its rounds of learning."""

import math
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import PositiveInt

from dc_agents.learning.ensemble import EnsembleSettings, correction
from dc_agents.learning.learner import Arrays, Checkpoint, OwnLearner
from dc_agents.learning.recipe import Recipe
from dc_agents.learning.value.battery import Situation, TrainingSet, ValuedBattery
from dc_agents.learning.value.problems import batteries_of
from dc_baselines.storage.worth import wear_down_to
from dc_envs.core.config import Config, Positive, Share
from dc_envs.core.layout import View
from dc_envs.core.records import Array
from dc_envs.data.features import block_edges, block_means
from dc_envs.errors import InputError
from dc_envs.problems.task import AnyTask

ROWS_AT_ONCE = 8192


class ValueSettings(EnsembleSettings):
    """The hyperparameters of `algorithm: value`."""

    base: Literal["forecast", "gap_dp"] = "forecast"  # whose values the networks correct
    rounds: PositiveInt = 3
    trust: Share = 0.6  # how much of the learned correction is applied
    clip: Positive = 10  # the largest correction to learn from, in spreads
    softness: Positive = 0.25  # of the logistic loss, in spreads
    hindsight_hours: Positive | None = None  # what happened gives way to the values believed, over about so long


def network_inputs(battery: ValuedBattery, situation: Situation) -> tuple[Array, Array]:
    """What the networks see, and the curve that they correct."""
    planned = battery.planned(situation)
    coarse = planned[:, :: max(planned.shape[1] // 8, 1)]
    calmness = situation.outlook.value / situation.spread
    own = np.arcsinh(np.column_stack([situation.relative(situation.outlook.price), coarse, calmness]))
    return np.column_stack([*situation.history, own, situation.site]).astype(np.float32), planned


class ValueLearner(OwnLearner[Recipe]):
    """The learner of the value of stored energy.

    All of a task's batteries share one ensemble, whose arrays are `weights`."""

    wraps_a_planner = True
    settings_type = ValueSettings
    plans_for_peaks = False
    searched = dict.fromkeys(["input_noise", "learning_rate", "softness"], math.inf) | {
        "trust": 1,
        "weight_decay": math.inf,
    }

    def __init__(self, task: AnyTask, recipe: Recipe) -> None:
        super().__init__(task, recipe)
        self.model = self
        self.weights: Arrays = {}
        self.settings = ValueSettings.parse(recipe.hyperparameters)
        self.problem = batteries_of(task, self.settings.base)
        self.memory_size = self.problem.memory_size

    @classmethod
    def describe(cls, recipe: Recipe) -> str:
        return "a planner with a learned value of stored energy (no SB3 model)"

    @classmethod
    def seen_in_training(cls, recipe: Recipe, config: Config) -> list[str]:
        return ["what stored energy turned out to be worth"]

    def act(self, seen: View) -> Array:
        actions = np.zeros((len(seen), self.task.action_size))
        for battery, situation in zip(self.problem.batteries, self.problem.situations(seen)):
            inputs, planned = network_inputs(battery, situation)
            wear = wear_down_to(self.problem.part, battery.levels, seen, battery.index)
            actions[:, battery.index] = battery.choose(situation, planned + correction(self.weights, inputs), wear)
        return actions

    def training_set(self, battery: ValuedBattery, situation: Situation, recency: float) -> TrainingSet:
        edges = block_edges(self.task.step_s)
        actual = block_means(battery.rows["price"] - battery.rows["levy"], edges[:-1] + 1, np.diff(edges))
        forecast = (situation.outlook.price - situation.outlook.levy)[:, 1:]
        surprises = np.arcsinh(situation.relative(actual)) - np.arcsinh(situation.relative(forecast))
        # Money would weigh a row by its spread, but then a few wild weeks would be all that is learned.
        weights = np.sqrt(situation.spread) * np.exp(recency * np.linspace(0, 1, len(actual)))
        inputs, planned = network_inputs(battery, situation)
        deeper = battery.deeper / situation.spread[:, None].astype(np.float32)
        return TrainingSet(inputs, planned, battery.thresholds(situation), deeper, surprises, weights)

    def train(self, seed: int, checkpoint: Checkpoint) -> None:
        import torch

        from dc_agents.learning.ensemble_training import Trainer
        from dc_agents.learning.value.regret import regret

        if self.task.billed_by_period:
            raise InputError(
                "algorithm: value prices stored energy step by step, but under demand charges, tiers or a minimum its "
                "worth depends on the whole billing period. Use algorithm: forecast, or ppo."
            )
        settings, batteries = self.settings, self.problem.batteries
        situations = self.problem.in_training(self.task.seen("train"))
        parts = [
            self.training_set(battery, situation, settings.recency) for battery, situation in zip(batteries, situations)
        ]
        samples = TrainingSet(*map(np.concatenate, zip(*parts)))
        torch.manual_seed(seed)
        gaps = samples.planned.shape[1]
        trainer = Trainer(samples.inputs, gaps + samples.surprises.shape[1], settings)
        updates = max(self.recipe.steps // (settings.rounds * settings.batch_size), 1)

        believed: list[Array] | list[None] = [None] * len(batteries)  # the curves that the policy acts on
        from_hindsight = settings.base == "forecast" and not self.problem.part.segments
        if not from_hindsight:
            believed = np.split(samples.planned, len(batteries))
        fade = min(self.task.hours / (settings.hindsight_hours or math.inf), 1.0)
        for done in range(settings.rounds):
            realised = [battery.realised(situations[k], believed[k], fade) for k, battery in enumerate(batteries)]
            trainer.fit(regret(samples, np.concatenate(realised), settings.clip, settings.softness), updates)
            self.weights = trainer.weights(settings.trust, gaps)
            if done or settings.rounds == 1 or not from_hindsight:  # hindsight values are only the start
                checkpoint((done + 1) * updates * settings.batch_size)
            pieces = np.array_split(samples.inputs, math.ceil(len(samples.inputs) / ROWS_AT_ONCE))
            curves = samples.planned + np.concatenate([correction(self.weights, piece) for piece in pieces])
            believed = np.split(curves, len(batteries))

    def snapshot(self) -> Arrays:
        return dict(self.weights)

    def restore(self, snapshot: Arrays) -> None:
        self.weights = snapshot

    def save(self, folder: Path) -> Arrays:
        return self.weights

    def load(self, folder: Path, arrays: Arrays) -> None:
        self.weights = arrays
        self.problem.use_levels(arrays["b2"].shape[-1] + 1)

    @property
    def needs_training_rows(self) -> bool:
        return True

    @property
    def leans_on(self) -> list[str]:
        return ["hindsight values", "mpc's forecast" if self.settings.base == "forecast" else "gap_dp's values"]
