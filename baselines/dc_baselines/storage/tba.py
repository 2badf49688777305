"""The threshold-based approximation of Kwon (2017, section 4.4): steer the level to that of the average cycle's plan."""

from dc_baselines.policy import Policy
from dc_baselines.registry import register
from dc_baselines.storage.cycle import AverageCycle
from dc_envs.core.layout import View
from dc_envs.core.records import Array
from dc_envs.parts.battery.step import powers_for, shares_for
from dc_envs.problems.storage.task import StorageTask


@register("tba", problem="storage")
class TBA(Policy[StorageTask]):
    """Follow the levels planned for an average cycle (Kwon 2017)."""

    def __init__(self, task: StorageTask, as_published: bool = False) -> None:
        super().__init__(task)
        self.plans_for_wear = not task.battery.segments
        self.cycle = AverageCycle(task, as_published)

    def act(self, seen: View) -> Array:
        rise = self.cycle.level_after[self.cycle.phase(seen)] - seen.level_kwh
        return shares_for(self.task.site, powers_for(self.task.site, self.task.hours, rise))
