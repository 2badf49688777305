"""All servers on, and nothing deferred, stored or committed."""

import numpy as np

from dc_baselines.policy import Policy
from dc_baselines.registry import register
from dc_baselines.sizing.idle import all_on
from dc_envs.core.layout import View
from dc_envs.core.records import Array
from dc_envs.problems.data_center.task import DataCenterTask


@register("idle", problem="data_center")
class DataCenterIdle(Policy[DataCenterTask]):
    """All servers on; nothing deferred, stored or committed."""

    def act(self, seen: View) -> Array:
        return np.hstack([all_on(self.task.workload, seen), np.zeros((len(seen), 3))])
