"""Model predictive control: each step, plan routing and batteries for the next day on a forecast for each site."""

import numpy as np

from dc_baselines.geo.program import add_sites
from dc_baselines.planning.forecast import Forecast
from dc_baselines.policy import Planner
from dc_baselines.registry import register
from dc_envs.core.config import Positive
from dc_envs.core.layout import View
from dc_envs.core.records import Array
from dc_envs.parts.horizon import Horizon, Outlook
from dc_envs.problems.geo.task import GeoTask


@register("mpc", problem="geo")
class GeoMPC(Planner[GeoTask]):
    """Re-plan the next day on fitted forecasts."""

    def __init__(self, task: GeoTask, knee: Positive | None = 1.0) -> None:
        super().__init__(task)
        self.price, self.demand = Forecast(task, "price", knee=knee), Forecast(task, "demand_kw")
        self.solar = Forecast(task, "solar_kw") if "solar_kw" in task.layout.fields else None
        self.forecasters = {"price": self.price, "demand": self.demand} | ({"solar": self.solar} if self.solar else {})

    def act(self, seen: View) -> Array:
        price, demand, transfer = self.price(seen), self.demand(seen), self.task.links["transfer"]
        solar = self.solar(seen) if self.solar else 0 * price
        hours, actions = np.r_[self.task.hours, self.price.hours], np.empty((len(seen), self.task.action_size))
        for i in range(len(seen)):
            # Energy left after the day will displace the cheapest site's, not its own site's.
            value = (price[i] + transfer[:, None]).min(axis=0) @ hours / hours.sum() - transfer
            horizon = Horizon(Outlook(hours, -solar[i], price[i], 0.0, value[:, None]))
            plan = add_sites(horizon, self.task, demand[i], seen, i)
            actions[i] = plan(self.solve(horizon.program, i))[0]
        return actions
