"""The drift-plus-penalty rule of Urgaonkar et al. (2011, section VI), with a battery and postponed work.

Each step it minimises X * (charge - discharge) - (U + Z) * (work served) + V * cost. U is the backlog. Z is a virtual
queue that grows by `epsilon_kw` a step while work waits, and shrinks by what is served. X = Y - Qmax - Dmax - Ymin,
with Qmax = V * chi + W1max + epsilon, where W1max is the most deferrable work of a step. For prices in [0, chi] and
lossless storage: U <= V * chi + W1max, Z <= V * chi + epsilon, and the battery stays in range by itself.

Only energy that is used gets bought, and Z returns to zero when the backlog empties; the printed rule draws the grid
limit and discards the rest. `as_published` takes epsilon = Wmax / 2 and the largest V that the battery allows. By
default the queues are weighed against the relative price, with fitted weights.
"""

import numpy as np

from dc_baselines.policy import Policy, candidates
from dc_baselines.registry import register
from dc_baselines.storage.lyapunov import drift_plus_penalty, fit_queue, fitted_queue, marginal_price_cap, with_hurdle
from dc_baselines.storage.prices import price_unit, slack
from dc_envs.core.config import Amount, Positive
from dc_envs.core.layout import View
from dc_envs.core.records import Array
from dc_envs.parts.backlog.program import work_action
from dc_envs.problems.deferrable.task import DeferrableTask


@register("lyapunov", problem="deferrable")
class DeferrableLyapunov(Policy[DeferrableTask]):
    """Drift plus penalty, with the battery, postponing, or both (Urgaonkar et al. 2011)."""

    memory_size = 1  # Z
    swing, centre, patience_hours, floor = 0.2, 1.0, 12.0, 0.7
    hurdle = 0.0

    def __init__(
        self,
        task: DeferrableTask,
        battery: bool = True,
        postpone: bool = True,
        v: Amount | None = None,
        epsilon_kw: Positive | None = None,
        price_cap: Positive | None = None,
        as_published: bool = False,
    ) -> None:
        super().__init__(task)
        config, demand = task.config, task.signals["demand"][task.splits["train"]]
        self.postpone, self.sites = postpone, task.sites.copy()
        if not battery:
            self.plans_for_wear = True
            self.sites["charge_kw"] = self.sites["discharge_kw"] = 0
        self.printed = as_published or v is not None or price_cap is not None
        self.mean_kw = max(config.deferrable_share * demand.mean(), 1e-9)
        self.epsilon_kw = epsilon_kw or (demand.max() / 2 if self.printed else self.mean_kw / 4)
        if not self.printed:
            if postpone:
                epsilons = candidates(epsilon_kw, [0.05 * self.mean_kw, 0.5 * self.mean_kw])
                self.fit(epsilon_kw=epsilons, patience_hours=[6.0, 15.0, 40.0, 100.0], floor=[0.0, 0.5, 0.7, 0.85, 1.0])
            if battery:
                fit_queue(self)
            return
        chi = (price_cap or marginal_price_cap(task)) / 1000
        queued = postpone * (config.deferrable_share * demand.max() + self.epsilon_kw) * task.hours
        room = config.capacity_kwh - config.reserve_kwh - (config.charge_kw + config.discharge_kw) * task.hours - queued
        self.v = max(room, 0) / chi if v is None else v
        self.shift = self.v * chi + queued + config.discharge_kw * task.hours + config.reserve_kwh
        self.notes.update(v=self.v, epsilon_kw=self.epsilon_kw, price_cap=chi * 1000)
        if room < 0:
            self.notes["guarantee"] = "void: the battery is too small for any V above 0"

    def act(self, seen: View) -> Array:
        site, hours, z = self.sites[0], self.task.hours, seen.memory[:, 0]
        queues, arrived = seen.backlog_kwh + z, self.task.config.deferrable_share * seen.demand_kw * hours
        if self.printed:
            x, v = seen.level_kwh - self.shift, np.full(len(seen), self.v)
        else:  # work runs below a relative price of `floor`, which rises by 1 for every `patience_hours` of work queued
            x, v = fitted_queue(site, seen, self.swing, self.centre)
            relative = self.floor + queues / (self.patience_hours * self.mean_kw)
            queues = v * (seen.reference_price + (relative - 1) * price_unit(seen)) / 1000
        net = seen.demand_kw - seen.solar_kw - arrived / hours
        runs = [arrived]
        if self.postpone:  # the objective is piecewise linear in the work served, with its corners at these draws
            limit, down = site["grid_limit_kw"], site["discharge_kw"]
            most = np.minimum(seen.backlog_kwh + arrived, np.maximum(arrived, (limit + down - net) * hours))
            draws = (np.inf, limit, limit - site["charge_kw"], down, 0, -site["charge_kw"], -np.inf)
            runs = [np.clip((draw - net) * hours, np.minimum(seen.due_kwh, most), most) for draw in draws]
        tie = slack(self.task.config.capacity_kwh, v * seen.price / 1000)
        sites = with_hurdle(self.sites, self.hurdle)
        tried = [
            drift_plus_penalty(
                sites, hours, x, v, net + run / hours, seen.price, seen.get("carbon_levy"), tie, not self.printed
            )
            for run in runs
        ]
        shares, values = np.array(tried).transpose(1, 0, 2)
        best = np.argmin(values - queues * np.array(runs), axis=0), np.arange(len(seen))
        run, share = np.array(runs)[best], shares[best]
        emptied = run >= (seen.backlog_kwh + arrived) * (1 - 1e-6)
        z[:] = np.where(emptied, 0, np.maximum(z - run + self.epsilon_kw * hours * (seen.backlog_kwh > 0), 0))
        return np.column_stack([share, work_action(run, arrived, seen.backlog_kwh)])
