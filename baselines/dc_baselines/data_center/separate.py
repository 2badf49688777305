"""Decide one thing after another: time-stable sizing for the service target; stochastic procurement for the demand that
results; then MPC for the battery and the backlog."""

import numpy as np
from pydantic import NonNegativeInt

from dc_baselines.data_center.operator import Operator, ScenarioCount, TwoDays
from dc_baselines.day_ahead.solver import SolverOptions, solve
from dc_baselines.registry import register
from dc_envs.core.layout import View
from dc_envs.core.records import Array
from dc_envs.parts.battery.program import Stored
from dc_envs.parts.battery.settings import BatterySettings
from dc_envs.problems.data_center.task import DataCenterTask
from dc_envs.problems.day_ahead.config import DayRules
from dc_envs.problems.day_ahead.recourse import Scenarios


@register("separate", problem="data_center")
class Separate(Operator):
    """Sizing, then procurement, then the battery."""

    def __init__(self, task: DataCenterTask, scenarios: ScenarioCount = 20, seed: NonNegativeInt = 0) -> None:
        super().__init__(task, scenarios, seed)
        battery = {name: getattr(task.config, name) for name in BatterySettings.model_fields}
        self.rules = DayRules(**battery, shift_hours=0, shift_window_hours=1)
        self.half_full = Stored((task.config.reserve_kwh + task.config.capacity_kwh) / 2)

    def daily(self, seen: View, days: TwoDays) -> tuple[Array, Array]:
        if not self.task.config.day_ahead:
            return np.zeros(24), np.zeros(24)
        demand = days.demand + self.task.workload.draw_kw(days.needed, days.load)
        real_time = days.price - days.on_top if self.far.has_tariff else days.price
        tomorrow = Scenarios(
            days.day_ahead[24:], real_time[:, 24:], demand[:, 24:], days.solar[:, 24:], seen.reference_price[0]
        )
        plan = solve(
            self.rules,
            tomorrow,
            self.half_full,
            seen.commit_limit_kw.repeat(24),
            SolverOptions(method="deterministic_equivalent"),
        )
        return plan.committed_kw, np.zeros(24)
