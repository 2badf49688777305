"""Charge when the price is low, discharge when it is high, and store surplus solar in any case.

`low` and `high` are quantiles of the training split's relative price, and are fitted unless given. `buy_below` and
`sell_above` are fixed prices per MWh in their place, as in the comparison of Urgaonkar et al. (2011); `as_published`
fits one fixed price for both, as they do.
"""

import numpy as np

from dc_baselines.policy import Policy, candidates
from dc_baselines.registry import register
from dc_baselines.storage.prices import net_kw, rare_quantiles, relative_price, slack
from dc_envs.core.config import Share
from dc_envs.core.layout import View
from dc_envs.core.records import Array
from dc_envs.errors import InputError
from dc_envs.parts.battery.step import shares_for
from dc_envs.problems.site import AnySiteTask
from dc_envs.problems.storage.task import StorageTask


def battery_rule(task: AnySiteTask, seen: View, cheap: Array, dear: Array) -> Array:
    surplus = shares_for(task.site, np.maximum(-net_kw(seen) - task.config.export_kw, 0))
    return np.select([cheap, dear & (surplus == 0)], [1.0, -1.0], surplus)


@register("threshold", problem="storage")
class Threshold(Policy[StorageTask]):
    """Charge below one price, discharge above another."""

    plans_for_wear = True
    buy_below: float
    sell_above: float | None

    def __init__(
        self,
        task: StorageTask,
        low: Share | None = None,
        high: Share | None = None,
        buy_below: float | None = None,
        sell_above: float | None = None,
        as_published: bool = False,
    ) -> None:
        super().__init__(task)
        train = task.seen("train")
        self.fixed = as_published or buy_below is not None or sell_above is not None
        prices = train.price if self.fixed else relative_price(train)
        if low is not None and high is not None and low > high:
            raise InputError(f"low={low} is above high={high}. Both are quantiles of the price, with low <= high.")
        lows = np.unique(np.quantile(prices, candidates(low, [0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7])))
        highs = np.unique(
            np.quantile(
                prices, candidates(high, [0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99, *rare_quantiles(task.battery)])
            )
        )
        self.fit(
            buy_below=candidates(buy_below, lows), sell_above=candidates(sell_above, [None] if as_published else highs)
        )

    def act(self, seen: View) -> Array:
        price = seen.price if self.fixed else relative_price(seen)
        price = price - slack(price, seen.reference_price * self.fixed)
        sell_above = self.buy_below if self.sell_above is None else self.sell_above
        return battery_rule(self.task, seen, price <= self.buy_below, price > sell_above)
