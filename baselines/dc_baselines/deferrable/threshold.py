"""Storage's threshold rule for the battery, and the same idea for work: run all of it when the relative price is below
a threshold, and otherwise only what surplus solar covers or the deadline forces."""

import numpy as np

from dc_baselines.policy import Policy, candidates
from dc_baselines.registry import register
from dc_baselines.storage.prices import rare_quantiles, relative_price
from dc_baselines.storage.threshold import battery_rule
from dc_envs.core.config import Share
from dc_envs.core.layout import View
from dc_envs.core.records import Array
from dc_envs.parts.backlog.program import work_action
from dc_envs.problems.deferrable.task import DeferrableTask


@register("threshold", problem="deferrable")
class DeferrableThreshold(Policy[DeferrableTask]):
    """Charge and run work when the price is low; discharge when it is high."""

    plans_for_wear = True
    buy_below: float
    sell_above: float
    run_below: float

    def __init__(
        self, task: DeferrableTask, low: Share | None = None, high: Share | None = None, run: Share | None = None
    ) -> None:
        """The options are quantiles of the training split's relative price, and are fitted unless given."""
        super().__init__(task)
        prices = relative_price(task.seen("train"))
        self.fit(
            buy_below=np.quantile(prices, candidates(low, [0.15, 0.3, 0.45, 0.6])),
            sell_above=np.quantile(prices, candidates(high, [0.6, 0.75, 0.9, *rare_quantiles(task.battery)])),
            run_below=np.quantile(prices, candidates(run, [0.2, 0.35, 0.5, 0.65, 0.8])),
        )

    def act(self, seen: View) -> Array:
        price, share, hours = relative_price(seen), self.task.config.deferrable_share, self.task.hours
        free = np.maximum(seen.solar_kw - (1 - share) * seen.demand_kw, 0) * hours
        work = np.where(
            price <= self.run_below, 1.0, work_action(free, share * seen.demand_kw * hours, seen.backlog_kwh)
        )
        return np.column_stack([battery_rule(self.task, seen, price <= self.buy_below, price > self.sell_above), work])
