"""ServerSizing-v0 as a task, and the fleet that DataCenter-v0 reuses."""

from typing import get_args

import numpy as np

from dc_envs.core.kernel import Array, records
from dc_envs.core.layout import Field
from dc_envs.core.task import Task
from dc_envs.data.features import trace_calendar
from dc_envs.data.trace import Trace
from dc_envs.physics.queues import snapshots
from dc_envs.sizing import dynamics
from dc_envs.sizing.config import Dispatch, SizingConfig
from dc_envs.sizing.workload import KWON_WORK, Workload, empty_queues, energy_price, request_trace, with_arrivals


class Fleet(Workload):
    """Identical servers under a workload: the arguments, state and observed fields of `run_fleet`."""

    def __init__(self, trace: Trace, config: SizingConfig) -> None:
        super().__init__(trace, config, config.servers, max(config.servers, 1) * config.speed, KWON_WORK)
        count, self.size = len(self.names), config.servers
        self.service_s = self.classes["mean"] / config.speed
        scale = max(config.servers, 1) / (2 * count)
        table = records(
            **config.model_dump(include={"servers", "speed", "idle_kw", "busy_kw", "switch_cost"}),
            seconds=trace.step_s,
            pooled=config.assignment == "pooled",
            dispatch=get_args(Dispatch).index(config.dispatch),
            dummy_utilisation=config.dummies * config.target_utilisation,
            server_scale=scale,
        )
        bank = np.zeros(0), np.zeros(0, np.int64)
        if config.dummies:
            bank = snapshots(
                self.classes, config.target_utilisation, config.dispatch == "round_robin", config.queue_limit
            )
        self.model = (table, np.tile(self.classes, 2), self.rates, self.seen_rates, *bank)
        self.initial = (*empty_queues(config.servers, config.queue_limit), np.zeros((3, count)))
        self.initial[0]["speed"] = config.speed
        self.fields = [
            Field("servers", "asinh", scale, (count,)),
            Field("servers_over_usual", "asinh", 1.0, (count,)),
            Field("utilisation", "linear", 1.0, (count,)),
            Field("queue_length", "asinh", 3.0, (count,)),
        ]
        busy = np.minimum(self.rates @ self.service_s, config.servers)
        self.all_on_kw = config.servers * config.idle_kw + busy * (config.busy_kw - config.idle_kw)

    def actions(self, counts: Array, seen_rates: Array) -> Array:
        """The actions that ask for these numbers of servers, by env and class."""
        return dynamics.actions_for(np.asarray(counts, float), seen_rates * self.service_s, float(max(self.size, 1)))


class SizingTask(Task[SizingConfig]):
    problem = "sizing"
    config_type = SizingConfig
    kernel = staticmethod(dynamics.step)
    step_effort = 8
    panels = {
        "Servers": ["servers_on", "offered_load"],
        "Mean queue at a live server": ["queue_mean"],
        "Share late": ["late_share"],
    }

    @property
    def labels(self) -> list[str]:
        return self.workload.names

    def generate(self) -> Trace:
        return request_trace(self.config, 105, 5)

    def load(self) -> Trace:
        config = self.config
        return with_arrivals(
            super().load(), config, config.servers * config.speed, KWON_WORK, 5 * (config.traces is None)
        )

    def build(self) -> None:
        config, mwh = self.config, self.hours / 1000
        self.workload = fleet = Fleet(self.trace, config)
        price, reference, unit, seen = energy_price(self.trace, config)
        scale = unit * config.servers * config.busy_kw * mwh / 2
        self.signals = records(
            price=price, reference=reference, idle_cost=price * fleet.all_on_kw * mwh, reward_scale=scale
        )
        self.observes(fleet.fields, trace_calendar(self.trace) + seen + fleet.features(self.step_s))
        self.action_size = len(fleet.names)
        self.reports(["energy_cost", "price", *dynamics.INFO], **dict.fromkeys(dynamics.VECTORS, self.action_size))
        self.model, self.initial = (*fleet.model, self.signals, self.features), fleet.initial
