"""A hindsight lower bound: sizing's bound on the servers, the best battery and backlog, and every hour after the first day
bought in whichever market was cheaper. Played as a policy, it only sizes for the true rates."""

import numpy as np

from dc_baselines.hindsight import Plan
from dc_baselines.registry import register
from dc_baselines.sizing.oracle import SizingOracle
from dc_envs.core.layout import View
from dc_envs.parts.horizon import Horizon
from dc_envs.problems.data_center.task import DataCenterTask
from dc_envs.problems.site_plan import SitePlan, first_observed, known


@register("oracle", problem="data_center")
class DataCenterOracle(SizingOracle[DataCenterTask]):
    """A lower bound from what happened."""

    def plan(self, start: int, end: int, seen: View) -> Plan:
        return Plan(np.hstack([self.sizes(start, end), np.zeros((end - start, 3))]), -np.inf)

    def bound(self, start: int, end: int, key: int, plan: Plan) -> float:
        task = self.task
        horizon = Horizon(task.meter.hindsight(start, end))
        horizon.loads.append(task.workload.bound(horizon.program, start, end, key, float(horizon.outlook.value)))
        SitePlan(task, horizon, known(task, start, end, first_observed(task, start)))
        if task.config.day_ahead:
            task.market.bound(horizon.program, horizon.grid, start)
        return horizon.program.solve().cost
