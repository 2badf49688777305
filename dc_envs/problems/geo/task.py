"""GeoLoadBalancing-v0 as a task."""

from collections.abc import Sequence

import numpy as np

from dc_envs.core.arrays import Fields, Members, scalars
from dc_envs.core.config import per_item
from dc_envs.core.layout import Field, check_features
from dc_envs.core.records import Array, Numbers
from dc_envs.data import features
from dc_envs.data.generate import SignalGenerator, blank
from dc_envs.data.trace import Trace
from dc_envs.errors import InputError, listing
from dc_envs.parts.battery.part import Battery
from dc_envs.parts.meter.connection import NO_LIMIT, connection_table
from dc_envs.parts.part import Part
from dc_envs.problems.geo import dynamics
from dc_envs.problems.geo.config import GeoConfig
from dc_envs.problems.site import BatterySite
from dc_envs.problems.task import Task

COSTS = ("energy_cost", "carbon_cost", "transfer_cost", "migration_cost", "unmet_cost")
READINGS = ("demand_kw", "unmet_kw", "moved_kw", "emissions_kg")
PER_SITE = (
    "level_kwh",
    "segments_kwh",
    "load_kw",
    "premium",
    "solar_kw",
    "solar_kw_history",
    "price",
    "price_history",
)  # observed


def fill(amount: Array, room: Array, order: Array) -> Array:
    """Pour each row's `amount` into the sites in that row's `order`, each up to its `room`."""
    room = np.take_along_axis(np.minimum(room, amount[:, None]), order, axis=1)
    taken_before = room.cumsum(axis=1) - room
    poured = np.empty_like(room)
    np.put_along_axis(poured, order, np.clip(amount[:, None] - taken_before, 0, room), axis=1)
    return poured


class GeoTask(Task[GeoConfig]):
    problem = "geo"
    config_type = GeoConfig
    kernel = staticmethod(dynamics.step)
    panels = {"Price per MWh": ["price"], "Load, kW": ["load_kw"], "Battery level, kWh": ["level_kwh"]}

    def field_of(self, column: str) -> tuple[str, int] | None:
        signal, _, site = column.partition("_")
        if signal in ("price", "solar") and site in self.names:
            return {"price": "price", "solar": "solar_kw"}[signal], self.names.index(site)
        return ("demand_kw", 0) if column == "demand" else None

    def generate(self) -> Trace:
        config, sites = self.config, self.config.sites or 4
        names = [f"site_{k + 1}" for k in range(sites)] if isinstance(sites, int) else sites
        calendar = blank(config.trace_days or 730, config.step_minutes or 60)
        price_history = len(names) * len(features.block_edges(calendar.step_s))
        check_features(len(calendar), price_history, price_history)
        draw = SignalGenerator(calendar, config.trace_seed)
        columns = {"demand": draw.demand()}
        for k, name in enumerate(names):
            ahead_of_first = 3 * k % 11  # hours: every site has its own time zone
            columns[f"price_{name}"] = draw.prices(52 - 2 * (k % 4), ahead_of_first)[0]
            columns[f"carbon_{name}"] = draw.carbon(ahead_of_first)
        return draw.trace.adding(columns, generated=True)

    def site_names(self) -> list[str]:
        names, found = self.trace.named("price_", "sites", self.config.sites), self.trace.suffixes("price_")
        for prefix in ("solar_", "carbon_"):
            if stray := set(self.trace.suffixes(prefix)) - set(found):
                raise InputError(
                    f"The trace has {prefix}<site> but no price for {listing(sorted(stray))}. Check the spelling."
                )
        return names

    def per_site(self, keyword: str, default: Numbers | None = None) -> Array:
        return per_item(self.config, keyword, self.names, default)

    def by_site(self, signal: str) -> Array:
        return np.column_stack([self.trace.get(f"{signal}_{name}") for name in self.names])

    def build(self) -> None:
        config, trace = self.config, self.trace
        self.names: list[str] = self.site_names()
        count, mwh = len(self.names), self.hours / 1000
        self.battery = battery = Battery.at_sites(config, self.names)
        self.connection = connection_table(config.unmet_price_per_mwh)
        self.sites = BatterySite.joined(battery.cells, self.connection)
        transfer = self.per_site("transfer_cost_per_mwh", np.linspace(0, 6, count) * config.currency_per_dollar)
        capacity = self.per_site("site_capacity_kw", NO_LIMIT)
        self.links = dynamics.SiteLink.table(
            transfer=transfer, capacity=capacity, nearest=transfer.argsort(kind="stable")
        )

        for name in self.names if config.carbon_price_per_tonne else ():
            trace.need(f"carbon_{name}", "a carbon price needs")
        demand = trace.need("demand", "holds the load to be placed (or set demand_kw)")
        solar, carbon = self.by_site("solar"), self.by_site("carbon")
        levy = carbon * config.carbon_price_per_tonne / 1000
        price = self.by_site("price") + levy
        # Stored energy displaces load from the cheapest site, so that site's price is the reference for all.
        delivered = price + transfer
        reference, spread = features.reference(delivered.min(axis=1), trace)
        cheapest, worth = delivered.argsort(axis=1, kind="stable"), reference[:, None] - transfer
        self.signals = dynamics.SiteRow.table(
            price=price, levy=levy, solar=solar, carbon=carbon, reference=worth, cheapest=cheapest
        )

        idle = fill(demand, capacity, cheapest)
        change = np.diff(idle, axis=0, prepend=idle[:1])
        idle_moved_kw = (np.abs(change).sum(axis=1) - np.abs(change.sum(axis=1))) / 2
        paid = (price * np.maximum(idle - solar, 0) + transfer * idle).sum(axis=1)
        self.power_scale = battery.rated_kw or 1000.0
        self.rows = dynamics.NetworkRow.table(
            demand=demand,
            hours=self.hours,
            idle_cost=(paid + config.unmet_price_per_mwh * np.maximum(demand - capacity.sum(), 0)) * mwh,
            idle_migration=config.migration_cost_per_mwh * mwh * idle_moved_kw,
            migration_price=config.migration_cost_per_mwh,
            reward_scale=spread * self.power_scale * mwh / 2,
            end_full=config.end_full,
        )

        premium = (delivered - delivered.min(axis=1, keepdims=True)) / spread[:, None]
        seen = features.trace_calendar(trace) + features.reference_features(reference, spread, trace)
        seen += features.with_history(Field("price", "price", shape=(count,)), price, self.step_s)
        seen += [(Field("premium", "asinh", 1.0, (count,)), premium)]
        seen += features.with_history(Field("demand_kw", "asinh", self.power_scale), demand, self.step_s)
        if trace.suffixes("solar_"):
            seen += features.with_history(Field("solar_kw", "asinh", self.power_scale, (count,)), solar, self.step_s)
        self.routes = routes = Part.declaring(
            Fields(
                state={"load_kw": np.zeros(count)},
                actions={"pins": (count,)},
                observed=[Field("load_kw", "asinh", self.power_scale, (count,))],
                features=seen,
                info=scalars(*COSTS, *READINGS) | dict.fromkeys(["price", "load_kw", "grid_kw"], (count,)),
            )
        )
        self.lay_out([battery, routes], acting=[battery, routes])
        entries = np.arange(self.action_size).reshape(2, count).T
        self.labels = self.names
        self.teams = dict(zip(self.names, entries.tolist()))
        self.members = Members([name for name in PER_SITE if name in self.layout.fields], entries)

    def tables(self, own_arrays: Sequence[Array]) -> dynamics.Network:
        at = self.routes.fields.at
        return dynamics.Network(self.battery.tables, self.links, self.connection, self.rows, self.signals, at)
