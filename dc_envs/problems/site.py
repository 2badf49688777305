"""What the problems with one meter share: their task, and a battery's step behind that meter."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Protocol, Self, TypeVar

import numpy as np
from pydantic import model_validator

from dc_envs.core.compiling import inlined
from dc_envs.core.fields import Slot
from dc_envs.core.kernel import prefetch
from dc_envs.core.records import Array
from dc_envs.data.generate import site_trace, with_weather
from dc_envs.data.trace import Trace
from dc_envs.parts.battery.part import Battery
from dc_envs.parts.battery.reserve import rate_caveats
from dc_envs.parts.battery.settings import BatterySettings
from dc_envs.parts.battery.step import (
    DEAD_BAND,
    BatteryTables,
    Cells,
    asked_share,
    battery_power,
    level_of,
    run_battery,
    share_for,
)
from dc_envs.parts.kinds import USUAL_POWER_KW, in_order
from dc_envs.parts.meter.calls import with_calls
from dc_envs.parts.meter.connection import NO_LIMIT, Connection, at_step, is_down, room_for_storage
from dc_envs.parts.meter.part import Meter
from dc_envs.parts.meter.settings import MeterConfig
from dc_envs.parts.meter.step import MeterTables, credit_stored_energy, draw_limit_kw, run_meter
from dc_envs.parts.meter.tariffs.reading import parse_tariff
from dc_envs.parts.part import Part
from dc_envs.problems.task import Task

M = TypeVar("M", bound=MeterConfig, covariant=True)


class BatterySite(Cells, Connection):
    """A battery and its connection in one record."""


class MeteredTask(Task[M]):
    site_columns: ClassVar[tuple[str, ...]] = ("solar", "export_price", "grid_limit")
    by_name: dict[str, Part]  # the parts behind its meter
    fields_of_columns: Mapping[str, str] = {}  # the further columns that its parts read, and where each is observed

    reserve_caveats: Sequence[str] = ()

    def lay_out(self, parts: Sequence[Part], acting: Sequence[Part]) -> None:
        super().lay_out(parts, acting)
        self.spaces.optional_actions = int(self.config.draw_limit)

    def load(self) -> Trace:
        config = self.config
        return with_calls(super().load(), config.calls, config.outages, config.grid_limit_kw, config.trace_seed)

    def generate(self) -> Trace:
        return self.generate_site(buys_ahead=False, with_day_ahead=False)

    def generate_site(self, buys_ahead: bool, with_day_ahead: bool) -> Trace:
        config = self.config
        trace = site_trace(config.trace_days or 730, config.step_minutes or 60, config.trace_seed, with_day_ahead)
        trace = with_weather(trace, config.trace_seed, config.needed_columns)
        trades = config.price_is_day_ahead or buys_ahead
        if config.tariff and not trades and parse_tariff(config.tariff).energy:  # the tariff is the only price
            columns = {name: values for name, values in trace.columns.items() if "price" not in name}
            return replace(trace, columns=columns, generated=tuple(columns))
        return trace

    def field_of(self, column: str) -> tuple[str, int] | None:
        price = "market_price" if self.config.tariff else "price"
        fields = {"price": price, "demand": "demand_kw", "solar": "solar_kw"}
        if self.meter.system_peaks:
            fields["system_load"] = "system_load"
        return (fields[column], 0) if column in fields else None

    def caveats(self) -> list[str]:
        return [*super().caveats(), *self.reserve_caveats]

    def energy_prices(self) -> Array:
        return self.signals["price"] - self.signals["levy"]

    def idle_emissions_kg(self) -> Array:
        grid_kw = (self.idle_kw - self.signals["solar"]).clip(0, self.meter.connections["grid_limit_kw"])
        return grid_kw * self.hours * self.signals["carbon"] / 1000

    def has_nothing_to_save(self, rows: slice) -> bool:
        return not (self.idle_kw[rows].any() or self.config.export_kw or self.steps_in_python)

    def highest_load_kw(self, other_kw: Array | float) -> float:
        """Return the highest load before the test split, which sizes a reserve. `other_kw` is beside the demand."""
        load_kw = self.trace.get("demand") + other_kw
        return float(load_kw[: self.splits["test"].start or None].max())

    @property
    def acts_through_limit(self) -> bool:
        """Whether the present load is unknown, so that only the draw limit can hold a peak down."""
        return bool(self.config.meter_delay_steps and self.config.draw_limit)

    @cached_property
    def parts_in_order(self) -> list[Part]:
        return in_order(self.parts)

    @cached_property
    def lone_battery(self) -> Battery | None:
        """The site's battery, if that is all that it has."""
        return self.batteries[0] if len(self.by_name) == len(self.batteries) == 1 else None

    @cached_property
    def has_a_plain_battery(self) -> bool:
        """Whether a dynamic program can plan it: there is one battery, with one level that stays put above a fixed floor."""
        battery = self.lone_battery
        if battery is None or battery.segments or battery.leaks or self.config.price_slope:
            return False
        return not (battery.cells[0].reserve_kwh and (self.meter.connections["grid_limit_kw"] == 0).any())

    def add_meter(self, rated_kw: float, other_kw: Array | float = 0.0, days_ahead: int = 1) -> None:
        self.power_scale = rated_kw or USUAL_POWER_KW
        test = range(0) if self.config.split == "all" else self.splits["test"]
        self.meter = self.shared.once(
            "meter", lambda: Meter(self.config, self.trace, self.power_scale, other_kw, days_ahead, test)
        )
        self.billing, self.signals = self.meter.billing, self.meter.signals
        self.idle_kw = self.shared.once("idle", lambda: self.trace.get("demand") + other_kw)  # if it does nothing
        self.system_peaks = self.meter.system_peaks
        self.connection = self.meter.usual_connection(self.splits["train"].stop)


class SiteConfig(MeterConfig, BatterySettings):
    @model_validator(mode="after")
    def _levels_fit(self) -> Self:
        self.first_level()
        return self


S = TypeVar("S", bound=SiteConfig, covariant=True)


class SiteTask(MeteredTask[S]):
    """One battery behind the meter. `sites` is a table of the two in one row, for rules that take the site to be fixed."""

    def add_site(self, other_kw: Array | float = 0.0, days_ahead: int = 1) -> None:
        if minutes := self.config.reserve_minutes:  # it is worked out once, so that it holds on other rows too
            highest_kw = self.highest_load_kw(other_kw)
            self.config = self.config.reserving(minutes, highest_kw)
            self.reserve_caveats = rate_caveats([self.config], highest_kw)
        self.battery = Battery(self.config)
        self.by_name = {"battery": self.battery}
        self.add_meter(self.battery.rated_kw, other_kw, days_ahead)
        self.sites = BatterySite.joined(self.battery.cells, self.connection)
        self.site = self.sites[0]

    def equipment_kw(self) -> tuple[float, float]:
        return self.battery.discharge_kw, self.config.export_kw


AnyMeteredTask = MeteredTask[Any]
AnySiteTask = SiteTask[Any]


class HasMeter(Protocol):
    """A problem's tables."""

    @property
    def meter(self) -> MeterTables: ...


@inlined
def supply_kw(battery: BatteryTables, meter: MeterTables, env: Slot) -> float:
    """The most load that the site can serve in this step, with the discharge that the action asks for."""
    connection = at_step(meter.connections, env.row)
    grid_limit_kw = connection.grid_limit_kw
    if grid_limit_kw == NO_LIMIT:
        return NO_LIMIT
    now, share = meter.signals[env.row], min(asked_share(battery, 0, env), 0.0)
    level_kwh = level_of(battery, 0, env)
    power = battery_power(battery.cells[0], now.hours, level_kwh, share, (-np.inf, np.inf), is_down(connection))
    return grid_limit_kw - power + now.solar


@inlined
def giving_kw(battery: BatteryTables, j: int, meter: MeterTables, env: Slot, share: float) -> float:
    """Return what battery `j` could give at this share of its rate, which is 0 or less."""
    is_outage, hours = is_down(at_step(meter.connections, env.row)), meter.signals[env.row].hours
    return -battery_power(battery.cells[j], hours, level_of(battery, j, env), share, (-np.inf, 0.0), is_outage)


@inlined
def power_behind(battery: BatteryTables, j: int, meter: MeterTables, env: Slot, load_kw: float) -> float:
    """Return battery `j`'s power: what the action asks for, as far as the draw limit, the connection and its level allow.

    At a site that protects itself, it also gives what the limit needs beyond what later batteries are asked for."""
    cells, now = battery.cells[j], meter.signals[env.row]
    net_kw = load_kw - now.solar
    share, limit_kw = asked_share(battery, j, env), draw_limit_kw(meter, env)
    if limit_kw < np.inf:
        share = min(share, share_for(cells, limit_kw - net_kw))
    connection = at_step(meter.connections, env.row)
    if connection.is_protected and net_kw > connection.grid_limit_kw:
        short_kw = net_kw - connection.grid_limit_kw
        for later in range(j + 1, len(battery.cells)):
            short_kw -= giving_kw(battery, later, meter, env, min(asked_share(battery, later, env), 0.0))
        if short_kw > 0:
            share = min(share, share_for(cells, -short_kw), -2 * DEAD_BAND)
    room = room_for_storage(connection, net_kw)
    return battery_power(cells, now.hours, level_of(battery, j, env), share, room, is_down(connection))


@inlined
def serve_load(battery: BatteryTables, meter: MeterTables, env: Slot, load_kw: float) -> None:
    """Run the battery and then the meter."""
    power = power_behind(battery, 0, meter, env, load_kw)
    credit_stored_energy(meter, env, run_battery(battery, 0, env, meter.signals[env.row].hours, power))
    run_meter(meter, env, load_kw, power)


@inlined
def metered_reward_scale(site: HasMeter, row: int) -> float:
    return site.meter.signals[row].reward_scale


@inlined
def fetch_signals(site: HasMeter, row: int) -> None:
    prefetch(site.meter.signals, row)
