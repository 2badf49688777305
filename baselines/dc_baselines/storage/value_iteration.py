"""The exact solution of the cyclic MDP of Kwon (2017, section 4.3.1), by value iteration.

J_n(e, u) = min over moves of [cost + discount * E J_{n+1}(e', u')], for phase n, exogenous state e and level u on a
grid, with linear interpolation between grid levels. A sweep goes backwards through the cycle. `discount=1`, the default,
minimises the average cost; `as_published` takes 0.99.
"""

import numpy as np

from dc_baselines.registry import register
from dc_baselines.storage.lookahead import Discount, Grid, Levels, Lookahead
from dc_envs.core.records import Array
from dc_envs.problems.storage.task import StorageTask

TOLERANCE = 1e-8
MOST_BACKUPS = 100_000


@register("value_iteration", problem="storage")
class ValueIteration(Lookahead):
    """The optimum of a fitted cyclic Markov model."""

    def __init__(
        self,
        task: StorageTask,
        levels: Levels = None,
        grid: Grid = None,
        discount: Discount = None,
        weekly: bool | None = None,
        as_published: bool = False,
    ) -> None:
        super().__init__(task, levels, grid, discount, weekly, as_published)
        cycle = self.model.cycle
        self.future = np.empty((cycle, *self.shape))
        values, carried = np.zeros(self.shape), self.discount**cycle
        for sweeps in range(max(MOST_BACKUPS // cycle, 50)):
            swept = self.sweep(values)
            change = swept - values
            if np.ptp(change) <= TOLERANCE * np.abs(swept).max():
                break
            values = swept if sweeps < 20 else (swept + values) / 2  # averaging damps a periodic chain
            values = values - values.min()
        else:
            self.notes["converged"] = False
        # Once the change is the same in every state, the rest of the series can be summed.
        self.average_cost = float(change.mean()) / cycle if carried == 1 else None
        self.values = swept + (change.mean() * carried / (1 - carried) if carried < 1 else 0)  # at phase 0

    def sweep(self, values: Array) -> Array:
        for phase in reversed(range(self.model.cycle)):
            self.future[phase] = after = self.expect(phase, values)
            price, demand, solar = (levels[phase] for levels in self.model.levels)
            values = self.backup(price, demand, solar, after)
        return values
