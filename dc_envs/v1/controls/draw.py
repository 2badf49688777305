"""The meter's control under a demand charge: the draw to hold, and the charge that a period's peaks make likely.

Both are measured from the *recent peak*: the highest that the site would have drawn without control in the last two
weeks, in the hours to which a charge applies.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from dc_envs.core.compiling import inlined
from dc_envs.core.fields import Slot, named
from dc_envs.core.kernel import clamp
from dc_envs.core.layout import Feature, View
from dc_envs.core.records import Array, Record
from dc_envs.data import features
from dc_envs.parts.meter.billing import Billing
from dc_envs.parts.meter.charges import FLOOR, PEAKS, live_peak
from dc_envs.parts.meter.part import MOST_HALVINGS, Meter
from dc_envs.parts.meter.step import MeterTables, paid_draw, registers_of
from dc_envs.problems.site import AnyMeteredTask
from dc_envs.v1.controls.control import ControlSteps, Now, PartControl, SiteLoad, evenly_scattered
from dc_envs.v1.inputs.coding import asinh_feature, linear_feature, state_fields
from dc_envs.v1.inputs.coming_hours import LOAD_DAYS, as_usual, last_hours, with_last_row
from dc_envs.v1.inputs.site_rows import SiteRows

RECENT_DAYS = 14
# As shares of the batteries' rate:
USUAL_CUT = 0.3  # the zero action holds the draw so far under the recent peak
REACH = 0.15  # of the action, either way
BOLD_REACH = 1.5
LIKELY_CUT = 0.7  # where a controlled site's peak usually ends
SOFTNESS = 0.15  # how uncertain it is where the period's peak will end
HEADROOM = 0.35  # charging stops so far under the limit, unless that draw is paid for
MOST_SHAVED = 0.8  # off the peaks that a training episode finds
DEEP_CUT = 0.5  # the energy above it is shown


class DrawControls(NamedTuple):
    meter: MeterTables
    forecasts: Array  # a PeakForecast by row and demand charge
    holds_draw: bool  # whether the action has the entry `hold`
    power_scale: float
    at: Array


class PeakForecast(Record):
    """Where one demand charge's peak is expected to end, as seen from one row."""

    rate: float  # per kW
    likely_kw: float  # where the rest of the period would set its peak
    idle_owed_kw: float  # `owed_kw` for a site that does nothing
    recent_kw: float  # the least recent peak of the charges that apply; the same for all in a row


def recent_peaks(billing: Billing, read_kw: Array, delay_steps: int) -> Array:
    """Return the recent peaks by row and charge. One that has not applied lately takes the flat charge's."""
    applied = features.late(billing.charges, delay_steps)
    rows = RECENT_DAYS * billing.trace.steps_a_day
    highest = pd.DataFrame(np.where(applied, read_kw[:, None], np.nan)).rolling(rows, min_periods=1).max().to_numpy()
    overall = pd.Series(read_kw).rolling(rows, min_periods=1).max().to_numpy()
    return np.where(np.isnan(highest), overall[:, None], highest)


class RecentPeaks:
    """A site's recent peaks by row, with the features and the forecasts that follow from them."""

    def __init__(self, meter: Meter, billing: Billing) -> None:
        self.meter, self.billing, self.scale = meter, billing, meter.power_scale
        self.read_kw = features.late(billing.idle_grid_kw, meter.config.meter_delay_steps)
        self.rates = billing.highest_rates()
        self.peaks_kw = recent_peaks(billing, self.read_kw, meter.config.meter_delay_steps)
        binds = billing.charges & (self.rates > 0)
        self.recent_kw = np.where(binds, self.peaks_kw, self.peaks_kw.max(axis=1, keepdims=True)).min(axis=1)
        self.days_left = billing.hours_left / 24
        self.features, self.forecasts = self._features(), with_last_row(self._forecasts())

    def _features(self) -> list[Feature]:
        trace, read_kw = self.billing.trace, self.read_kw
        usual_kw, coming_kw = as_usual(read_kw, trace, LOAD_DAYS)
        above_usual_kw = last_hours(read_kw - usual_kw, trace, 2)
        expected_kw = coming_kw + above_usual_kw[:, None]
        loads = [
            read_kw,
            last_hours(read_kw, trace, 1),
            expected_kw[:, :2].max(axis=1),
            expected_kw[:, :12].max(axis=1),
        ]
        excess_kw = expected_kw[:, :12] - (self.recent_kw - DEEP_CUT * self.scale)[:, None]
        rate_now = (self.rates * self.billing.charges).sum(axis=1) / self.rates.sum(axis=1).clip(1e-30)
        return [
            asinh_feature("loads_to_peak", 2 * (np.column_stack(loads) - self.recent_kw[:, None]) / self.scale),
            asinh_feature("hours_to_shave", excess_kw.clip(0).sum(axis=1) / self.scale),
            asinh_feature("recent_peak", (self.recent_kw - self.meter.signals["mean_draw"]) / self.scale),
            linear_feature("demand_rate_share", rate_now),
            linear_feature("period_left", self.days_left / 30),
        ]

    def _forecasts(self) -> Array:
        """Forecast each charge's peak from each row. The highest of fewer days is lower, by the logarithm of their number."""
        softness_kw, states = SOFTNESS * self.scale, self.billing.idle_states[: len(self.rates)]
        fewer_days = np.log(self.days_left.clip(1e-3) / RECENT_DAYS)
        likely_kw = self.peaks_kw - LIKELY_CUT * self.scale + softness_kw * fewer_days[:, None]
        idle_kw = states[:, PEAKS : PEAKS + self.billing.count].copy()
        idle_kw[:, 0] = np.maximum(idle_kw[:, 0], states[:, FLOOR])
        idle_owed_kw = softness_kw * np.logaddexp(0, (likely_kw - idle_kw) / softness_kw)
        return PeakForecast.table(
            rate=self.rates, likely_kw=likely_kw, idle_owed_kw=idle_owed_kw, recent_kw=self.recent_kw[:, None]
        )


@inlined
def _to_orders(controls: DrawControls, load: SiteLoad, env: Slot, now: Now, orders: Array) -> SiteLoad:
    """Order the draw limit, and set the ceiling up to which the batteries may charge."""
    if not controls.holds_draw:
        return load
    meter, scale = controls.meter, controls.power_scale
    entry = clamp(named(env.action, controls.at[0].action).hold, -1.0, 1.0)
    reach = REACH + (BOLD_REACH - REACH) * now.boldness
    limit_kw = controls.forecasts[env.row, 0].recent_kw + scale * (reach * entry - USUAL_CUT)
    halvings = clamp((limit_kw - meter.signals[env.row].mean_draw) / scale, -1.0, MOST_HALVINGS)
    named(orders, meter.at[0].action).limit = 0.5 ** (1 + halvings)
    return SiteLoad(load.net_kw, max(paid_draw(meter, env), limit_kw - HEADROOM * scale * (1 - now.boldness)))


@inlined
def _add_worth(controls: DrawControls, money: float, env: Slot, now: Now) -> float:
    """Take off what the rest of the period is expected to add to the demand charges, beyond an idle site's."""
    softness_kw = SOFTNESS * controls.power_scale
    for charge in range(controls.forecasts.shape[1]):
        forecast = controls.forecasts[env.row, charge]
        short = (forecast.likely_kw - live_peak(registers_of(controls.meter, env), charge)) / softness_kw
        owed_kw = softness_kw * (max(short, 0.0) + np.log1p(np.exp(-abs(short))))
        money -= forecast.rate * (owed_kw - forecast.idle_owed_kw)
    return money


@inlined
def _observe(controls: DrawControls, env: Slot, now: Now, obs: Array) -> None:
    if len(controls.at):
        row = min(env.row, len(controls.meter.signals) - 1)
        paid_kw = paid_draw(controls.meter, Slot(env.number, row, env.clocks, env.state, env.action, env.out))
        above_peak_kw = paid_kw - controls.forecasts[env.row, 0].recent_kw
        named(obs, controls.at[0].obs).paid_draw = clamp(2 * above_peak_kw * now.per_kw, -3.0, 3.0)


class DrawControl(PartControl):
    """The meter's control. Without a demand charge it hands any draw limit on."""

    steps = ControlSteps(_to_orders, _add_worth, _observe)
    action = "hold"
    bold_range = BOLD_REACH / REACH
    observed = state_fields(paid_draw=0)

    def __init__(self, meter: Meter, task: AnyMeteredTask, rows: SiteRows) -> None:
        super().__init__(meter, task, rows)
        if (billing := task.billing) and billing.has_demand_charges:
            self.peaks = task.shared.once("recent peaks", lambda: RecentPeaks(meter, billing))
            self.take_over(self.peaks.features)
            self.fields.actions = {self.action: (len(self.orders),)}

    @classmethod
    def tables(cls, controls: Sequence[Self], task: AnyMeteredTask, rows: SiteRows) -> DrawControls:
        [own] = controls
        forecasts = PeakForecast.zeros((0, 0)) if own.hands_on else own.peaks.forecasts
        holds_draw = bool(own.orders) and not own.hands_on
        return DrawControls(task.meter.tables, forecasts, holds_draw, float(task.power_scale), cls.columns(controls))

    def action_for_orders(self, seen: View, orders: Array) -> Array:
        if self.hands_on:
            return orders
        halvings = np.where(orders > 0, -np.log2(2 * orders.clip(1e-30, 1)), MOST_HALVINGS)
        return (halvings - self.field(seen, "recent_peak")[:, None] + USUAL_CUT) / BOLD_REACH

    def vary_start(self, state: Array, envs: Array, rows: Array) -> None:
        """Lower the period's peaks, as if the site had been controlled so far."""
        if not self.hands_on:
            first = self.part.fields.at["state"]["registers"][0] + PEAKS
            peaks = np.ix_(envs, np.arange(first, first + self.peaks.billing.count))
            state[peaks] = (state[peaks] - MOST_SHAVED * self.task.power_scale * evenly_scattered(rows)[:, None]).clip(
                0
            )
