"""What a planner expects of one site, from the observation alone: forecasts, and what a tariff makes known."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from dc_baselines.planning.forecast import Forecast, Forecaster, LevyForecast, hour_of
from dc_baselines.planning.system_peaks import PeakChances
from dc_envs.core.layout import EnvView, View
from dc_envs.core.records import Array, Numbers
from dc_envs.data.features import PUBLICATION_HOUR
from dc_envs.data.own_columns import edges_ahead
from dc_envs.parts.ahead import PlanInputs
from dc_envs.parts.horizon import Outlook
from dc_envs.parts.meter.connection import changing
from dc_envs.problems.site import AnyMeteredTask

UNMET_DISCOUNT = 1e-3  # an hour. It breaks a tie in favour of serving the present load, since a cut may end early
SLACK_HOURS = 1e-3  # the clock is observed in float32


@dataclass(frozen=True)
class Expectation:
    """What a planner expects of the coming day, by env and block. The first block is the present step."""

    hours: Array
    demand_kw: Array
    solar_kw: Array
    error_kw: Array  # the standard error of demand less solar
    price: Array
    levy: Array
    value: Array  # by env: per MWh left at the end
    connections: Array
    columns: dict[str, Array]  # those of the trace that the parts read

    def outlook(self, i: int, net_kw: Array) -> Outlook:
        return Outlook(self.hours[i], net_kw, self.price[i], self.levy[i], self.value[i])

    def inputs(self, seen: View, i: int, other_kw: Numbers = 0.0) -> PlanInputs:
        columns = {name: values[i] for name, values in self.columns.items()}
        return PlanInputs(EnvView(seen, i), self.demand_kw[i], self.connections[i], columns, other_kw)


def starts_of(hours: Array) -> Array:
    return hours.cumsum(axis=-1) - hours


def on_blocks(weights: Array | None, values: Array) -> Array:
    """A forecast on the blocks of `SiteForecast.blocks`."""
    return values if weights is None else (values[:, None] @ weights)[:, 0]


def by_block(seen: View, step_hours: float, hours: Array, now: Array, ahead: Array) -> Array:
    """A tariff's rates for blocks of these `hours`, from the present ones and those of the clock's coming hours."""
    unit = max(step_hours, 1.0)
    elapsed = (seen.hour[:, None] + SLACK_HOURS) % unit + starts_of(hours)
    later = (elapsed // unit).astype(int)
    index = np.where(later > 0, (later - 1) % ahead.shape[-1] + 1, 0)  # a second day repeats the first
    rates = np.concatenate([now[..., None], ahead], axis=-1)
    return np.take_along_axis(rates, index if rates.ndim == 2 else index[:, None], axis=-1)


def announcements(task: AnyMeteredTask) -> dict[str, Array]:
    """The observation's fields that tell the grid limit ahead, the shortest notice last, with their blocks' edges."""
    found = {"grid_limit_ahead_kw": task.meter.notice_edges} if task.config.notice_hours else {}
    if (how := task.config.observe.get("grid_limit")) and how.ahead_hours:
        found["grid_limit_ahead"] = edges_ahead("ahead_hours", how.ahead_hours, task.step_s)
    return dict(sorted(found.items(), key=lambda item: -item[1][-1]))


class SiteForecast:
    """The forecasts of price, demand and solar from the present step on."""

    def __init__(self, task: AnyMeteredTask, days: int = 1) -> None:
        self.task, fields = task, task.layout.fields
        self.has_tariff = "energy_rate" in fields
        self.price = Forecast(task, "market_price" if "market_price" in fields else "price", days)
        self.chosen_price: Forecaster = self.price  # its planner may find that another serves better
        self.demand = Forecast(
            task, "demand_kw", days, drifts=task.has_demand_charges, late=task.config.meter_delay_steps
        )
        self.solar = Forecast(task, "solar_kw", days, late=task.config.meter_delay_steps)
        self.levy = LevyForecast(task, days) if "carbon_levy" in fields else None
        self.told_limits_kw: Array | None = None  # by step from the present one, where a site's readings give them
        self.export = Forecast(task, "export_price", days) if "export_price" in fields else None
        self.columns = {
            name: Forecast(task, field, days, drifts=True) for name, field in task.fields_of_columns.items()
        }
        self.peaks = PeakChances(task, task.system_peaks) if task.system_peaks and days == 1 else None
        self.hours = np.r_[task.hours, self.price.hours]
        errors = (self.demand.errors * self.demand.deviation - self.solar.errors * self.solar.deviation)[:, 0]
        self.errors_by_hour = np.zeros((24, len(self.hours)))
        for hour in np.unique(self.demand.error_hours):
            self.errors_by_hour[hour, 1 - self.demand.first_ahead :] = errors[self.demand.error_hours == hour].std(
                axis=0
            )

    @property
    def forecasters(self) -> dict[str, Forecast]:
        """The fitted ones that it uses, by the keys under which agents store corrections to them."""
        is_tariff_alone = self.has_tariff and self.price.name == "price"
        named = {
            "forecast.price": None if is_tariff_alone else self.price,
            "forecast.demand": self.demand,
            "forecast.solar": self.solar,
            "forecast.export": self.export,
        }
        named |= {f"columns.{name}": forecast for name, forecast in self.columns.items()}
        return {key: forecast for key, forecast in named.items() if forecast}

    def blocks(self, seen: View) -> tuple[Array, Array | None]:
        """Each env's blocks in hours, and the weights that take a forecast's blocks to them.

        A tariff changes on the clock's hours, so under one the long blocks are moved to end there."""
        hours = np.broadcast_to(self.hours, (len(seen), len(self.hours)))
        if not (self.has_tariff and self.task.hours < 1):
            return hours, None
        step, ends = self.task.hours, np.cumsum(self.hours)
        is_long = self.hours > 1.5 * step
        clock = np.rint(seen.hour / step)[:, None] * step
        to_the_hour = np.floor(clock + ends + SLACK_HOURS) - clock
        moved = np.where(is_long, np.maximum(to_the_hour, ends[~is_long].max() + step / 2), ends)
        hours = np.diff(moved, prepend=0)
        overlap = np.minimum(moved[:, None], ends[:, None]) - np.maximum(
            (moved - hours)[:, None], starts_of(self.hours)[:, None]
        )
        return hours, overlap.clip(0) / hours[:, None]

    def levies(self, seen: View) -> Array:
        """Forecast the carbon levy, by env and block."""
        return self.levy(seen) if self.levy else np.zeros((len(seen), len(self.hours)))

    def market_prices(self, seen: View) -> Array:
        """The trace's own price. Without a tariff it includes the carbon levy."""
        if self.has_tariff and self.price.name == "price":
            return np.zeros((len(seen), len(self.hours)))
        price = self.chosen_price(seen)
        if self.task.config.price_is_day_ahead:  # what has been published needs no forecast
            levy = self.levies(seen)[:, 1:] if self.levy and not self.has_tariff else 0.0
            price = self.with_published(seen, price, seen.day_ahead_prices + levy)
        return price

    def with_published(self, seen: View, forecast: Array, ahead: Array) -> Array:
        """Return `forecast`, with the observed day-ahead prices `ahead` in place of it where they are out."""
        ends = seen.hour[:, None] + np.cumsum(self.hours)[1:]
        known = ends <= np.where(seen.hour > PUBLICATION_HOUR - 1e-4, 48, 24)[:, None] + 1e-4
        return np.column_stack([forecast[:, 0], np.where(known, ahead[:, : known.shape[1]], forecast[:, 1:])])

    def rates(self, seen: View, hours: Array) -> Array:
        """Return a tariff's energy rates for blocks of these `hours`."""
        if not self.has_tariff:
            return np.zeros((len(seen), 1))
        return by_block(seen, self.task.hours, hours, seen.energy_rate, seen.energy_rates_ahead)

    def on_top(self, seen: View, hours: Array) -> Array:
        """Return what a tariff's rates and the levy add to `market_prices`."""
        rates = self.rates(seen, hours)
        return rates + self.levies(seen)[:, : hours.shape[1]] if self.has_tariff else rates

    def __call__(self, seen: View) -> Expectation:
        hours, weights = self.blocks(seen)
        moved = partial(on_blocks, weights)
        market, levy = moved(self.market_prices(seen)), moved(self.levies(seen))
        price = market + self.rates(seen, hours) + levy if self.has_tariff else market
        discount: Array | float = 0.0
        if self.export:
            discount = price - levy - moved(self.export(seen))
        elif self.task.meter.sells_at_own_price:
            discount = price - levy - market
            discount -= by_block(seen, self.task.hours, hours, seen.export_rate, seen.export_rates_ahead)
        if self.peaks:  # like a levy, it is paid on what is drawn and not earned on what is exported
            expected = self.peaks.prices(seen, hours)
            price, levy = price + expected, levy + expected
        demand, solar = moved(self.demand(seen)), moved(self.solar(seen))
        error = moved(self.errors_by_hour[hour_of(seen)])
        connections = self.connections(seen, hours, discount)
        columns = {name: moved(forecast(seen)) for name, forecast in self.columns.items()}
        return Expectation(hours, demand, solar, error, price, levy, seen.reference_price, connections, columns)

    def connections(self, seen: View, hours: Array, discount: Array | float) -> Array:
        """Return the expected connections by env and block, or by env alone if nothing changes.

        A grid limit is expected to be as announced, or else as usual in an hour."""
        task = self.task
        if len(task.meter.connections) == 1 and self.told_limits_kw is None:
            return task.connection[None].repeat(len(seen), axis=0)
        usual = task.connection[0].copy()
        limit_kw = usual["grid_limit_kw"]
        if "grid_limit_kw" in seen.layout.fields:
            limit_kw = np.where(starts_of(hours) < 1 - SLACK_HOURS, seen.grid_limit_kw[:, None], limit_kw)
            usual["grid_limit_kw"] = np.inf
        for field, edges in announcements(task).items():
            limit_kw = self._as_announced(limit_kw, getattr(seen, field), edges, hours)
        if self.told_limits_kw is not None:
            limit_kw = np.minimum(limit_kw, self._lowest_told(self.told_limits_kw, hours))
        connections = changing(usual, limit_kw, discount + np.zeros(hours.shape))
        connections["unmet_price_per_mwh"] *= 1 - UNMET_DISCOUNT * starts_of(hours)
        return connections

    def _lowest_told(self, limits_kw: Array, hours: Array) -> Array:
        """Return each block's lowest limit among the steps that it overlaps; infinite beyond the last of them."""
        starts, firsts = starts_of(hours)[..., None], np.arange(len(limits_kw)) * self.task.hours
        overlaps = (firsts < starts + hours[..., None] - SLACK_HOURS) & (
            firsts + self.task.hours > starts + SLACK_HOURS
        )
        return np.where(overlaps, limits_kw, np.inf).min(axis=2)

    def _as_announced(self, limit_kw: Array, announced_kw: Array, edges: Array, hours: Array) -> Array:
        """Each block gets the lowest of the announced limits that it overlaps. A cut that nobody announced lasts on."""
        task, starts = self.task, starts_of(hours)[..., None]
        firsts, stops = (edges[:-1] + 1) * task.hours, (edges[1:] + 1) * task.hours
        overlaps = (firsts < starts + hours[..., None] - SLACK_HOURS) & (stops > starts + SLACK_HOURS)
        lowest = np.where(overlaps, announced_kw[:, None], np.inf).min(axis=2)
        may_be_outage = (limit_kw == 0) & bool(task.config.outages)
        return np.where(
            overlaps.any(axis=2) & ~may_be_outage, np.minimum(lowest, task.meter.rated.grid_limit_kw), limit_kw
        )
