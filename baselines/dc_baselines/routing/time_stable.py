"""Time-stable routing (Kwon 2017, chapter 3): every live server sees the same utilisation and the same first two moments
of work, so its mean queue is the Pollaczek-Khinchine value of the env's target in every interval.

The program plans for filler traffic, which the env sends when `filler=True`; without it the servers run emptier. The
filler makes up the difference to N servers at `nominal_speed` (3.2.2.1). N rises until the filler's moments belong to
a distribution and a routing is found. `lowest_speed` is the paper's r, and `switching` adds its 3.23-3.25.
"""

from collections.abc import Iterator

import numpy as np

from dc_baselines.registry import register
from dc_baselines.routing.planner import LowestSpeed, Router
from dc_envs.core.config import Amount, Positive, Share
from dc_envs.core.records import Array
from dc_envs.errors import InputError
from dc_envs.problems.routing.task import RoutingTask


@register("time_stable", problem="routing")
class TimeStableRouting(Router):
    """The mixed-integer program with moment matching (Kwon 2017)."""

    def __init__(
        self,
        task: RoutingTask,
        lowest_speed: LowestSpeed = 0.5,
        switching: bool = False,
        nominal_speed: Positive | None = None,
        seconds: Amount = 60,
        gap: Share = 0.01,
    ) -> None:
        super().__init__(task)
        self.lowest_speed, self.switching = lowest_speed, switching
        self.nominal_speed = nominal_speed or task.machines["top_speed"].mean() / 2
        self.configure(None, True, seconds, gap)
        if next(self.fillers(np.median(task.workload.rates[task.splits["train"]], axis=0)), None) is None:
            raise InputError(
                "The target is unreachable: at the median load, no filler that the fleet can carry brings the work to "
                "target_mean_work and target_second_moment. Raise the second moment, add servers, or lower the load."
            )

    def fillers(self, rates: Array) -> Iterator[Array]:
        config, classes = self.task.config, self.task.workload.classes
        real = np.array([rates.sum(), rates @ classes["mean"], rates @ classes["square"]])
        target = np.array([1, config.target_mean_work, config.target_second_moment]) / config.target_mean_work
        for servers in range(1, int(self.task.machines["top_speed"].sum() / self.nominal_speed + 1e-9) + 1):
            count, work, square = filler = servers * self.nominal_speed * self.utilisation * target - real
            if count > 0 and work > 0 and square * count >= work**2:
                yield filler
