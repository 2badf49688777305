"""DeferrableLoad-v0 as a task."""

from collections.abc import Sequence

from dc_envs.core.records import Array
from dc_envs.parts.backlog.part import Backlog, BacklogSettings
from dc_envs.problems.deferrable import dynamics
from dc_envs.problems.site import SiteConfig, SiteTask


class DeferrableConfig(SiteConfig, BacklogSettings):
    """The keywords of DeferrableLoad: those of its battery, its meter and its backlog."""


class DeferrableTask(SiteTask[DeferrableConfig]):
    problem = "deferrable"
    config_type = DeferrableConfig
    kernel = staticmethod(dynamics.step)
    panels = {
        "Price per MWh": ["price"],
        "Energy, kWh": ["level_kwh", "backlog_kwh"],
        "Power, kW": ["demand_kw", "grid_kw"],
    }

    def build(self) -> None:
        self.trace.need("demand", "holds the work to be deferred (or set demand_kw)")
        self.add_site()
        self.backlog = self.by_name["backlog"] = Backlog(self.config, self.trace, self.power_scale)
        self.lay_out([self.battery, self.meter, self.backlog], acting=[self.battery, self.backlog, self.meter])

    def tables(self, own_arrays: Sequence[Array]) -> dynamics.DeferrableTables:
        return dynamics.DeferrableTables(self.backlog.tables, self.battery.tables, self.meter.tables)
