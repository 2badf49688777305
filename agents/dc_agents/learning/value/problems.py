"""The problems whose batteries can be valued one at a time."""

from abc import ABC, abstractmethod

import numpy as np

from dc_agents.learning.value.battery import Situation, ValuedBattery
from dc_baselines.planning.forecast import Forecast
from dc_baselines.planning.moves import level_grid
from dc_baselines.planning.mpc import MPC
from dc_baselines.storage.gap_dp import GapDP
from dc_baselines.storage.worth import deeper_by_gap
from dc_envs.core.layout import View
from dc_envs.core.records import Array
from dc_envs.errors import InputError
from dc_envs.parts.horizon import Outlook
from dc_envs.parts.meter.step import Signals
from dc_envs.problems.data_center.task import DataCenterTask
from dc_envs.problems.deferrable.task import DeferrableTask
from dc_envs.problems.geo.task import GeoTask
from dc_envs.problems.storage.task import StorageTask
from dc_envs.problems.task import AnyTask

NOT_SHOWN = (
    "level_kwh",
    "segments_kwh",
    "peak_kw",
    "reference_price",
    "price_spread",
    "demand_kw_history",
    "solar_kw_history",
)
NEEDS_A_BATTERY = (
    "algorithm: value needs Storage-v0 or GeoLoadBalancing-v0 with a battery. Choose an SB3 algorithm here."
)


class Batteries(ABC):
    """A task as batteries that share one number of levels."""

    memory_size = 0

    def __init__(self, task: StorageTask | GeoTask) -> None:
        if (task.sites["capacity_kwh"] <= task.sites["reserve_kwh"]).all():
            raise InputError(NEEDS_A_BATTERY)
        self.step_hours, self.part = task.hours, task.battery
        self.level_count = max(len(level_grid(site, task.hours)) for site in task.sites)
        self.batteries: list[ValuedBattery] = []

    def add(self, index: int, sites: Array, rows: Array) -> None:
        levels = level_grid(sites[0], self.step_hours, self.level_count)
        self.batteries.append(ValuedBattery(index, sites, levels, rows, deeper_by_gap(self.part, levels, index)))

    def use_levels(self, count: int) -> None:
        """Keep the number of levels that a saved agent was trained with."""
        earlier, self.batteries = self.batteries, []
        self.level_count = count
        for battery in earlier:
            self.add(battery.index, battery.sites, battery.rows)

    @abstractmethod
    def situations(self, seen: View) -> list[Situation]:
        """What the observations say about each battery."""

    def in_training(self, rows: View) -> list[Situation]:
        """The same for consecutive rows of the trace."""
        return self.situations(rows)


class OneSite(Batteries):
    def __init__(self, task: StorageTask) -> None:
        super().__init__(task)
        self.task = task
        self.forecast = MPC(task).forecast
        self.add(0, task.sites, task.signals[task.splits["train"]])

    def situations(self, seen: View) -> list[Situation]:
        expected = self.forecast(seen)
        net = expected.demand_kw - expected.solar_kw
        outlook = Outlook(expected.hours, net, expected.price, expected.levy, expected.value)
        kept = [seen.obs[:, at] for name, at in seen.layout.slices.items() if name not in NOT_SHOWN]
        return [Situation(seen.level_kwh, outlook, seen.price_spread, kept, net[:, 1::3] / self.task.power_scale)]


class OneSiteOnGapDP(OneSite):
    memory_size = GapDP.memory_size

    def __init__(self, task: StorageTask) -> None:
        super().__init__(task)
        self.program = GapDP(task)

    def _with_base(self, seen: View, worth: Array) -> list[Situation]:
        fine, coarse = self.program.levels, self.batteries[0].levels
        overlap = np.minimum(fine[1:, None], coarse[1:]) - np.maximum(fine[:-1, None], coarse[:-1])
        [situation] = super().situations(seen)
        gaps = np.arcsinh(3 * np.column_stack(self.program.anchor.gaps(seen)) / situation.spread[:, None])
        minute = 2 * np.pi * np.outer(seen.hour, [1, 2])  # markets ramp at the turn of the hour
        history = [*situation.history, gaps, np.sin(minute), np.cos(minute)]
        return [situation._replace(history=history, base=worth @ (overlap.clip(0) / np.diff(coarse)))]

    def situations(self, seen: View) -> list[Situation]:
        return self._with_base(seen, self.program.worth(seen))

    def in_training(self, rows: View) -> list[Situation]:
        return self._with_base(rows, self.program.worth_along(rows))


class ManySites(Batteries):
    """A battery buys at its own site's price, and what it gives displaces load from the cheapest site.

    So it is a site with no demand that exports at a discount, which stands where Storage-v0 has its carbon levy."""

    def __init__(self, task: GeoTask) -> None:
        super().__init__(task)
        self.forecast, self.transfer = Forecast(task, "price", knee=1.0), task.links["transfer"]
        self.hours = np.r_[task.hours, self.forecast.hours]
        signals, sites = task.signals[task.splits["train"]], task.sites.copy()
        sites["export_kw"] = sites["discharge_kw"]
        delivered = signals["price"] + self.transfer
        premium = delivered - delivered.min(axis=1, keepdims=True)
        for j in np.flatnonzero(sites["capacity_kwh"] > sites["reserve_kwh"]).tolist():
            prices = dict(price=signals["price"][:, j], levy=premium[:, j], reference=signals["reference"][:, j])
            rows = Signals.table(**prices, hours=task.hours)
            self.add(j, sites[j : j + 1], rows)

    def situations(self, seen: View) -> list[Situation]:
        transfer, reference, spread = self.transfer[:, None], seen.reference_price, seen.price_spread
        ahead, past = self.forecast(seen) + transfer, seen.price_history + transfer
        coded_past = np.arcsinh((past - reference[:, None, None]) / spread[:, None, None])
        cheapest, names = ahead.min(axis=1), ("hour", "weekday", "cycles", "price")
        shared = [seen.obs[:, seen.layout.slices[name]] for name in names] + [coded_past.min(axis=1)]
        situations = []
        for j in (battery.index for battery in self.batteries):
            price, premium = ahead[:, j] - transfer[j], ahead[:, j] - cheapest
            outlook = Outlook(self.hours, 0 * price, price, premium, reference - transfer[j])
            site = np.hstack([np.arcsinh(premium / spread[:, None]), np.eye(len(transfer))[[j] * len(seen)]])
            situations.append(
                Situation(
                    np.ascontiguousarray(seen.level_kwh[:, j]), outlook, spread, [*shared, coded_past[:, j]], site
                )
            )
        return situations


def batteries_of(task: AnyTask, base: str) -> Batteries:
    if isinstance(task, StorageTask):
        return OneSiteOnGapDP(task) if base == "gap_dp" else OneSite(task)
    if base == "gap_dp":
        raise InputError("hyperparameters.base: gap_dp needs Storage-v0. Drop it.")
    if isinstance(task, GeoTask):
        return ManySites(task)
    if isinstance(task, DeferrableTask | DataCenterTask):
        raise InputError(
            "algorithm: value learns the worth of a battery's energy alone, and waiting work has deadlines that one curve "
            "cannot hold. It needs Storage-v0 or GeoLoadBalancing-v0; here use algorithm: forecast, or ppo."
        )
    raise InputError(NEEDS_A_BATTERY)
