"""The hindsight optimum for routing and batteries together."""

from dc_baselines.geo.program import add_sites
from dc_baselines.hindsight import Oracle, Plan, solve_in_time
from dc_baselines.registry import register
from dc_envs.core.layout import View
from dc_envs.parts.horizon import Horizon, Outlook
from dc_envs.problems.geo.task import GeoTask


@register("oracle", problem="geo")
class GeoOracle(Oracle[GeoTask]):
    """The best routing and schedules in hindsight."""

    def plan(self, start: int, end: int, seen: View) -> Plan:
        task, rows = self.task, self.task.signals[start:end].T
        outlook = Outlook(task.hours, -rows["solar"], rows["price"], rows["levy"], rows["reference"][:, -1:])
        horizon = Horizon(outlook, exact=True)
        actions = add_sites(horizon, task, task.rows["demand"][start:end], seen)
        solution = solve_in_time(horizon.program)
        return Plan(actions(solution), solution.bound)
