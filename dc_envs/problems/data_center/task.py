"""DataCenter-v0 as a task."""

from collections.abc import Sequence

import numpy as np

from dc_envs.core.records import Array
from dc_envs.data.features import trailing_mean
from dc_envs.data.trace import Trace, hourly
from dc_envs.errors import InputError
from dc_envs.parts.backlog.part import Backlog
from dc_envs.parts.fleet.part import Fleet
from dc_envs.parts.fleet.tables import Queues
from dc_envs.parts.fleet.workload import KWON_WORK, with_arrivals
from dc_envs.parts.market import Market
from dc_envs.problems.data_center import dynamics
from dc_envs.problems.data_center.config import DataCenterConfig
from dc_envs.problems.site import SiteTask


class DataCenterTask(SiteTask[DataCenterConfig]):
    problem = "data_center"
    config_type = DataCenterConfig
    kernel = staticmethod(dynamics.step)
    step_effort = 50
    panels = {
        "Price per MWh": ["price"],
        "Servers": ["servers_on", "offered_load"],
        "Energy, kWh": ["level_kwh", "backlog_kwh"],
        "Power, kW": ["grid_kw", "committed_kw"],
    }

    def generate(self) -> Trace:
        return self.generate_site(self.config.day_ahead, with_day_ahead=True)

    def load(self) -> Trace:
        config, trace = self.config, hourly(super().load(), self.config.step_minutes)
        if config.price_per_mwh is not None:
            raise InputError("DataCenter-v0 takes its prices from the trace. Drop price_per_mwh.")
        if config.day_ahead and config.price_is_day_ahead:  # there is one market, and commitments pay its price
            trace = trace.adding({"day_ahead_price": trace.need("price", "price_is_day_ahead needs")})
        if config.day_ahead:
            for name in ("day_ahead_price", "price"):
                trace.need(name, "day-ahead buying needs (or set day_ahead=False)")
        if not config.servers and not trace.suffixes("arrivals_"):
            return trace.adding({"arrivals_none": np.zeros(len(trace))})
        return with_arrivals(trace, config, config.servers * config.speed, KWON_WORK, 5)

    def build(self) -> None:
        config, trace = self.config, self.trace
        self.workload = fleet = Fleet(trace, config, config.pue)
        self.add_site(fleet.all_on_kw, days_ahead=2)
        battery, meter = self.battery, self.meter
        self.backlog = self.by_name["backlog"] = backlog = Backlog(config, trace, self.power_scale)
        usual_kw = trailing_mean(trace.get("demand"), 7 * trace.steps_a_day)
        most_kw = 2 * usual_kw + fleet.draw_kw(fleet.size, fleet.size) + config.charge_kw
        self.market = market = Market(trace, most_kw * config.day_ahead, 2 * self.power_scale)
        self.lay_out([battery, meter, backlog, market, fleet], acting=[fleet, backlog, battery, market, meter])

        entries = self.arrays.entries
        self.labels, self.members = fleet.names, fleet.members
        self.teams = {
            "servers": entries[fleet.fields],
            "work": entries[backlog.fields],
            "battery": entries[battery.fields] + entries[meter.fields],
            "market": entries[market.fields],
        }

    def tables(self, own_arrays: Sequence[Array]) -> dynamics.DataCenterTables:
        fleet = self.workload
        site = self.backlog.tables, self.battery.tables, self.meter.tables, self.market.tables
        return dynamics.DataCenterTables(fleet.tables, *site, Queues(*own_arrays))
