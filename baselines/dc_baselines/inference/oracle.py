"""A lower bound: all work at the fullest batch that is in time, on fractions of replicas that start at once.

Nobody reaches it. Played as a policy, the oracle is an autoscaler that is told the coming rates: it takes the cheapest fleet
for each step in the steady state, and starts its replicas in time.
"""

import numpy as np
import pandas as pd

from dc_baselines.hindsight import Oracle, Plan
from dc_baselines.inference.idle import SAFE_UTILISATION
from dc_baselines.registry import register
from dc_envs.core.layout import View
from dc_envs.core.records import Array
from dc_envs.parts.meter.step import bill_idle_site
from dc_envs.problems.inference.task import InferenceTask

MOST_UTILISATIONS = np.linspace(0.3, 1.3, 41)  # at which fleets are tried


def _ahead(values: Array, steps: int) -> pd.api.typing.Rolling:
    """Return, in reverse order, windows of each value and the following ones."""
    return pd.Series(values[::-1]).rolling(steps, min_periods=1)


@register("oracle", problem="inference")
class InferenceOracle(Oracle[InferenceTask]):
    """A lower bound: every request in the fullest batch that is in time, and no wait for a start."""

    def cheapest_sizes(self, rows: slice) -> Array:
        task, fleet, config = self.task, self.task.fleet, self.config
        sizes = np.ceil(fleet.loads[rows, None] * (1 + config.batch_share) / MOST_UTILISATIONS).clip(1, config.replicas)
        costs = fleet.steady_cost(fleet.rates[rows, None], sizes, task.signals["price"][rows, None])
        return sizes[np.arange(len(sizes)), costs.argmin(axis=1)]

    def plan(self, start: int, end: int, seen: View) -> Plan:
        fleet = self.task.fleet
        steps = int(np.ceil(self.config.start_s / self.task.step_s)) + 1
        sizes = _ahead(self.cheapest_sizes(slice(start, end)), steps).max().to_numpy()[::-1]
        return Plan(fleet.actions(sizes, fleet.fill_for(SAFE_UTILISATION)), -np.inf)

    def energy_bills(self, start: int, end: int, server_kw: Array) -> Array:
        """Return each row's bill for energy. Charges by period are left out, which keeps it a bound."""
        signals = self.task.signals[start:end].copy()
        net_kw = signals["demand"] - signals["solar"] + self.config.pue * server_kw
        bill_idle_site(self.task.meter.connections_in(start, end), signals, net_kw)
        return signals["idle_cost"]

    def bound(self, start: int, end: int, key: int, plan: Plan) -> float:
        task, fleet, config, replica = self.task, self.task.fleet, self.config, self.config.replica
        loads, gpu_cost = fleet.loads[start:end], fleet.cost_per_hour * task.hours
        first_kw = replica.idle_kw + np.minimum(loads, 1) * (fleet.full_kw - replica.idle_kw)  # one is always on
        further = (loads - 1).clip(0)
        most_kw = np.full(end - start, config.replicas * max(replica.work_kw, replica.base_kw, replica.idle_kw))
        with_first, with_all, with_most = (
            self.energy_bills(start, end, kw) for kw in (first_kw, first_kw + further * fleet.full_kw, most_kw)
        )
        all_late = further * fleet.mix.rate_in_time * task.step_s * config.late_cost
        costs = gpu_cost + np.minimum(further * gpu_cost + with_all, all_late + with_first)
        costs = np.where(with_most < with_first, gpu_cost + np.minimum(further * gpu_cost, all_late) + with_most, costs)
        return float(costs.sum() + self.least_for_batch_work(start, end, with_all > with_first))

    def least_for_batch_work(self, start: int, end: int, is_paid_for: Array) -> float:
        """Give each batch request its own work alone, in the cheapest row before its deadline."""
        task, fleet, replica = self.task, self.task.fleet, self.config.replica
        kw = self.config.pue * max(replica.work_kw - replica.base_kw, 0)  # a busy replica draws the rest anyway
        per_hour = fleet.cost_per_hour + kw * task.signals["price"][start:end].clip(0) / 1000
        costs = np.where(is_paid_for, per_hour, 0) * fleet.mix.work_s / 3600
        costs[-1] = min(costs[-1], fleet.rows["request_cost"][end - 1])
        cheapest = _ahead(costs, fleet.deadline_steps + 1).min().to_numpy()[::-1]
        return float(cheapest @ fleet.rows["batch_arrivals"][start:end])
