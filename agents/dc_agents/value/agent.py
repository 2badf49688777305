"""The policy that acts on learned values, and its rounds of learning."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch

from dc_agents.recipe import ValueSettings
from dc_agents.value.battery import Battery, Sight
from dc_agents.value.networks import Lessons, Trainer, correction
from dc_agents.value.problems import PROBLEMS
from dc_baselines.policy import Policy
from dc_baselines.storage.moves import level_grid
from dc_envs.core.kernel import Array
from dc_envs.core.layout import View
from dc_envs.data.features import block_edges, block_means
from dc_envs.errors import InputError

ROWS_AT_ONCE = 8192


def read(battery: Battery, sight: Sight) -> tuple[Array, Array]:
    """What the networks see, and the forecast's curve that they correct."""
    planned = battery.planned(sight)
    coarse, volatility = planned[:, :: max(planned.shape[1] // 8, 1)], sight.outlook.value / sight.spread
    own = np.arcsinh(np.column_stack([sight.relative(sight.outlook.price), coarse, volatility]))
    return np.column_stack([*sight.history, own, sight.site]).astype(np.float32), planned


class ValueAgent(Policy):
    """All of a task's batteries share one ensemble, whose arrays are `weights`."""

    def __init__(self, task: Any, weights: dict[str, Array] | None = None) -> None:
        if task.problem not in PROBLEMS or (task.sites["capacity_kwh"] <= task.sites["reserve_kwh"]).all():
            raise InputError(
                "algorithm: value needs Storage-v0 or GeoLoadBalancing-v0 with a battery. Choose an SB3 algorithm here."
            )
        super().__init__(task)
        self.weights = weights or {}
        levels = weights["b2"].shape[-1] + 1 if weights else max(len(level_grid(s, task.hours)) for s in task.sites)
        self.problem = PROBLEMS[task.problem](task, levels)

    def act(self, seen: View) -> Array:
        actions = np.zeros((len(seen), self.task.action_size))
        for battery, sight in zip(self.problem.batteries, self.problem.sights(seen)):
            x, planned = read(battery, sight)
            actions[:, battery.index] = battery.choose(sight, planned + correction(self.weights, x))
        return actions

    def lessons(self, battery: Battery, sight: Sight, recency: float) -> Lessons:
        edges, outlook = block_edges(self.task.step_s), sight.outlook
        followed = block_means(battery.rows["price"] - battery.rows["levy"], edges[:-1] + 1, np.diff(edges))
        came, expected = (np.arcsinh(sight.relative(p)) for p in (followed, (outlook.price - outlook.levy)[:, 1:]))
        # Money would weigh a row by its spread, but then a few wild weeks would be all that is learned.
        weights = np.sqrt(sight.spread) * np.exp(recency * np.linspace(0, 1, len(followed)))
        return Lessons(*read(battery, sight), battery.thresholds(sight), came - expected, weights)

    def learn(self, settings: ValueSettings, steps: int, seed: int, checkpoint: Callable[[int], None]) -> None:
        """Train on `steps` rows in all, and call `checkpoint` with their count whenever `weights` is ready to use."""
        torch.manual_seed(seed)
        pairs = list(zip(self.problem.batteries, self.problem.sights(self.task.seen("train"))))
        lessons = Lessons(*map(np.concatenate, zip(*(self.lessons(*pair, settings.recency) for pair in pairs))))
        trainer, updates = Trainer(lessons, settings), max(steps // (settings.rounds * settings.batch_size), 1)
        believed: list[Any] = [None] * len(pairs)
        for done in range(settings.rounds):
            realised = [battery.realised(sight, curves) for (battery, sight), curves in zip(pairs, believed)]
            self.weights = trainer.fit(np.concatenate(realised), updates)
            if done or settings.rounds == 1:  # hindsight values are only the start
                checkpoint((done + 1) * updates * settings.batch_size)
            pieces = np.array_split(lessons.inputs, -(-len(lessons.inputs) // ROWS_AT_ONCE))
            curves = lessons.planned + np.concatenate([correction(self.weights, x) for x in pieces])
            believed = np.split(curves, len(pairs))
