"""What the controls of a site with one meter meet in each row: prices, the load, and the peaks that are charged for."""

import numpy as np

from dc_envs.core.layout import Feature
from dc_envs.core.records import Array, Record, Table
from dc_envs.data import features
from dc_envs.parts.generator import Generator
from dc_envs.parts.meter.calls import lowest_ahead
from dc_envs.parts.meter.connection import NO_LIMIT
from dc_envs.parts.throttle import Throttle
from dc_envs.problems.site import AnyMeteredTask
from dc_envs.v1.inputs import coming_hours
from dc_envs.v1.inputs.alerts import alert_features, peak_chances
from dc_envs.v1.inputs.coding import asinh_feature, linear_feature
from dc_envs.v1.inputs.coming_hours import with_last_row
from dc_envs.v1.inputs.markov_state import markov_prices
from dc_envs.v1.inputs.prices import REACH, Prices, clock_features, expected_prices

PRICE_FIELDS = ("price", "market_price")
SURPLUS_WINDOWS = (0, 6, 24)
INSURANCE = 1.5  # in spreads: under a demand charge, stored energy is also worth the peak that it may shave
SCARCITY_MARKUP = 2.0
CALL_WINDOWS = (0, 1, 2, 3)  # where they begin: now, in the next two hours, and later
CALL_DAYS = (0.6, 0.3, 0.1)
PEAK_STEPS = 60  # a reward of 1 is the whole rate of the batteries at the peak, spread over so many steps


class PriceRow(Record):
    """What the controls of a site meet in one row. Prices are per MWh."""

    price: float  # in force: with the tariff's rate, the levy, and the expected charge for the system's peak
    spill_price: float  # of a surplus: what it earns if exported, or 0
    centre: float
    per_price: float  # 1 / (REACH * spread)
    reference: float
    premium: float  # on a battery's energy
    net_kw: float  # the load that pays `price`, as last read; below zero, the surplus that gets `spill_price`
    demand_kw: float  # as last read
    reward_scale: float


class Alert(Record):
    """The expected charge for the system's peak in one row."""

    charge_per_kw: float
    idle_grid_kw: float


class SiteRows:
    """A site's tables by row. None of them depends on the batteries' cells."""

    def __init__(self, task: AnyMeteredTask, spared_kw: Array | float) -> None:
        self.task, self.meter, self.trace = task, task.meter, task.trace
        idle_kw = task.idle_kw - spared_kw - task.signals["solar"]
        self.read_kw = features.late(idle_kw, task.config.meter_delay_steps)
        self.forecasts = [each for each in task.given_forecasts if each.target in PRICE_FIELDS]
        self.chances, self.alerts = None, Alert.zeros(0)
        if peaks := task.system_peaks:
            self.chances = peak_chances(peaks, self.meter.fields.features)
            self.alerts = Alert.table(
                charge_per_kw=peaks.rule.rate * self.chances[:, 0] * task.hours,
                idle_grid_kw=idle_kw.clip(0, self.meter.connections["grid_limit_kw"]),
            )
        self.short_kw = self._short_kw()
        self.prices = self._prices()
        self.table = with_last_row(self._price_rows())
        self.features = self._features()

    @property
    def price_tells_all(self) -> bool:
        """Whether a kW less is worth no more than the price in force."""
        config = self.task.config
        is_limited = (self.meter.connections["grid_limit_kw"] < NO_LIMIT).any() and not config.protects_itself
        return not (self.task.has_demand_charges or is_limited or config.price_slope)

    def _prices(self) -> Prices:
        task, trace = self.task, self.trace
        price, (rate, rates_ahead) = task.signals["price"], self._tariff_rates()
        day_ahead = self.meter.day_ahead_price if "price" in trace.columns else None
        expected, coming = expected_prices(
            trace, task.config, price - rate, task.signals["levy"], day_ahead, self.forecasts
        )
        if getattr(task.config, "markov_days", None) and trace.markov:
            coming = markov_prices(trace)
            expected = features.late(coming[:, 0], 1)
        charges: Array | None = None
        if task.system_peaks and self.chances is not None:
            charges = 1000 * task.system_peaks.rule.rate * self.chances
        if self.short_kw is not None:
            scarcity = self._scarcity_price() * (self.short_kw > 0)
            charges = scarcity if charges is None else charges + scarcity
        return Prices(trace, price, expected + rate, coming + rates_ahead, charges)

    def _short_kw(self) -> Array | None:
        """Return, by row, what the limit needs now and in each coming hour, as far as that is announced and the load stays."""
        config, meter = self.task.config, self.meter
        if not config.has_calls:
            return None
        limits_kw = np.full((len(self.trace), 1 + coming_hours.HOURS), NO_LIMIT)
        limits_kw[:, 0] = meter.limit_kw
        if config.notice_hours:
            firsts, lengths = coming_hours.hour_blocks(self.trace.step_s)
            edges = np.unique(np.r_[firsts - 1, firsts[-1] + lengths[-1] - 1].clip(max=meter.notice_edges[-1]))
            limits_kw[:, 1 : len(edges)] = lowest_ahead(meter.announced_kw, edges)
        return (self.read_kw[:, None] - limits_kw).clip(0).astype(np.float32)

    def _scarcity_price(self) -> float:
        """Return the price of a MWh that the limit needs: somewhat above what the site's cheapest fuel or work costs."""
        task = self.task
        costs = [part.cost_per_mwh[0] for part in task.parts if isinstance(part, Throttle)]
        costs += [
            part.cost_per_mwh(task.config.carbon_price_per_tonne) for part in task.parts if isinstance(part, Generator)
        ]
        return min([task.config.unmet_price_per_mwh, *(SCARCITY_MARKUP * cost for cost in costs)])

    def _tariff_rates(self) -> tuple[Array | float, Array | float]:
        """Return the tariff's rates per MWh: now, and in the coming hours."""
        shown = {field.name: values for field, values in self.meter.fields.features}
        if "energy_rate" not in shown:
            return 0.0, 0.0
        ahead = np.asarray(shown["energy_rates_ahead"])
        return np.asarray(shown["energy_rate"]), ahead[
            :, np.arange(coming_hours.HOURS) * ahead.shape[1] // coming_hours.HOURS
        ]

    def _price_rows(self) -> Table[PriceRow]:
        task, prices, connections = self.task, self.prices, self.meter.connections
        export_kw, signals = connections["export_kw"], task.signals
        exported = signals["price"] - signals["levy"] - connections["export_discount"]
        is_curtailed = self.read_kw < -export_kw
        is_short = self.read_kw > connections["grid_limit_kw"]
        price = np.where(is_short, task.config.unmet_price_per_mwh, prices.now)
        spill_price = np.where(is_curtailed, 0.0, np.where(export_kw > 0, exported, price))
        net_kw = self.read_kw + is_curtailed * export_kw
        if self.short_kw is not None:  # only what the limit needs gets the price of scarcity
            is_short, price = self.short_kw[:, 0] > 0, prices.now
            spill_price = np.where(is_short, price - self._scarcity_price(), spill_price)
            net_kw = np.where(is_short, self.read_kw - connections["grid_limit_kw"], net_kw)
        peak_rate = task.billing.highest_rates().sum(axis=1) if task.billing and task.has_demand_charges else 0.0
        return PriceRow.table(
            price=price,
            spill_price=spill_price,
            centre=prices.centre,
            per_price=1 / (REACH * prices.spread),
            reference=prices.reference,
            premium=prices.premium + task.has_demand_charges * INSURANCE * prices.spread,
            net_kw=net_kw,
            demand_kw=features.late(signals["demand"], task.config.meter_delay_steps),
            reward_scale=task.power_scale * (prices.reward_unit * task.hours / 1000 + peak_rate / PEAK_STEPS),
        )

    def _features(self) -> list[Feature]:
        scale, trace = self.task.power_scale, self.trace
        spilled_kw = (-self.read_kw - self.task.config.export_kw).clip(0)
        surplus_kw = coming_hours.by_window(
            coming_hours.as_usual(spilled_kw, trace, coming_hours.PRICE_DAYS)[1], SURPLUS_WINDOWS
        )
        shown = [
            *self.prices.features(),
            asinh_feature("net_load", self.table["net_kw"][:-1] / scale),
            asinh_feature("surplus_ahead", surplus_kw * np.diff(SURPLUS_WINDOWS) / scale),
            *clock_features(trace),
        ]
        if self.short_kw is not None:
            was_short = coming_hours.as_usual(1.0 * (self.short_kw[:, 0] > 0), trace, CALL_DAYS)[1]
            needed_kwh = np.add.reduceat(self.short_kw, CALL_WINDOWS, axis=1)
            shown += [
                asinh_feature("shortfalls", needed_kwh / scale),
                linear_feature("recent_calls", coming_hours.by_window(was_short, (0, 3, 8))),
            ]
        return shown if self.chances is None else shown + alert_features(self.chances)
