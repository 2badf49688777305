"""Store surplus solar, and use it as soon as demand exceeds solar."""

from dc_baselines.policy import Policy
from dc_baselines.registry import register
from dc_baselines.storage.prices import net_kw
from dc_envs.core.layout import View
from dc_envs.core.records import Array
from dc_envs.parts.battery.step import shares_for
from dc_envs.problems.storage.task import StorageTask


@register("self_consumption", problem="storage")
class SelfConsumption(Policy[StorageTask]):
    """Store surplus solar."""

    def act(self, seen: View) -> Array:
        return shares_for(self.task.site, -net_kw(seen))
