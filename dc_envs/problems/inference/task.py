"""The inference problem as a task. Its action is the number of replicas, and its observation is in physical units."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dc_envs.data.generate import SignalGenerator, blank, with_weather
from dc_envs.data.trace import Trace, resample
from dc_envs.errors import InputError
from dc_envs.parts.meter.tariffs.reading import parse_tariff
from dc_envs.parts.replicas import traffic
from dc_envs.parts.replicas.engine import Cluster
from dc_envs.parts.replicas.part import Replicas
from dc_envs.problems.inference import dynamics
from dc_envs.problems.inference.config import InferenceConfig
from dc_envs.problems.site import MeteredTask

DEFAULT_PRICE = 60.0  # in dollars per MWh


class InferenceTask(MeteredTask[InferenceConfig]):
    problem = "inference"
    config_type = InferenceConfig
    kernel = staticmethod(dynamics.step)
    site_columns = ("solar", "export_price")
    step_effort = 4  # of the fluid, on which policies are fitted
    panels = {
        "Replicas": ["replicas", "ready", "load"],
        "Time for a token, s": ["per_token_p50_s", "per_token_p99_s"],
        "Share late": ["late_share"],
        "Power, kW": ["server_kw"],
    }

    @property
    def _tariff_prices_energy(self) -> bool:
        return bool(self.config.tariff and parse_tariff(self.config.tariff).energy)

    def generate(self) -> Trace:
        config = self.config
        if config.requests:
            return with_weather(traffic.counted(config.requests, config), config.trace_seed, config.needed_columns)
        draw = SignalGenerator(blank(config.trace_days or 14, config.step_minutes or 1), config.trace_seed)
        columns = {"arrivals_chat": traffic.generated_rates(draw.trace, config.trace_seed), "carbon": draw.carbon()}
        if config.price_per_mwh is None and not self._tariff_prices_energy:
            columns["price"] = draw.prices()[0]
        return with_weather(draw.trace.adding(columns, generated=True), config.trace_seed, config.needed_columns)

    def load(self) -> Trace:
        config, trace = self.config, super().load()
        if config.step_minutes is None and trace.step_s > 60:
            trace = resample(trace, 60)
        trace = replace(trace, columns={name: values for name, values in trace.columns.items() if name != "grid_limit"})
        if "price" in trace.columns and config.price_per_mwh is not None:
            raise InputError("The trace has a price column and price_per_mwh is set too. Drop one of them.")
        if "price" not in trace.columns and (config.price_per_mwh is not None or not self._tariff_prices_energy):
            price = DEFAULT_PRICE * config.currency_per_dollar if config.price_per_mwh is None else config.price_per_mwh
            trace = trace.adding({"price": np.full(len(trace), price)})
        return traffic.prepared(trace, config)

    def build(self) -> None:
        self._shorten_default_episodes()
        config = self.config
        self.fleet = fleet = Replicas(config, self.trace, self.splits["train"])
        self.by_name = {}
        idle_kw = config.pue * fleet.steady_kw(fleet.rates, fleet.fixed_size)
        self.add_meter(config.pue * config.replicas * fleet.full_kw / 4, idle_kw)
        fleet.price_requests(self.signals["reference"])

        usual_price = max(np.abs(self.signals["price"][: max(self.splits["train"].stop, 1)]).mean(), 1e-3)
        self.replica_cost = self.hours * (fleet.cost_per_hour + config.pue * fleet.full_kw * usual_price / 1000) or 1.0
        self.hall = dynamics.Hall.table(
            pue=config.pue,
            idle_gpu_cost=fleet.fixed_size * fleet.cost_per_hour * self.hours,
            reward_scale=self.replica_cost * np.sqrt(1 + fleet.usual_load),
        )
        self.lay_out([fleet, self.meter], acting=[fleet, self.meter])

    def _shorten_default_episodes(self) -> None:
        """Make the default episode fit a short trace, such as an hour's log."""
        steps, shortest = self.config.episode_steps, min(filter(None, map(len, self.splits.values())))
        default = InferenceConfig.model_fields["episode_steps"].default
        if steps == default and shortest < default:
            self.config = self.config.model_copy(update={"episode_steps": shortest})

    def has_nothing_to_save(self, rows: slice) -> bool:
        return False

    def equipment_kw(self) -> tuple[float, float]:
        return 0.0, self.config.export_kw

    def tables(self, own_arrays: Sequence[Any]) -> dynamics.InferenceTables:
        return dynamics.InferenceTables(self.fleet.tables, self.meter.tables, self.hall, Cluster(*own_arrays))
