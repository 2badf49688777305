"""Keep every server on, shared among the classes in proportion to their load."""

import numpy as np

from dc_baselines.policy import Policy
from dc_baselines.registry import register
from dc_envs.core.layout import View
from dc_envs.core.records import Array
from dc_envs.parts.fleet.counts import apportion
from dc_envs.parts.fleet.part import Fleet
from dc_envs.problems.data_center.task import DataCenterTask
from dc_envs.problems.sizing.task import SizingTask

FleetTask = SizingTask | DataCenterTask


def all_on(fleet: Fleet, seen: View) -> Array:
    counts = [apportion(load + 1e-9, fleet.size) for load in fleet.offered_load(seen)]
    return fleet.actions(np.array(counts), seen.arrival_rate)


@register("idle", problem="sizing")
class AllOn(Policy[SizingTask]):
    """Every server on."""

    def act(self, seen: View) -> Array:
        return all_on(self.task.workload, seen)
