"""The online rule of Huang, Walrand and Ramchandran, as Kwon (2017, section 4.4) states it.

With U the level, C the price, theta = K - eta_c * (a step's charge) and epsilon = Cmax / (eta_c * (theta -
min(Dmax, a step's discharge) / eta_d)), three weights decide: charge from the grid when eta_c * (U - theta) +
C / epsilon < 0, discharge when (U - theta) / eta_d + C / epsilon > 0, and store surplus solar when U < theta.

`as_published` takes Cmax from the training split's highest price. By default C / epsilon and theta are fitted, on the
relative price.
"""

import numpy as np

from dc_baselines.policy import Policy
from dc_baselines.registry import register
from dc_baselines.storage.lyapunov import fit_queue, fitted_queue, marginal_price_cap
from dc_baselines.storage.prices import net_kw
from dc_envs.core.layout import View
from dc_envs.core.records import Array
from dc_envs.parts.battery.step import shares_for
from dc_envs.problems.storage.task import StorageTask


@register("hwr", problem="storage")
class HWR(Policy[StorageTask]):
    """The Lyapunov rule of Huang, Walrand and Ramchandran."""

    swing: float
    centre: float
    hurdle = 0.0

    def __init__(self, task: StorageTask, as_published: bool = False) -> None:
        super().__init__(task)
        self.as_published = as_published
        config = task.config
        if not as_published:
            fit_queue(self)
            return
        self.theta = config.capacity_kwh - config.charge_efficiency * config.charge_kw * task.hours
        drawn = min(task.signals[task.splits["train"]]["demand"].max() + config.export_kw, config.discharge_kw)
        room = self.theta - config.reserve_kwh - drawn * task.hours / config.discharge_efficiency
        self.per_epsilon = config.charge_efficiency * max(room, 0) / marginal_price_cap(task)

    def act(self, seen: View) -> Array:
        config, net = self.task.config, net_kw(seen)
        if self.as_published:
            excess, weighted = seen.level_kwh - self.theta, seen.price * self.per_epsilon
            hurdle = np.zeros(len(seen))
        else:
            excess, v = fitted_queue(self.task.site, seen, self.swing, self.centre)
            weighted = seen.price * v / 1000
            hurdle = self.hurdle * v / 1000
        buy = config.charge_efficiency * excess + weighted < 0
        use = (excess / config.discharge_efficiency + weighted > hurdle) & (net + config.export_kw > 0)
        return np.select([buy, use, excess < 0], [1.0, -1.0, shares_for(self.task.site, np.maximum(-net, 0))])
