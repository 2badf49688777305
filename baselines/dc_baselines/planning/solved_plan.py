"""What a planner expects of the coming day, for people to read."""

from typing import NamedTuple

import numpy as np

from dc_envs.core.linear import Linear
from dc_envs.core.records import Array
from dc_envs.core.solver import Solution
from dc_envs.parts.battery.part import Battery
from dc_envs.problems.site_plan import SitePlan


class SolvedPlan(NamedTuple):
    """A program that has been solved."""

    plan: SitePlan
    solution: Solution
    limit_kw: float  # the draw to stay under in its first block

    def columns(self) -> dict[str, Array]:
        """Return the plan's columns by block."""
        horizon, solution = self.plan.horizon, self.solution
        outlook = horizon.outlook
        columns = {"hours": outlook.hours, "price": outlook.price - outlook.levy, "grid_kw": solution[horizon.grid]}
        for name, part in self.plan.task.by_name.items():
            ahead = self.plan.by_part[part]
            if isinstance(part, Battery):
                columns[f"{name}_kw"] = ahead.reports["battery_kw"].value(solution)
                columns[f"{name}_level_kwh"] = ahead.reports["level_kwh"].value(solution)
            else:
                columns[f"{name}_kw"] = Linear.of(ahead.kw).value(solution)
        return {name: np.broadcast_to(values, horizon.shape) for name, values in columns.items()}
