"""The problems whose batteries can be valued one at a time."""

from typing import Any

import numpy as np

from dc_agents.value.battery import Battery, Sight
from dc_baselines.forecast import Forecast
from dc_baselines.storage.moves import level_grid
from dc_baselines.storage.mpc import SiteForecast
from dc_baselines.storage.program import Outlook
from dc_envs.core.kernel import records
from dc_envs.core.layout import View


class OneSite:
    def __init__(self, task: Any, levels: int) -> None:
        self.task, self.forecast = task, SiteForecast(task)
        grid = level_grid(task.site, task.hours, levels)
        self.batteries = [Battery(0, task.sites, grid, task.signals[task.splits["train"]])]

    def sights(self, seen: View) -> list[Sight]:
        forecast = self.forecast
        net, levy = forecast.demand(seen) - forecast.solar(seen), seen.get("carbon_levy")[:, None]
        outlook = Outlook(forecast.hours, net, forecast.prices(seen), levy, seen.reference_price)
        skipped = ("level_kwh", "peak_kw", "reference_price", "price_spread", "demand_kw_history", "solar_kw_history")
        kept = [seen.obs[:, at] for name, at in seen.layout.slices.items() if name not in skipped]
        return [Sight(seen.level_kwh, outlook, seen.price_spread, kept, net[:, 1::3] / self.task.power_scale)]


class ManySites:
    """A battery buys at its own site's price, and what it gives displaces load from the cheapest site.

    So it is a site with no demand that exports at a discount, which stands where Storage-v0 has its carbon levy."""

    def __init__(self, task: Any, levels: int) -> None:
        self.forecast, self.transfer = Forecast(task, "price", knee=1.0), task.links["transfer"]
        self.hours = np.r_[task.hours, self.forecast.hours]
        signals, sites = task.signals[task.splits["train"]], task.sites.copy()
        sites["export_kw"], delivered = sites["discharge_kw"], signals["price"] + self.transfer
        premium, self.batteries = delivered - delivered.min(axis=1, keepdims=True), []
        for j in np.flatnonzero(sites["capacity_kwh"] > sites["reserve_kwh"]).tolist():
            prices = dict(price=signals["price"][:, j], levy=premium[:, j], reference=signals["reference"][:, j])
            rows = records(**prices, hours=task.hours, demand=0.0, solar=0.0)
            self.batteries.append(Battery(j, sites[j : j + 1], level_grid(sites[j], task.hours, levels), rows))

    def sights(self, seen: View) -> list[Sight]:
        transfer, reference, spread = self.transfer[:, None], seen.reference_price, seen.price_spread
        ahead, past = self.forecast(seen) + transfer, seen.price_history + transfer
        coded_past = np.arcsinh((past - reference[:, None, None]) / spread[:, None, None])
        cheapest, names = ahead.min(axis=1), ("hour", "weekday", "cycles", "price")
        shared = [seen.obs[:, seen.layout.slices[name]] for name in names] + [coded_past.min(axis=1)]
        sights = []
        for j in (battery.index for battery in self.batteries):
            price, premium = ahead[:, j] - transfer[j], ahead[:, j] - cheapest
            outlook = Outlook(self.hours, 0 * price, price, premium, reference - transfer[j])
            site = np.hstack([np.arcsinh(premium / spread[:, None]), np.eye(len(transfer))[[j] * len(seen)]])
            sights.append(
                Sight(np.ascontiguousarray(seen.level_kwh[:, j]), outlook, spread, [*shared, coded_past[:, j]], site)
            )
        return sights


PROBLEMS: dict[str, type[OneSite | ManySites]] = {"storage": OneSite, "geo": ManySites}
