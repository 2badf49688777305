"""Storage-v0 as a task."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from dc_envs.core.records import Array
from dc_envs.core.spaces import choices
from dc_envs.data.generate import blank
from dc_envs.data.markov import MarkovModel
from dc_envs.data.trace import Trace
from dc_envs.errors import InputError, listing
from dc_envs.problems.site import SiteTask
from dc_envs.problems.storage import dynamics
from dc_envs.problems.storage.config import StorageConfig


class StorageTask(SiteTask[StorageConfig]):
    problem = "storage"
    config_type = StorageConfig
    kernel = staticmethod(dynamics.step)
    panels = {
        "Price per MWh": ["price"],
        "Battery level, kWh": ["level_kwh"],
        "Power, kW": ["demand_kw", "solar_kw", "grid_kw"],
    }

    def load(self) -> Trace:
        config, trace = self.config, super().load()
        train = slice(trace.splits(config.test_start)["train"].stop)
        if config.solar_share is not None:
            solar = trace.get("solar")
            if config.solar_share and not solar[train].any():
                raise InputError("solar_share rescales the trace's solar column, and there is none. Add one.")
            wanted = config.solar_share * trace.get("demand")[train].mean()
            trace = trace.adding({"solar": solar * wanted / max(solar[train].mean(), 1e-30)})
        if config.markov_levels:
            model = MarkovModel.fit(trace[train], config.markov_levels)
            trace = self._with_needed_columns(model.sample(self._calendar(trace), config.trace_seed), trace)
        if not trace.get("demand").any() and not config.export_kw:
            warnings.warn(
                "Nothing can be saved: the trace has no demand and export_kw is 0. "
                "Add a demand column, or set demand_kw or export_kw.",
                stacklevel=2,
            )
        return trace

    def _calendar(self, recorded: Trace) -> Trace:
        """Return the times of a Markov model's sample. With `markov_days`, their last fifth begins where the test does."""
        if not (days := self.config.markov_days):
            return recorded
        calendar, test_start = (
            blank(days, recorded.step_s / 60),
            recorded.wall[recorded.splits(self.config.test_start)["test"].start],
        )
        return replace(
            calendar, wall=calendar.wall + (test_start - pd.Timedelta(days=days - days // 5) - calendar.wall[0])
        )

    def _with_needed_columns(self, sample: Trace, recorded: Trace) -> Trace:
        """Add the recorded columns that other keywords use, and that a Markov model does not sample."""
        config = self.config
        uses_carbon = config.carbon_price_per_tonne or "emissions_share" in config.measured
        needed = [*config.own_columns, *(["carbon"] if uses_carbon and "carbon" in recorded.columns else [])]
        needed += ["grid_limit"] if config.has_calls else []
        is_missing = recorded.columns.keys() - sample.columns.keys()
        if config.markov_days and (lacking := [name for name in needed if name in is_missing]):
            raise InputError(f"With markov_days there are no recorded rows to take {listing(lacking)} from. Drop it.")
        if unused := sorted(is_missing & {"grid_limit", "export_price"} - set(needed)):
            warnings.warn(f"markov_levels samples a new trace, which leaves out {listing(unused)}.", stacklevel=2)
        return sample.adding({name: recorded.columns[name] for name in needed if name in is_missing})

    def build(self) -> None:
        self.add_site()
        self.lay_out([self.battery, self.meter], acting=[self.battery, self.meter])
        if self.config.actions:
            self.spaces.choices = choices(self.config.actions)

    def tables(self, own_arrays: Sequence[Array]) -> dynamics.StorageTables:
        return dynamics.StorageTables(self.battery.tables, self.meter.tables)
