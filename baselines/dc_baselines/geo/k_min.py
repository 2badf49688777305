"""Algo_th^k of Chau and Yang (2016, section 3.2): k-min search for each site's battery.

Every battery first discharges all that it can, lowest transfer cost first. Its l-th k-th is then refilled if price +
transfer cost <= theta_l, and the net of the two is applied. With M and m the bounds on price + transfer cost,

    theta_l = M * (1 - (1 - 1/s) * (1 + 1/(2ks))^(l - 1)) * (round-trip efficiency),

where the competitive ratio s solves s = (k*M + sum of the lossless theta_l) / (2*k*m). The guarantee needs m > 0 and
`end_full=True`. All units whose threshold is met are bought in one step; the printed rule buys one a step, and can then
miss a short dip and pass s.

`as_published` takes M and m from the training split's extremes (`price_floor` stands in for an m <= 0), and `bounds`
gives (m, M) outright. By default they are fitted quantiles, relative to the reference price, and so is the share of the
discharge rate that is used: a battery that gives all that it can take in a step never builds up a charge. `hold` keeps the
charge until prices are high.
"""

from functools import cache

import numpy as np
from pydantic import PositiveInt
from scipy.optimize import brentq

from dc_baselines.geo.routing import by_distance
from dc_baselines.policy import Policy
from dc_baselines.registry import register
from dc_baselines.storage.prices import price_unit, rare_quantiles
from dc_envs.core.config import Positive
from dc_envs.core.layout import View
from dc_envs.core.records import Array
from dc_envs.errors import InputError
from dc_envs.parts.battery.step import level_changes, powers_for, shares_for
from dc_envs.problems.geo.task import GeoTask


@cache
def thresholds(highest: float, lowest: float, k: int) -> tuple[float, Array]:
    """The competitive ratio and the lossless thresholds, falling."""

    def thetas(s: float) -> Array:
        return highest * (1 - (1 - 1 / s) * (1 + 1 / (2 * k * s)) ** np.arange(k))

    if lowest >= highest:
        return 1.0, thetas(1.0)
    s = brentq(lambda s: 2 * k * lowest * s - k * highest - thetas(s).sum(), 1, highest / lowest, xtol=1e-13)
    return s, thetas(s)


@register("k_min", problem="geo")
class KMin(Policy[GeoTask]):
    """Refill each k-th of a battery at its own threshold (Chau and Yang 2016)."""

    lowest: float
    highest: float
    sell_above = -np.inf
    discharge_share = 1.0

    def __init__(
        self,
        task: GeoTask,
        k: PositiveInt = 40,
        bounds: tuple[Positive, Positive] | None = None,
        as_published: bool = False,
        price_floor: Positive | None = None,
        hold: bool = False,
    ) -> None:
        super().__init__(task)
        self.k, self.relative = k, not (as_published or bounds)
        prices = self.delivered(task.seen("train"))
        if self.relative:
            lows = np.quantile(prices, [0.01, 0.1, 0.25, 0.5, 0.7], axis=0).min(axis=1).clip(0.01)
            highs = np.quantile(prices, [0.7, 0.9, 0.99], axis=0).min(axis=1).clip(0.01)
        else:
            lows, highs = np.transpose(
                [bounds or (max(prices.min(), price_floor or -np.inf), prices.max(axis=0).min())]
            )
            if not 0 < lows[0] <= highs[0]:
                raise InputError(
                    f"The published thresholds need 0 < m <= M for price + transfer cost, and here m = {lows[0]:g} and "
                    f"M = {highs[0]:g}. Drop as_published to fit them, or give price_floor or bounds."
                )
        rare = rare_quantiles(task.battery)
        selling = {"sell_above": np.quantile(prices.min(axis=1), [0.5, 0.65, 0.8, 0.9, *rare])} if hold else {}
        if self.relative and not hold:
            rare_shares = [0.01, 0.0] if task.battery.ages else []
            selling = {"discharge_share": np.array([1.0, 0.7, 0.5, 0.3, 0.15, 0.05, *rare_shares])}
        self.plans_for_wear = bool(selling)
        self.fit(lowest=lows, highest=highs, **selling)

    def delivered(self, seen: View) -> Array:
        prices = seen.price + self.task.links["transfer"]
        return prices / price_unit(seen)[:, None] if self.relative else prices

    def act(self, seen: View) -> Array:
        sites, hours, prices = self.task.sites, self.task.hours, self.delivered(seen)
        level, may_sell = seen.level_kwh - sites["reserve_kwh"], prices.min(axis=1, keepdims=True) > self.sell_above
        most_kw = np.minimum(self.discharge_share * sites["discharge_kw"], self.task.links["capacity"])
        stock_kw = np.clip(-powers_for(sites, hours, -level), 0, most_kw)
        discharge = by_distance(self.task.links, seen.demand_kw, stock_kw * may_sell)

        round_trip = sites["charge_efficiency"] * sites["discharge_efficiency"]
        units = np.searchsorted(-thresholds(self.highest, self.lowest, self.k)[1], -prices / round_trip, side="right")
        wanted_kwh = units / self.k * (sites["capacity_kwh"] - sites["reserve_kwh"])
        left_kwh = level + level_changes(sites, hours, -discharge)
        charge = np.clip(powers_for(sites, hours, wanted_kwh - left_kwh), 0, sites["charge_kw"])
        return np.hstack([shares_for(sites, charge - discharge), 0 * charge])
