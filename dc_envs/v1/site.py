"""The controls of a site with one meter."""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from dc_envs.core.layout import Feature, View
from dc_envs.core.records import Array, Table
from dc_envs.data import features
from dc_envs.parts.backlog.part import Backlog
from dc_envs.parts.battery.part import Battery
from dc_envs.parts.cooling.part import Cooling
from dc_envs.parts.kinds import tables_by_kind
from dc_envs.parts.meter.connection import NO_LIMIT
from dc_envs.parts.own.part import OwnPart
from dc_envs.parts.part import Part
from dc_envs.parts.throttle import Throttle
from dc_envs.problems.site import AnyMeteredTask
from dc_envs.v1 import site_steps
from dc_envs.v1.controls import bids, outlook
from dc_envs.v1.controls.alerts import alert_features, peak_chances
from dc_envs.v1.controls.bids import Boldness, PriceRow
from dc_envs.v1.controls.control import Control, Display, tamed
from dc_envs.v1.controls.draw import DrawControl, Hold, Outlook
from dc_envs.v1.controls.prices import Prices, clock_features, without_spikes
from dc_envs.v1.controls.stores import Store, StoreControl, battery_control, tank_control, work_control
from dc_envs.v1.controls.throttle import Cut, ThrottleControl
from dc_envs.v1.site_steps import Alert, Held, SiteTables
from dc_envs.v1.steering import Steering, end_to_end, with_last_row

PRICE_FIELDS = ("price", "market_price")
SURPLUS_WINDOWS = (0, 6, 24)
INSURANCE = 1.5  # in spreads: under a demand charge, stored energy is also worth the peak that it may shave
PEAK_STEPS = 60  # a reward of 1 is the whole rate of the batteries at the peak, spread over so many steps


def _prefixed(name: str, field: str) -> str:
    return f"{name}_{field}"


class SiteSteering(Steering):
    stages = site_steps.STAGES

    def __init__(self, task: AnyMeteredTask, spared_kw: Array | float = 0.0) -> None:
        """`spared_kw` is what the site usually draws less than one that does nothing, beside its stores."""
        self.task, self.meter, self.trace = task, task.meter, task.trace
        idle_kw = task.idle_kw - spared_kw - task.signals["solar"]
        self.read_kw = features.late(idle_kw, task.config.meter_delay_steps)
        self.idle_grid_kw = idle_kw.clip(0, self.meter.connections["grid_limit_kw"])
        self.chances = peak_chances(task.system_peaks) if task.system_peaks else None
        given = [each for each in task.given_forecasts if each.target in PRICE_FIELDS]
        self.consumed = [each.column for each in given]
        self.prices = self._prices()

        self.by_part = {part: self._control_of(name, part) for name, part in task.by_name.items()}
        limit = task.arrays.entries[self.meter.fields]
        self.draw = DrawControl(self.meter, task.billing, limit) if task.billing and task.has_demand_charges else None
        self.controls = [*self.by_part.values(), self.draw or Control(limit), Display(self._features())]
        self.boldness = Boldness()
        has_bids = any(isinstance(control, StoreControl | ThrottleControl) for control in self.controls)
        self.controls += [self.boldness] if (has_bids or limit) and task.spaces.choices is None else []
        own = [part for part in self.by_part if isinstance(part, OwnPart)]
        self.kept = [part.fields.public_name(name) for part in own for name in part.state]
        self.kept += [task.fields_of_columns[name] for part in own for name in part.columns]

    def _prices(self) -> Prices:
        task, trace = self.task, self.trace
        price, levy = task.signals["price"], task.signals["levy"]
        rate, rates_ahead = self._tariff_rates()
        expected, coming = outlook.as_usual(without_spikes(price - rate, trace), trace, outlook.PRICE_DAYS)
        day_ahead = trace.columns.get("price" if task.config.price_is_day_ahead else "day_ahead_price")
        if day_ahead is not None and "price" in trace.columns:
            expected, coming = day_ahead + levy, outlook.as_published(day_ahead, trace) + levy[:, None]
        for given in task.given_forecasts:
            if given.target in PRICE_FIELDS:
                expected = trace.columns[given.column] + levy
                coming = outlook.with_given(coming, given, trace, levy[:, None])
        charges = None
        if task.system_peaks and self.chances is not None:
            charges = 1000 * task.system_peaks.rule.rate * self.chances
        return Prices(trace, price, expected + rate, coming + rates_ahead, charges)

    def _tariff_rates(self) -> tuple[Array | float, Array | float]:
        """Per MWh: now, and in the coming hours."""
        shown = {field.name: values for field, values in self.meter.fields.features}
        if "energy_rate" not in shown:
            return 0.0, 0.0
        ahead = np.asarray(shown["energy_rates_ahead"])
        return np.asarray(shown["energy_rate"]), ahead[:, np.arange(outlook.HOURS) * ahead.shape[1] // outlook.HOURS]

    def _control_of(self, name: str, part: Part) -> Control:
        task, orders = self.task, self.task.arrays.entries[part.fields]
        control = Control(orders)
        if isinstance(part, Battery):
            control = battery_control(part, orders, self.prices, task.has_demand_charges)
        elif isinstance(part, Cooling):
            control = tank_control(part, orders)
        elif isinstance(part, Backlog):
            control = work_control(part, orders)
        elif isinstance(part, Throttle) and self._price_tells_all():
            load_per_it_kw = task.idle_kw / task.signals["demand"].clip(1e-30)
            control = ThrottleControl(part, orders, self.prices.now * load_per_it_kw)
        control.fields.public_name = partial(_prefixed, name)
        return control

    def _price_tells_all(self) -> bool:
        """Whether a kW less is worth no more than the price in force."""
        is_limited = (self.meter.connections["grid_limit_kw"] < NO_LIMIT).any()
        return not (self.task.has_demand_charges or is_limited or self.task.config.price_slope)

    @cached_property
    def rows(self) -> Table[PriceRow]:
        task, prices, connections = self.task, self.prices, self.meter.connections
        export_kw, signals = connections["export_kw"], task.signals
        exported = signals["price"] - signals["levy"] - connections["export_discount"]
        is_curtailed = self.read_kw < -export_kw
        is_short = self.read_kw > connections["grid_limit_kw"]
        price = np.where(is_short, task.config.unmet_price_per_mwh, prices.now)
        peak_rate = self.draw.rates.sum(axis=1) if self.draw else 0.0
        return PriceRow.table(
            price=price,
            spill_price=np.where(is_curtailed, 0.0, np.where(export_kw > 0, exported, price)),
            centre=prices.centre,
            per_price=1 / (bids.REACH * prices.spread),
            reference=prices.reference,
            premium=prices.premium + bool(self.draw) * INSURANCE * prices.spread,
            net_kw=self.read_kw + is_curtailed * export_kw,
            demand_kw=features.late(signals["demand"], task.config.meter_delay_steps),
            reward_scale=task.power_scale * (prices.reward_unit * task.hours / 1000 + peak_rate / PEAK_STEPS),
        )

    def _features(self) -> list[Feature]:
        scale, trace = self.task.power_scale, self.trace
        spilled_kw = (-self.read_kw - self.task.config.export_kw).clip(0)
        surplus_kw = outlook.by_window(outlook.as_usual(spilled_kw, trace, outlook.PRICE_DAYS)[1], SURPLUS_WINDOWS)
        shown = [
            *self.prices.features(),
            tamed("net_load", self.rows["net_kw"] / scale),
            tamed("surplus_ahead", surplus_kw * np.diff(SURPLUS_WINDOWS) / scale),
            *clock_features(trace),
        ]
        return shown if self.chances is None else shown + alert_features(self.chances)

    def _stores(self, kind: type[Part]) -> Table[Store]:
        own = [control for control in self.controls if isinstance(control, StoreControl)]
        return end_to_end(Store, [each.table for each in own if isinstance(each.part, kind)])

    def _held(self) -> Table[Held]:
        own = [part for part in self.by_part if isinstance(part, OwnPart)]
        held = [
            Held.table(column=part.fields.at["state"][name], first=part.state[name], kwh=kwh)
            for part in own
            for name, kwh in part.worth.items()
        ]
        return end_to_end(Held, held)

    @cached_property
    def site_tables(self) -> SiteTables:
        task, draw = self.task, self.draw
        throttle = next((each for each in self.controls if isinstance(each, ThrottleControl) and each.entries), None)
        alerts = Alert.zeros(0)
        if task.system_peaks and self.chances is not None:
            charge_per_kw = task.system_peaks.rule.rate * self.chances[:, 0] * task.hours
            alerts = Alert.table(charge_per_kw=charge_per_kw, idle_grid_kw=self.idle_grid_kw)
        return SiteTables(
            rows=with_last_row(self.rows),
            per_kw=1 / task.power_scale,
            bold=self.boldness.entries[0] if self.boldness.entries else -1,
            **tables_by_kind(("backlog", "cooling", "battery"), task.parts),
            work=self._stores(Backlog),
            tank=self._stores(Cooling),
            batteries=self._stores(Battery),
            cuts=throttle.table if throttle else Cut.zeros(0),
            throttle_pays_above=throttle.first_pays_above if throttle else np.zeros(0),
            meter=self.meter.tables,
            hold=draw.table if draw else Hold.zeros(0),
            outlooks=with_last_row(draw.outlooks()) if draw else Outlook.zeros((0, 0)),
            alerts=alerts,
            held=self._held(),
        )

    def tables(self, own_arrays: Sequence[Array]) -> tuple[object, ...]:
        return self.site_tables

    def express(self, seen: View, orders: Array, actions: Array) -> None:
        """Each store clears against the load that the earlier ones leave."""
        super().express(seen, orders, actions)
        scale = self.task.power_scale
        net_kw = seen.net_load * scale
        for part in self.task.parts_in_order:
            if isinstance(store := self.by_part.get(part), StoreControl):
                actions[:, store.entries[0]], net_kw = store.bids(seen, orders[:, store.orders[0]], net_kw, scale)

    def vary_start(self, state: Array, envs: Array, rows: Array) -> None:
        if self.draw:
            self.draw.shave_peaks(state, envs, rows)
