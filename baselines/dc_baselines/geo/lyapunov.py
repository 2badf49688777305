"""Drift plus penalty over several sites, the rule that Chau and Yang (2016) compare with.

It minimises the sum of X_j * (charge_j - discharge_j) + V * cost, with X_j = Y_j - V * chi - Dmax_j - Ymin_j as for one
site. So -X_j / V is what a stored MWh is worth at site j. The site charges when its own price is below that, and
discharges when the cheapest price + transfer cost anywhere, less its own transfer cost, is above it.

`as_published` takes chi from the training split's highest price and the largest V that fits every battery. By default
the worth of energy is fitted, relative to the reference price, and losses are counted.
"""

import numpy as np

from dc_baselines.policy import Policy
from dc_baselines.registry import register
from dc_baselines.storage.lyapunov import fit_queue
from dc_baselines.storage.prices import price_unit
from dc_envs.core.config import Positive
from dc_envs.core.layout import View
from dc_envs.core.records import Array
from dc_envs.problems.geo.task import GeoTask


@register("lyapunov", problem="geo")
class GeoLyapunov(Policy[GeoTask]):
    """Drift plus penalty over several sites."""

    swing: float
    centre: float
    hurdle = 0.0

    def __init__(self, task: GeoTask, price_cap: Positive | None = None, as_published: bool = False) -> None:
        super().__init__(task)
        sites, self.printed = task.sites, as_published or price_cap is not None
        self.room = np.maximum(sites["capacity_kwh"] - sites["reserve_kwh"], 1e-9)
        if self.printed:
            self.chi = price_cap or max(task.signals["price"][task.splits["train"]].max(), 1e-9)
            self.v = max((self.room - (sites["charge_kw"] + sites["discharge_kw"]) * task.hours).min(), 1e-9) / self.chi
        else:
            fit_queue(self, [0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 1.1, 1.25])

    def act(self, seen: View) -> Array:
        sites, transfer = self.task.sites, self.task.links["transfer"]
        level = seen.level_kwh - sites["reserve_kwh"]
        if self.printed:
            stored = spent = self.chi - (level - sites["discharge_kw"] * self.task.hours) / self.v
        else:
            worth = price_unit(seen)[:, None] * (self.centre - self.swing * (level / self.room - 0.5)) - transfer
            stored, spent = worth * sites["charge_efficiency"], worth / sites["discharge_efficiency"]
            spent = spent + sites["wear_cost_per_mwh"] + self.hurdle
        displaced = (seen.price + transfer).min(axis=1, keepdims=True) - transfer
        gains = [0 * level, (stored - seen.price) * sites["charge_kw"], (displaced - spent) * sites["discharge_kw"]]
        return np.hstack([np.array([0.0, 1.0, -1.0])[np.argmax(gains, axis=0)], 0 * level])
