"""The drift-plus-penalty rule of Urgaonkar et al. (2011, section V).

Each step it minimises X * (charge - discharge) + V * cost over resting, charging and discharging, where
X = Y - V * chi - Dmax - Ymin is the shifted battery level. Y is `level_kwh`, Ymin `reserve_kwh`, Rmax and Dmax are a
step's energy at the rate limits, and chi is `price_cap`, the highest marginal price. V is in kWh per unit of price per
kWh. With V <= Vmax = (Ymax - Ymin - Rmax - Dmax) / chi, lossless storage and prices in [0, chi], the battery stays in
range by itself; otherwise the env's projection keeps it there and the guarantee is void.

`as_published` takes V = Vmax and the training split's highest price. One spike then makes the rule nearly inert, so by
default it runs on the relative price, with V and the shift fitted, and with the battery's losses counted.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dc_baselines.planning.moves import power_range, step_cost
from dc_baselines.policy import Policy
from dc_baselines.registry import register
from dc_baselines.storage.prices import net_kw, price_unit, slack, wear_hurdles
from dc_envs.core.compiling import compiled
from dc_envs.core.config import Amount, Positive
from dc_envs.core.layout import View
from dc_envs.core.records import Array
from dc_envs.parts.battery.step import level_change, share_for
from dc_envs.problems.site import AnySiteTask, BatterySite
from dc_envs.problems.storage.task import StorageTask

SWINGS = (3.2, 1.6, 0.8, 0.4, 0.2, 0.1, 0.05, 0.02, 0.005, 0.001, 0.0001)  # towards 0 the rule is one threshold
CENTRES = (0.8, 0.9, 1.0, 1.1, 1.25, 1.5)


@compiled
def drift_plus_penalty(
    sites: Array, hours: float, x: Array, v: Array, net: Array, price: Array, levy: Array, tie: Array, lossy: bool
) -> tuple[Array, Array]:
    """The best action, and its value of X * (charge - discharge) + V * cost. A move must win by more than `tie` a kWh."""
    site, shares, values = sites[0], np.zeros(len(x)), np.empty(len(x))
    for i in range(len(x)):
        lowest, highest = power_range(site, net[i])
        values[i] = least = v[i] * step_cost(site, hours, 0.0, net[i], price[i], levy[i])
        # In each mode the objective is linear or a parabola between these powers, so one of them is the best.
        vertex = 0.0, 0.0
        if site.price_slope > 0 and v[i] > 0:
            up, down = (site.charge_efficiency, 1 / site.discharge_efficiency) if lossy else (1.0, 1.0)
            at = -price[i] / (2 * site.price_slope) - net[i]
            pull = -1000 * x[i] / (2 * v[i] * site.price_slope)
            vertex = at + pull * up, at + pull * down + site.wear_cost_per_mwh / (2 * site.price_slope)
        for wanted in (lowest, highest, -net[i], -net[i] - site.export_kw, site.grid_limit_kw - net[i], *vertex):
            power = min(max(wanted, lowest), highest)
            drift = x[i] * (level_change(site, hours, power) if lossy else power * hours)
            value = drift + v[i] * step_cost(site, hours, power, net[i], price[i], levy[i])
            if value + tie[i] * abs(power) * hours < least:
                shares[i] = share_for(site, power)
                values[i] = value
                least = value + tie[i] * abs(power) * hours
    return shares, values


def marginal_price_cap(task: AnySiteTask) -> float:
    """Return chi per MWh: the training split's highest price, plus what the slope adds at the largest draw."""
    train, site = task.signals[task.splits["train"]], task.site
    largest = min(site["grid_limit_kw"], train["demand"].max() + site["charge_kw"])
    return max(train["price"].max() + 2 * site["price_slope"] * largest, 1e-9)


def fitted_queue(site: BatterySite, seen: View, swing: float, centre: float) -> tuple[Array, Array]:
    """Return x and V such that the price worth a move falls by `swing` references from empty to full, around `centre`."""
    room, unit = site["capacity_kwh"] - site["reserve_kwh"], price_unit(seen)
    v = max(np.max(room), 1e-9) / (swing * unit / 1000)
    above_half = seen.level_kwh - site["reserve_kwh"] - room / 2
    centre_price = seen.reference_price + (centre - 1) * unit
    return above_half - v * centre_price / 1000, v


def fit_queue(policy: Policy[Any], centres: Sequence[float] = CENTRES) -> None:
    """Fit a rule's `swing` and `centre` and, if the battery ages, the `hurdle` per MWh that a discharge must clear."""
    battery = policy.task.battery
    policy.fit(swing=SWINGS, centre=centres, **({"hurdle": wear_hurdles(battery)} if battery.ages else {}))
    policy.plans_for_wear = True


def with_hurdle(sites: Array, hurdle: float) -> Array:
    wary = sites.copy()
    wary["wear_cost_per_mwh"] += hurdle
    return wary


@register("lyapunov", problem="storage")
class Lyapunov(Policy[StorageTask]):
    """Drift plus penalty (Urgaonkar et al. 2011)."""

    swing: float
    centre: float
    hurdle = 0.0

    def __init__(
        self, task: StorageTask, v: Amount | None = None, price_cap: Positive | None = None, as_published: bool = False
    ) -> None:
        super().__init__(task)
        self.printed = as_published or v is not None or price_cap is not None
        if not self.printed:
            fit_queue(self)
            return
        config, chi = task.config, (price_cap or marginal_price_cap(task)) / 1000
        room = config.capacity_kwh - config.reserve_kwh - (config.charge_kw + config.discharge_kw) * task.hours
        self.v = max(room, 0) / chi if v is None else v
        self.shift = self.v * chi + config.discharge_kw * task.hours + config.reserve_kwh
        self.notes.update(v=self.v, price_cap=chi * 1000)

    def act(self, seen: View) -> Array:
        if self.printed:
            x, v = seen.level_kwh - self.shift, np.full(len(seen), self.v)
        else:
            x, v = fitted_queue(self.task.site, seen, self.swing, self.centre)
        tie = slack(self.task.config.capacity_kwh, v * seen.price / 1000)
        signals = net_kw(seen), seen.price, seen.get("carbon_levy")
        sites = with_hurdle(self.task.sites, self.hurdle)
        return drift_plus_penalty(sites, self.task.hours, x, v, *signals, tie, not self.printed)[0]
