"""The one-step roll-out algorithm of Kwon (2017, section 4.3.2).

It looks one step ahead in the Markov model, and from each possible next state takes the cost-to-go of the next day with
every signal at its conditional mean (4.15). That cost-to-go is a dynamic program in the level alone, tabulated once.
As published, energy left after the day is worth nothing; by default it is worth the model's mean price.
"""

import numpy as np
from pydantic import PositiveInt

from dc_baselines.registry import register
from dc_baselines.storage.lookahead import Discount, Grid, Levels, Lookahead
from dc_envs.core.records import Array
from dc_envs.problems.storage.task import StorageTask


@register("ora", problem="storage")
class ORA(Lookahead):
    """One step of look-ahead on certainty-equivalent costs-to-go (Kwon 2017)."""

    def __init__(
        self,
        task: StorageTask,
        levels: Levels = None,
        grid: Grid = None,
        discount: Discount = None,
        weekly: bool | None = None,
        horizon: PositiveInt | None = None,
        as_published: bool = False,
    ) -> None:
        super().__init__(task, levels, grid, discount, weekly, as_published)
        self.horizon = horizon or task.steps_a_day
        self.end_value = 0.0 if as_published else float(self.model.levels[0].mean())
        cycle = self.model.cycle
        self.future = np.array([self.expect(phase, self.cost_to_go((phase + 1) % cycle)) for phase in range(cycle)])

    def conditional_means(self, phase: int) -> list[list[Array]]:
        """Return, for each step of the horizon from `phase`: each signal's mean, given its state at `phase`."""
        model, means = self.model, []
        reached = [np.eye(count) for count in self.shape[:3]]
        for n in np.arange(phase, phase + self.horizon) % model.cycle:
            means.append([chance @ levels[n] for chance, levels in zip(reached, model.levels)])
            reached = [chance @ chain[n] for chance, chain in zip(reached, model.transitions)]
        return means

    def cost_to_go(self, phase: int) -> Array:
        values = np.zeros(self.shape) - self.end_value * self.levels / 1000
        for price, demand, solar in reversed(self.conditional_means(phase)):
            values = self.backup(price, demand, solar, self.discount * values)
        return values
