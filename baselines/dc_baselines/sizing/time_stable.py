"""Time-stable sizing (Kwon 2017, 2.1 and 2.2): N = ceil(offered load / utilisation), for each class or for the pool.

The utilisation is the env's `target_utilisation` where the env adds dummies, or `as_published`; otherwise it is fitted.
Assignment, dispatch and dummies are keywords of the env. `time_stable_promise` gives the resulting bounds.
"""

import numpy as np

from dc_baselines.policy import Policy, candidates
from dc_baselines.registry import register
from dc_envs.core.config import Utilisation
from dc_envs.core.layout import View
from dc_envs.core.records import Array
from dc_envs.parts.fleet.counts import apportion
from dc_envs.parts.fleet.settings import FleetConfig
from dc_envs.problems.sizing.task import SizingTask

UTILISATIONS = (0.4, 0.5, 0.55, 0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9)


def stable_counts(config: FleetConfig, load: Array, utilisation: float | Array) -> Array:
    wanted = load / utilisation * (1 - 1e-6)  # a float32 rate must not round a whole number up
    if config.assignment == "pooled":
        return np.array([apportion(row + 1e-12, int(np.ceil(row.sum()))) for row in wanted])
    return np.ceil(wanted)


@register("time_stable", problem="sizing")
class TimeStable(Policy[SizingTask]):
    """Hold every live server at one utilisation (Kwon 2017)."""

    utilisation: float

    def __init__(self, task: SizingTask, utilisation: Utilisation | None = None, as_published: bool = False) -> None:
        super().__init__(task)
        if utilisation is None and (as_published or task.config.dummies):
            utilisation = task.config.target_utilisation
        self.fit(utilisation=candidates(utilisation, UTILISATIONS))

    def act(self, seen: View) -> Array:
        counts = stable_counts(self.task.config, self.task.workload.offered_load(seen), self.utilisation)
        return self.task.workload.actions(counts, seen.arrival_rate)
