"""ServerSizing-v0 as a task."""

from collections.abc import Sequence

from dc_envs.core.arrays import Fields, scalars
from dc_envs.core.records import Array
from dc_envs.data.features import trace_calendar
from dc_envs.data.trace import Trace
from dc_envs.parts.fleet.part import Fleet
from dc_envs.parts.fleet.settings import FleetConfig
from dc_envs.parts.fleet.tables import Queues
from dc_envs.parts.fleet.workload import KWON_WORK, energy_price, request_trace, with_arrivals
from dc_envs.parts.part import Part
from dc_envs.problems.sizing import dynamics
from dc_envs.problems.task import Task


class SizingConfig(FleetConfig):
    """The keywords of ServerSizing, which are those of its fleet."""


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

    def generate(self) -> Trace:
        return request_trace(self.config, 105, 5)

    def load(self) -> Trace:
        config = self.config
        generated_classes = 5 if config.traces is None else 0
        return with_arrivals(super().load(), config, config.servers * config.speed, KWON_WORK, generated_classes)

    def build(self) -> None:
        config, mwh = self.config, self.hours / 1000
        self.workload = fleet = Fleet(self.trace, config)
        price, reference, unit, seen = energy_price(self.trace, config)
        scale = unit * config.servers * config.busy_kw * mwh / 2
        self.signals = dynamics.SizingRow.table(
            price=price, reference=reference, idle_cost=price * fleet.all_on_kw * mwh, reward_scale=scale
        )
        self.supply = Part.declaring(
            Fields(features=trace_calendar(self.trace) + seen, info=scalars("energy_cost", "price"))
        )
        self.lay_out([self.supply, fleet], acting=[fleet])
        self.labels, self.members = fleet.names, fleet.members

    def tables(self, own_arrays: Sequence[Array]) -> dynamics.SizingTables:
        return dynamics.SizingTables(self.workload.tables, self.signals, self.supply.fields.at, Queues(*own_arrays))
