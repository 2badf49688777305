"""What the two planners share. Once a day, when the day-ahead prices come out, they plan the next 24 hours' servers and
the commitments for the 24 after. Every hour, MPC then runs the battery and the backlog around those commitments."""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from dc_baselines.planning.forecast import Forecast, hour_of
from dc_baselines.planning.mpc import MPC
from dc_baselines.planning.peaks import with_limit
from dc_baselines.planning.site_forecast import SiteForecast
from dc_baselines.sizing.promise import utilisation_for
from dc_baselines.sizing.time_stable import stable_counts
from dc_envs.core.layout import View
from dc_envs.core.records import Array
from dc_envs.data.features import PUBLICATION_HOUR
from dc_envs.parts.fleet.counts import apportion
from dc_envs.parts.horizon import Horizon
from dc_envs.parts.market import use_commitments
from dc_envs.problems.data_center.task import DataCenterTask

ScenarioCount = Annotated[int, Field(ge=1, le=1000)]


def safe_utilisation(task: DataCenterTask) -> Array:
    """Return, for each class, the utilisation at which time-stable sizing promises the env's `late_target`."""
    config, fleet = task.config, task.workload
    loads = fleet.rates[task.splits["train"]].mean(axis=0) * fleet.service_s
    common: dict[str, Any] = dict(
        late_share=config.late_target, speed=config.speed, work_distribution=config.work_distribution
    )
    common["dispatch"] = config.dispatch.replace("shortest_queue", "round_robin")
    return np.array(
        [
            utilisation_for(
                mean_work=kind["mean"], work_scv=scv, wait_limit_s=kind["wait_limit"], servers=int(load) + 1, **common
            )
            for kind, scv, load in zip(fleet.classes, fleet.work_scv, loads)
        ]
    )


@dataclass(frozen=True)
class TwoDays:
    """Scenarios of shape (scenarios, 48 hours) from the present hour on."""

    day_ahead: Array  # one row: published, or else forecast
    price: Array  # in real time, with what a tariff and the levy add
    on_top: Array  # one row: that addition, which energy bought ahead pays too
    demand: Array
    solar: Array
    load: Array  # offered, in busy servers
    needed: Array  # servers for the service target


class Operator(MPC[DataCenterTask]):
    memory_size = 49  # hours left in the plan; its commitments; its servers

    def __init__(self, task: DataCenterTask, scenarios: int, seed: int) -> None:
        super().__init__(task)
        self.count, self.seed, self.utilisation = scenarios, seed, safe_utilisation(task)
        self.far, self.rates = SiteForecast(task, 2), Forecast(task, "arrival_rate", 2)
        self.day_ahead = Forecast(task, "day_ahead_price", 2) if task.config.day_ahead else None
        self.forecasters |= {"rates": self.rates} | ({"day_ahead": self.day_ahead} if self.day_ahead else {})

    def _way_to_hold(self) -> None:
        """The servers' load changes every hour."""

    def _has_a_choice_of_price_forecast(self) -> bool:
        """Answer no, since its scenarios are made of the ridge's errors."""
        return False

    def daily(self, seen: View, days: TwoDays) -> tuple[Array, Array]:
        """Plan a day for one env: commitments for hours 24 to 47, and planned servers for hours 0 to 23."""
        raise NotImplementedError

    def servers(self, needed: Array, planned: Array) -> Array:
        """How many to have on now, in all."""
        return needed

    def needed(self, loads: Array) -> Array:
        """Count the servers by class, for loads whose last axis is the class."""
        wanted = (loads / self.utilisation).reshape(-1, loads.shape[-1])
        return stable_counts(self.task.config, wanted, 1).reshape(loads.shape)

    def on_top(self, seen: View, hours: int) -> Array:
        """Return, by env and coming hour, what the site pays for a MWh beside the real-time market's price."""
        return self.far.rates(seen, np.ones((len(seen), hours))) + self.far.levies(seen)[:, :hours]

    def two_days(self, seen: View) -> TwoDays:
        """The forecasts, plus their errors on training days at this hour, centred."""
        hours, rng = self.rates.error_hours, np.random.default_rng(self.seed)
        rows = np.flatnonzero(hours == hour_of(seen)[0]) if len(hours) >= 24 else np.arange(len(hours))
        rows = rng.choice(rows, self.count, replace=len(rows) < self.count)
        price, demand, solar, rates = (
            forecast(seen, forecast.errors[rows] - forecast.errors[rows].mean(axis=0))[..., :48]
            for forecast in (self.far.price, self.far.demand, self.far.solar, self.rates)
        )
        ahead = self.far.with_published(seen, self.day_ahead(seen), seen.day_ahead_prices) if self.day_ahead else price
        loads = rates.transpose(0, 2, 1) * self.task.workload.service_s
        needed = np.minimum(self.needed(loads).sum(axis=2), self.task.config.servers)
        on_top = self.on_top(seen, 48)[0]
        if self.far.has_tariff:
            price = price * (self.far.price.name == "market_price") + on_top
        return TwoDays(ahead[0, :48], price, on_top, demand, solar, loads.sum(axis=2), needed)

    def act(self, seen: View) -> Array:
        left, commitments, planned = seen.memory[:, 0], seen.memory[:, 1:25], seen.memory[:, 25:]
        for i in np.flatnonzero((left <= 0) | (hour_of(seen) == PUBLICATION_HOUR)):
            this_env = seen.rows([i])
            commitments[i], planned[i] = self.daily(this_env, self.two_days(this_env))
            left[i] = 24
        now = np.arange(len(seen)), 24 - left.astype(int)
        left -= 1
        fleet, loads = self.task.workload, self.task.workload.offered_load(seen)
        needed = self.needed(loads)
        totals = np.minimum(self.servers(needed.sum(axis=1), planned[now]), fleet.size)
        counts = np.array([row if row.sum() == n else apportion(row + 1e-9, int(n)) for row, n in zip(needed, totals)])

        ahead = self.rates(seen)[..., :25].transpose(0, 2, 1) * fleet.service_s
        on = np.column_stack([totals, np.minimum(self.needed(ahead[:, 1:]).sum(axis=2), fleet.size)])
        self.committed = np.column_stack([seen.committed_kw, commitments[now]])
        actions, limits_kw = self.first_steps(seen, fleet.draw_kw(on, ahead.sum(axis=2)))
        actions[:, self.task.teams["servers"]] = fleet.actions(counts, seen.arrival_rate)
        actions[:, self.task.teams["market"][0]] = commitments[now] / np.maximum(seen.commit_limit_kw, 1e-9)
        return with_limit(self.task, seen, actions, limits_kw)

    def extend(self, horizon: Horizon, seen: View, i: int) -> None:
        if self.day_ahead:
            ahead = np.r_[seen.day_ahead_price[i], seen.day_ahead_prices[i, :24]]
            rates = self.forecast.rates(seen, np.ones((len(seen), len(ahead))))[i]
            real_time = horizon.outlook.price - horizon.outlook.levy - rates
            use_commitments(horizon, horizon.grid, real_time, ahead, self.committed[i])
