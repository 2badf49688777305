"""The naive opportunistic algorithm of Kwon (2017, section 4.4).

Charge fully when the price is `phi_price` deviations below its mean. Otherwise, when net demand is `phi_demand`
deviations above its mean for the hour, discharge down to the planned purchase. Otherwise follow the average cycle's
plan, and store any surplus. Both are 0.25 `as_published`; by default they are fitted, on the relative price.
"""

import numpy as np

from dc_baselines.policy import Policy, candidates
from dc_baselines.registry import register
from dc_baselines.storage.cycle import AverageCycle
from dc_baselines.storage.prices import net_kw, relative_price
from dc_envs.core.config import Amount
from dc_envs.core.layout import View
from dc_envs.core.records import Array
from dc_envs.parts.battery.step import shares_for
from dc_envs.problems.storage.task import StorageTask

NEVER = 1e6  # deviations


@register("noa", problem="storage")
class NOA(Policy[StorageTask]):
    """The average cycle's plan, with opportunistic charging (Kwon 2017)."""

    phi_price: float
    phi_demand: float

    def __init__(
        self,
        task: StorageTask,
        phi_price: Amount | None = None,
        phi_demand: Amount | None = None,
        as_published: bool = False,
    ) -> None:
        super().__init__(task)
        self.as_published, self.cycle = as_published, AverageCycle(task, as_published)
        self.plans_for_wear = not task.battery.segments
        prices = self.price(task.seen("train"))
        self.mean, self.deviation = prices.mean(), prices.std()
        choices = [0.25] if as_published else [0.0, 0.1, 0.25, 0.5, 1.0, 2.0, 4.0, 8.0, NEVER]
        self.fit(phi_price=candidates(phi_price, choices), phi_demand=candidates(phi_demand, choices))

    def price(self, seen: View) -> Array:
        return seen.price if self.as_published else relative_price(seen)

    def act(self, seen: View) -> Array:
        cycle, phase, net = self.cycle, self.cycle.phase(seen), net_kw(seen)
        cheap = self.price(seen) < self.mean - self.phi_price * self.deviation
        heavy = net > cycle.net[phase] + self.phi_demand * cycle.net_deviation[phase] + 1e-3
        planned_purchase = np.maximum(cycle.net[phase] + cycle.power[phase], -self.task.config.export_kw)
        planned = np.maximum(-net - self.task.config.export_kw, cycle.power[phase])
        return np.where(cheap, 1.0, shares_for(self.task.site, np.where(heavy, planned_purchase - net, planned)))
