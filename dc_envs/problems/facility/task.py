"""Facility-v0 as a task."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, cast

from dc_envs.core.arrays import Fields
from dc_envs.core.config import Settings
from dc_envs.core.kernel import BAD_ACTION, Kernel, Stepper, bound
from dc_envs.core.layout import Feature, Field
from dc_envs.core.pool import Pool
from dc_envs.core.records import Array
from dc_envs.data.features import day_of_year, with_history
from dc_envs.data.trace import Trace
from dc_envs.errors import InputError, listing
from dc_envs.parts.battery.part import Battery
from dc_envs.parts.battery.reserve import load_shares, rate_caveats
from dc_envs.parts.battery.settings import BackupSettings
from dc_envs.parts.cooling.part import Cooling
from dc_envs.parts.cooling.plant import CoolingSettings
from dc_envs.parts.generator import Generator
from dc_envs.parts.kinds import KINDS, PartTables, SiteContext, kind_of, tables_of
from dc_envs.parts.own.part import OwnPart
from dc_envs.parts.own.step import SiteColumns, calls_of
from dc_envs.parts.part import Part
from dc_envs.parts.throttle import Throttle
from dc_envs.problems.facility import dynamics
from dc_envs.problems.facility.config import FacilityConfig
from dc_envs.problems.facility.dynamics import FacilityTables
from dc_envs.problems.site import MeteredTask

COLUMN_SCALE = 10.0  # of a column that a user's part reads


def _prefixed(part: str, field: str) -> str:
    if field == "backlog_kwh" and part == "backlog":
        return field
    return f"{part}_{field.removeprefix('battery_')}"


class FacilityTask(MeteredTask[FacilityConfig]):
    problem = "facility"
    config_type = FacilityConfig

    @property
    def kernel(self) -> Kernel:  # type: ignore[override]
        return dynamics.finish_step if self.own else dynamics.step

    def generate(self) -> Trace:
        trace = super().generate()
        columns = {name: values for name, values in trace.columns.items() if name != "solar"}
        return replace(trace, columns=columns, generated=tuple(columns))

    def _made(self, name: str, given: Settings | Part) -> Part:
        if isinstance(given, Part):
            part: Part = OwnPart(name, given)
        else:
            kind = KINDS[kind_of(given)]
            if kind.is_in_hall:
                self.trace.need("demand", "is the hall's IT load (or set demand_kw)")
            make = partial(
                kind.make, given, SiteContext(self.trace, list(self.config.parts.values()), self.config.protects_itself)
            )
            part = self.shared.once(f"parts.{name}", make) if kind.part is not Battery else make()
        part.fields.public_name = partial(_prefixed, name)
        return part

    def _resolve_reserves(self) -> None:
        """Convert the reserves from minutes to kWh, once, so that they hold on other rows too."""
        config = self.config
        batteries = {name: part for name, part in config.parts.items() if isinstance(part, BackupSettings)}
        if not (config.reserve_minutes or any(part.reserve_minutes for part in batteries.values())):
            return
        if not any(part.capacity_kwh for part in batteries.values()):
            raise InputError("reserve_minutes needs a battery to hold the reserve. Add one, or drop it.")
        plants = [self._made(name, part) for name, part in config.parts.items() if isinstance(part, CoolingSettings)]
        highest_kw = self.highest_load_kw(sum(cast(Cooling, plant).idle_kw for plant in plants))
        holders = [part for part in batteries.values() if config.reserve_minutes or part.reserve_minutes]
        self.reserve_caveats = rate_caveats(holders, highest_kw)
        shares = load_shares(list(batteries.values()), config.reserve_minutes, highest_kw).tolist()
        for (name, part), share in zip(batteries.items(), shares):
            batteries[name] = part.reserving(max(part.reserve_minutes, config.reserve_minutes * share), highest_kw)
        self.config = config.model_copy(update={"parts": config.parts | batteries, "reserve_minutes": 0.0})

    def build(self) -> None:
        self._resolve_reserves()
        self.by_name = {name: self._made(name, given) for name, given in self.config.parts.items()}
        self.parts = parts = list(self.by_name.values())
        self.cooling = next((part for part in parts if isinstance(part, Cooling)), None)
        self.throttles = [part for part in parts if isinstance(part, Throttle)]
        self.generators = [part for part in parts if isinstance(part, Generator)]
        self.own = [part for part in parts if isinstance(part, OwnPart)]
        self.steps_in_python = bool(self.own)
        if unplanned := [own.name for own in self.own if not own.has_plan]:
            self.why_no_oracle = f"There is no oracle, and so no score, without a `plan` in {listing(unplanned)}."

        cooling_kw = self.cooling.idle_kw if self.cooling else 0.0
        self.add_meter(sum(battery.rated_kw for battery in self.batteries), cooling_kw)
        self.lay_out(
            [*parts, self.meter, Part.declaring(Fields(features=self._features()))], acting=[*parts, self.meter]
        )
        if not self.action_size:
            raise InputError("No part of this facility has an action. Add one that has, such as a battery.")

        teams = {name: self.arrays.entries[part.fields] for name, part in self.by_name.items()}
        teams.setdefault("meter", []).extend(self.arrays.entries[self.meter.fields])
        self.teams = {name: entries for name, entries in teams.items() if entries}
        powers = [f"{name}_kw" for name in self.by_name if f"{name}_kw" in self.arrays.columns]
        self.panels = {"Price per MWh": ["price"], "Power, kW": ["grid_kw", *powers]}
        if stores := [name for name in self.arrays.columns if name.endswith("_kwh")]:
            self.panels = {**self.panels, "Stored, kWh": stores}

    def _features(self) -> list[Feature]:
        """List what several parts may share: the date, the weather, and other columns of the trace."""
        features = [] if self.system_peaks else [day_of_year(self.trace)]
        features += self.cooling.weather if self.cooling else []
        fields: dict[str, str] = {field.name: field.name for field, _ in features if field.name in self.trace.columns}
        for own in self.own:
            for name in own.columns:
                values = self.trace.need(name, f"{own.title} reads")
                if name == "system_load":
                    raise InputError(f"system_load is known only a step late, so {own.title} cannot read it.")
                if name not in fields:
                    fields[name] = field = f"trace_{name}"
                    features += with_history(Field(field, "asinh", COLUMN_SCALE), values, self.step_s)
        self.fields_of_columns = fields
        return features

    def field_of(self, column: str) -> tuple[str, int] | None:
        known = super().field_of(column)
        return known or ((self.fields_of_columns[column], 0) if column in self.fields_of_columns else None)

    def equipment_kw(self) -> tuple[float, float]:
        return super().equipment_kw()[0], self.config.export_kw

    def tables(self, own_arrays: Sequence[Array]) -> FacilityTables:
        parts = PartTables(*(tables_of(kind, self.parts) for kind in KINDS))
        return FacilityTables(parts, self.meter.tables)

    def stepper(self, clock: Array, state: tuple[Array, ...], pool: Pool[Any] | None = None) -> Stepper:
        kernel = super().stepper(clock, state, pool)
        if not self.own:
            return kernel
        tables = self.tables(state[1:])
        hall = bound(dynamics.run_hall, tables, clock, *state)
        columns = {name: self.trace.columns[name] for part in self.own for name in part.columns}
        supply = bound(dynamics.run_supply, tables, clock, *state)
        site = SiteColumns(
            columns,
            self.signals["reference"],
            self.arrays.codings,
            self.meter.fields.at[0]["info"],
            self.parts_in_order,
        )
        steps, bills = (calls_of(method, self.own, site, self.timeline, clock, *state) for method in ("step", "bill"))

        def step(actions: Array, obs: Array, out: Array) -> int:
            if hall(actions, obs, out) == BAD_ACTION:
                return BAD_ACTION
            steps(actions, obs, out)
            supply(actions, obs, out)
            bills(actions, obs, out)
            return kernel(actions, obs, out)

        return step
