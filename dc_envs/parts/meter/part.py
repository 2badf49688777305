"""The meter as a part: the site's prices, its connection and its tariff, and what a controller sees of them."""

from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from typing import Self, cast

import numpy as np

from dc_envs.core.arrays import Fields, scalars
from dc_envs.core.layout import Feature, Field, View
from dc_envs.core.records import Array, Table
from dc_envs.data import features
from dc_envs.data.own_columns import edges_ahead
from dc_envs.data.trace import Trace
from dc_envs.parts.ahead import Ahead
from dc_envs.parts.future import Future
from dc_envs.parts.horizon import Outlook
from dc_envs.parts.meter import coincident
from dc_envs.parts.meter.billing import Billing
from dc_envs.parts.meter.calls import OUTAGE, lowest_ahead
from dc_envs.parts.meter.charges import FLOOR, PEAKS, ChargeTables, no_charges
from dc_envs.parts.meter.charges_program import add_charges
from dc_envs.parts.meter.coincident import SystemPeaks, SystemRow
from dc_envs.parts.meter.connection import NO_LIMIT, Connection, changing, connection_table
from dc_envs.parts.meter.observation import tariff_features
from dc_envs.parts.meter.program import GridPlan
from dc_envs.parts.meter.settings import MeterConfig
from dc_envs.parts.meter.step import MeterTables, Signals, bill_idle_site
from dc_envs.parts.meter.tariffs.reading import parse_tariff
from dc_envs.parts.meter.tariffs.tariff import flat_charge
from dc_envs.parts.part import Part

PEAK_REWARD = 20  # the reward for lowering every peak by the battery's whole rate
MOST_HALVINGS = 60
COSTS = ("energy_cost", "carbon_cost", "peak_cost", "unmet_cost")
READINGS = ("grid_kw", "export_kw", "curtailed_kw", "unmet_kw", "price", "demand_kw", "solar_kw", "emissions_kg")
ITEMS = ("flat_demand_cost", "time_of_use_demand_cost", "fixed_cost", "minimum_cost")  # reported under a tariff


class Meter(Part):
    """A site's meter, with its prices, its connection and its tariff.

    `other_kw` is what the other parts add to an idle site's demand. Day-ahead prices are seen for `days_ahead`.

    `power_scale` comes from the settings and not from the data, so that a trained agent carries over to other traces."""

    charges: ChargeTables | None = None  # in place of its billing's, in an imagined future

    def __init__(
        self,
        config: MeterConfig,
        trace: Trace,
        power_scale: float,
        other_kw: Array | float = 0.0,
        days_ahead: int = 1,
        test: range = range(0),
    ) -> None:
        self.config, self.trace, self.test = config, trace, test
        self.power_scale, self.days_ahead = power_scale, days_ahead
        self.idle_kw = idle_kw = trace.get("demand") + other_kw - trace.get("solar")
        self.billing = billing = self._billing(idle_kw)

        rule = config.coincident_peak
        rated_kw = NO_LIMIT if config.grid_limit_kw is None else config.grid_limit_kw
        self.announced_kw = np.minimum(trace.get("grid_limit", NO_LIMIT), rated_kw)
        self.limit_kw = limit_kw = (
            np.where(trace.get(OUTAGE) > 0, 0.0, self.announced_kw) if config.outages else self.announced_kw
        )
        self.system_peaks = SystemPeaks(rule, trace, idle_kw.clip(0, limit_kw), test) if rule else None

        carbon = trace.need("carbon", "a carbon price needs") if config.carbon_price_per_tonne else trace.get("carbon")
        levy = carbon * config.carbon_price_per_tonne / 1000
        if not (billing and billing.tariff.energy):
            trace.need("price", "the bill needs, unless a tariff has energy rates")
        buy, sell = self._prices(trace.get("price"), trace.columns, slice(None))
        self._connect(buy - sell)
        reference, spread = features.reference(buy + levy, trace)
        self.signals = Signals.table(
            price=buy + levy,
            levy=levy,
            demand=trace.get("demand"),
            solar=trace.get("solar"),
            carbon=carbon,
            reference=reference,
            hours=trace.step_hours,
            mean_draw=features.trailing_mean(self._as_read(idle_kw).clip(0), trace.steps_a_day),
            reward_scale=spread * power_scale * trace.step_hours / 1000
            + self._peak_rates() * power_scale / PEAK_REWARD,
            power_scale=power_scale,
        )
        bill_idle_site(self.connections, self.signals, idle_kw)
        if billing:
            grid_kw = idle_kw.clip(0, self.connections["grid_limit_kw"])
            export_kw = (-idle_kw).clip(0, self.connections["export_kw"])
            billing.start_meter(grid_kw, export_kw)
            self.signals["idle_cost"] += billing.meter.rows["idle_charges"]
        if self.system_peaks:
            self.signals["idle_cost"] += self.system_peaks.rows["idle_charge"]

        time_of_use_peaks = billing.count - 1 if billing else 0
        self.fields = Fields(
            state={
                "registers": billing.idle_states[0] if billing else np.zeros(0),
                "record_draws_kw": np.zeros(rule.count + 1 if rule else 0),  # the last is the present window's so far
            },
            actions={"limit": (int(config.draw_limit),)},
            observed=[
                Field("peak_kw", "asinh", power_scale),
                Field("period_peaks_kw", "asinh", power_scale, (time_of_use_peaks,), comes_last=True),
                Field("record_draws_kw", "asinh", power_scale, (rule.count if rule else 0,), comes_last=True),
            ],
            features=self._features(buy, levy),
            info=scalars(*COSTS, *READINGS, *ITEMS, "coincident_cost"),
            unreported=[*(() if config.tariff else ITEMS), *(() if rule else ["coincident_cost"])],
        )

    def _billing(self, idle_kw: Array) -> Billing | None:
        config = self.config
        if config.tariff:
            tariff = parse_tariff(config.tariff)
            flat_demand = tuple(tiers.plus(config.demand_charge_per_kw) for tiers in tariff.flat_demand)
            export_kw = config.export_kw * ("export_price" not in self.trace.columns)
            return Billing(
                replace(tariff, flat_demand=flat_demand),
                self.trace,
                "month",
                idle_kw,
                export_kw,
                config.meter_delay_steps,
            )
        if config.demand_charge_per_kw:
            return Billing(flat_charge(config.demand_charge_per_kw), self.trace, config.billing_period, idle_kw)
        return None

    def _prices(self, market: Array, columns: Mapping[str, Array], rows: slice) -> tuple[Array, Array]:
        """Return the prices per MWh, for buying and for selling: the market's price with the tariff's rates on top."""
        billing = self.billing
        buy = market + 1000 * billing.energy_rate[rows] if billing else market
        sell = market + 1000 * billing.export_rate[rows] if billing else market
        return buy, columns.get("export_price", sell)

    def _connect(self, export_discount: Array) -> None:
        config, columns = self.config, self.trace.columns
        has_export_rate = self.billing is not None and self.billing.tariff.sell is not None
        self.sells_at_own_price = config.export_kw > 0 and (has_export_rate or "export_price" in columns)
        discount = export_discount if self.sells_at_own_price else 0.0
        self.rated = connection_table(
            config.unmet_price_per_mwh, config.grid_limit_kw, config.export_kw, config.price_slope
        )[0]
        self.rated.carbon_price_per_kg = config.carbon_price_per_tonne / 1000
        self.rated.is_protected = int(config.protects_itself)
        self.connections = changing(self.rated, self.limit_kw if "grid_limit" in columns else NO_LIMIT, discount)

    def _as_read(self, values: Array) -> Array:
        return features.late(values, self.config.meter_delay_steps)

    def _has_history(self, name: str) -> bool:
        """Tell whether a signal's history is observed.

        Demand or solar has one if the trace has the column and no keyword sets it to zero."""
        return name in self.trace.columns and name not in self.config.zeroed_columns

    def _peak_rates(self) -> Array:
        """Return, by row, what a kW at every peak costs."""
        rates = np.zeros(len(self.trace))
        if self.billing:
            rates += self.billing.highest_rates().sum(axis=1)
        if self.system_peaks:
            rates += self.system_peaks.rule.rate * (self.system_peaks.period != coincident.NONE)
        return rates

    @property
    def day_ahead_price(self) -> Array | None:
        """The column of prices that are published a day ahead, if there is one."""
        if self.config.price_is_day_ahead:
            return self.trace.need("price", "price_is_day_ahead needs")
        return self.trace.columns.get("day_ahead_price")

    def _features(self, buy: Array, levy: Array) -> list[Feature]:
        config, trace, step_s = self.config, self.trace, self.trace.step_s
        seen = features.trace_calendar(trace) + features.price_features(buy + levy, trace)
        for name in ("demand", "solar"):
            both = features.with_history(
                Field(f"{name}_kw", "asinh", 2 * self.power_scale), self._as_read(trace.get(name)), step_s
            )
            seen += both if self._has_history(name) else both[:1]
        if self.day_ahead_price is not None:
            seen += features.day_ahead_features(self.day_ahead_price, trace, self.days_ahead)
        if config.carbon_price_per_tonne:
            seen.append((Field("carbon_levy", "asinh", features.price_scale(trace)), levy))
        if "export_price" in trace.columns and config.export_kw:
            seen += features.with_history(
                Field("export_price", "price", moves="apart"), trace.columns["export_price"], step_s
            )
        if "grid_limit" in trace.columns:
            seen.append((Field("grid_limit_kw", "asinh", 2 * self.power_scale), self.connections["grid_limit_kw"]))
        if config.notice_hours:
            seen.append(self._notice())
        if config.draw_limit:
            seen.append((Field("mean_draw_kw", "asinh", self.power_scale), self.signals["mean_draw"]))
        if config.tariff and self.billing:
            if "price" in trace.columns:
                seen += features.with_history(
                    Field("market_price", "price", moves="apart"), trace.columns["price"], step_s
                )
            seen += tariff_features(self.billing, self.sells_at_own_price and "export_price" not in trace.columns)
        return seen + (self.system_peaks.features() if self.system_peaks else [])

    @cached_property
    def notice_edges(self) -> Array:
        """The edges of the blocks whose limit is announced, in steps after the present one."""
        return edges_ahead("notice_hours", self.config.notice_hours, self.trace.step_s)

    def _notice(self) -> Feature:
        self.trace.need("grid_limit", "notice_hours announces (or set `calls`)")
        field = Field("grid_limit_ahead_kw", "asinh", 2 * self.power_scale, (len(self.notice_edges) - 1,))
        return field, partial(lowest_ahead, self.announced_kw, self.notice_edges)

    @property
    def tables(self) -> MeterTables:
        charges = self.charges or (self.billing.meter if self.billing else no_charges())
        system = self.system_peaks.rows if self.system_peaks else SystemRow.zeros(0)
        return MeterTables(self.connections, self.signals, charges, system, self.fields.at)

    def _imagining(self, future: Future) -> Self:
        config, day, imagined = self.config, self.trace.steps_a_day, copy(self)
        buy, sell = self._prices(future.get("price"), future.columns, slice(future.row, future.row + future.steps))
        levy = future.get("carbon") * config.carbon_price_per_tonne / 1000
        idle_kw = future.get("demand") + future.other_kw - future.get("solar")
        drawn_kw = self.idle_kw[: future.row].clip(0)
        signals = future.table(
            self.signals,
            price=buy + levy,
            levy=levy,
            **{name: future.get(name) for name in ("demand", "solar", "carbon")},
            reference=future.trailing_mean(self.signals["price"], buy + levy, 7 * day),
            hours=self.trace.step_hours,
            mean_draw=future.trailing_mean(drawn_kw, idle_kw.clip(0), day, config.meter_delay_steps),
            reward_scale=1.0,
            power_scale=self.power_scale,
        )
        imagined.signals = cast(Table[Signals], signals)
        if self.sells_at_own_price:
            discount = future.table(self.connections, export_discount=buy - sell)["export_discount"]
            imagined.connections = changing(self.rated, NO_LIMIT, discount)
        if self.billing:
            imagined.charges = self.billing.meter._replace(rows=future.from_calendar(self.billing.meter.rows))  # type: ignore[arg-type]
        return imagined

    def caveats(self) -> list[str]:
        notes = self.system_peaks.caveats() if self.system_peaks else []
        if self.config.calls:
            notes += self.config.calls.caveats(self.trace, self.test)
        if not self.billing:
            return notes
        note = "Readings come late and there is no draw_limit, so nothing holds a surprise under the peak. Set draw_limit=True."
        is_exposed = self.config.meter_delay_steps and self.billing.has_demand_charges and not self.config.draw_limit
        return notes + self.billing.caveats() + ([note] if is_exposed else [])

    def limit_action(self, seen: View, limit_kw: Array) -> Array:
        """The entry of the action that asks for a draw limit."""
        halvings = np.minimum((limit_kw - seen.mean_draw_kw) / self.power_scale, MOST_HALVINGS)
        return np.where(halvings < MOST_HALVINGS, 0.5 ** (1 + np.maximum(halvings, -1)), 0.0)

    def connections_in(self, start: int, end: int) -> Table[Connection]:
        return self.connections[start:end] if len(self.connections) > 1 else self.connections

    def usual_connection(self, rows: int) -> Table[Connection]:
        """Return the connection as it mostly is in the first `rows` rows, for rules that take it to be fixed."""
        known = self.connections_in(0, max(rows, 1))
        usual = changing(self.rated, np.median(known["grid_limit_kw"]), np.median(known["export_discount"]))
        usual["export_kw"] = self.rated["export_kw"]
        return usual

    def _registers(self, count: int) -> slice:
        first = self.fields.at["state"]["registers"][0]
        return slice(first, first + count)

    def begin(self, state: Array, envs: Array, rows: Array) -> None:
        if self.billing:
            found = self.billing.idle_states[rows]
            state[envs, self._registers(found.shape[1])] = found
        if self.system_peaks:
            first = self.fields.at["state"]["record_draws_kw"][0]
            state[envs, first : first + self.system_peaks.rule.count] = self.system_peaks.idle_draws[rows]
            state[envs, first + self.system_peaks.rule.count] = self.system_peaks.idle_window_so_far[rows]

    def forget_peaks(self, state: Array) -> None:
        """Wipe the period's peaks from a batch's meters, so that no draw counts as paid for."""
        if self.billing:
            state[:, self._registers(PEAKS + self.billing.count)][:, FLOOR:] = 0
            rules = self.billing.meter.rules[0]
            state[:, self._registers(int(rules["banked_at"]))][:, int(rules["days_at"]) :] = 0

    def hindsight(self, start: int, end: int) -> Outlook:
        """The outlook of someone who knows these rows."""
        rows = self.signals[start:end]
        return Outlook(
            rows["hours"], rows["demand"] - rows["solar"], rows["price"], rows["levy"], rows["reference"][-1]
        )

    def plan(self, ahead: Ahead) -> None:
        """Bill what the other parts draw. The charges of whole periods are added only where the rows are known."""
        horizon, inputs, start = ahead.horizon, ahead.inputs, ahead.inputs.start
        by_period = start is not None and self.billing is not None and self.billing.prices_energy_by_period
        draws = GridPlan(horizon, inputs.connections, by_period or bool(horizon.readings))
        for name, reading in horizon.readings.items():
            horizon.program.equate([*reading.terms, (-1, getattr(draws, name))])
        for emitted_kg in horizon.emissions_kg:
            (emitted_kg * self.rated.carbon_price_per_kg).pay(horizon.program, horizon.shape[-1])
        if start is not None and self.billing:
            add_charges(horizon.program, self.billing, draws, start, inputs.observed, horizon.exact)
        if start is not None and self.system_peaks:
            self.system_peaks.add_to(horizon.program, draws.grid, start, inputs.observed["record_draws_kw"])
