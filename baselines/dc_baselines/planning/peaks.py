"""Demand charges as a planner sees them: the peaks that are paid for, and the rates of the coming blocks."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np
from pydantic import Field

from dc_baselines.planning.site_forecast import SLACK_HOURS, by_block, starts_of
from dc_envs.core.layout import View
from dc_envs.core.program import Program
from dc_envs.core.records import Array
from dc_envs.parts.battery.program import BatteryPlan
from dc_envs.parts.battery.step import level_changes
from dc_envs.problems.site import AnyMeteredTask
from dc_envs.problems.site_plan import SitePlan

Margin = Annotated[float, Field(ge=0, le=10)]
MARGIN = 0.1
BAD_DAY = 2.0  # standard errors above the forecast
# For a kWh and an hour, as shares of the energy's price:
SHORTFALL_COST = 0.2
FULLNESS_WORTH = 0.002  # it breaks ties
LEAST_PRICE = 10.0  # in dollars per MWh
IS_NEXT_PERIOD = np.array([False, True])[:, None, None]


def live_peaks(seen: View) -> Array:
    """Return the peaks that are paid for, by env and demand charge, the flat one first."""
    if "period_peaks_kw" not in seen.layout.fields:
        return seen.peak_kw[:, None]
    return np.concatenate([seen.peak_kw[:, None], seen.period_peaks_kw], axis=1)


def present_rates(task: AnyMeteredTask, seen: View) -> Array:
    """Return the present rates by env and demand charge; zero for one that does not apply now."""
    fields = seen.layout.fields
    flat = seen.demand_rate if "demand_rate" in fields else np.full(len(seen), task.config.demand_charge_per_kw)
    if "period_demand_rates" not in fields:
        return flat[:, None]
    return np.concatenate([flat[:, None], seen.period_demand_rates], axis=1)


def paid_draw(rates: Array, seen: View) -> Array:
    """The most that can be drawn now without raising a peak, given the `present_rates`."""
    return live_peaks(seen).min(axis=1, where=rates > 0, initial=np.inf)


def hours_left(task: AnyMeteredTask, seen: View) -> Array:
    """Return the hours that are left in the billing period.

    Without a tariff the date is not observed, and a month is taken to go on."""
    if "period_hours_left" in seen.layout.fields:
        return seen.period_hours_left
    days: dict[str, Array | float] = {"day": 1, "week": 7 - np.rint(seen.weekday), "month": np.inf}
    return 24 * days[task.config.billing_period] - seen.hour


@dataclass(frozen=True)
class Peaks:
    """The demand charges that a plan meets, for a batch of envs."""

    paid_kw: Array  # by env and charge
    rates: Array  # by env, charge and block
    next_period: Array  # by env and block: whether the block lies beyond the billing period

    @classmethod
    def ahead(cls, task: AnyMeteredTask, seen: View, hours: Array) -> "Peaks":
        now = present_rates(task, seen)
        rates = np.repeat(now[..., None], hours.shape[1], axis=2)
        if now.shape[1] > 1:
            rates[:, 1:] = by_block(seen, task.hours, hours, now[:, 1:], seen.period_demand_rates_ahead)
        return cls(live_peaks(seen), rates, starts_of(hours) > hours_left(task, seen)[:, None] - SLACK_HOURS)

    @cached_property
    def paid_draws(self) -> Array:
        """The most that can be drawn without raising a peak, by env and block."""
        return np.where(self.rates > 0, self.paid_kw[..., None], np.inf).min(axis=1)

    @cached_property
    def _costs(self) -> Array:
        """The rates of the peaks, by env, period (this one or the next) and charge."""
        in_period = self.next_period[:, None, None] == IS_NEXT_PERIOD
        return (self.rates[:, None] * in_period).max(axis=3)

    def limit_kw(self, i: int, planned_kw: Array) -> float:
        """The least of the planned peaks that apply now."""
        return planned_kw[0, self.rates[i, :, 0] > 0].min(initial=np.inf)

    def add(self, program: Program, i: int, grid: Array, weight: float = 1.0) -> Array:
        """Charge env `i` for the draws `grid`, whose leading axes may be scenarios.

        Returns the variables of the peaks, by period (this one or the next) and charge."""
        rates, later, costs = self.rates[i], self.next_period[i].astype(int), self._costs[i]
        paid_kw = self.paid_kw[i]  # the next period's few hours are not worth shaving below this one's peaks either
        peaks = program.variables((*grid.shape[:-1], *costs.shape), paid_kw, cost=weight * costs)
        by_charge_and_block = peaks[..., later, :].swapaxes(-1, -2)
        program.constrain([(-1, by_charge_and_block), (1, grid[..., None, :])], high=np.where(rates > 0, 0, np.inf))
        return peaks


def with_limit(task: AnyMeteredTask, seen: View, actions: Array, limit_kw: Array) -> Array:
    """Return the actions, with a draw limit as their last entry if the present load is unknown."""
    if not task.acts_through_limit:
        return actions
    return np.column_stack([actions[:, : task.action_size - 1], task.meter.limit_action(seen, limit_kw)])


def prepare_for_peaks(plan: SitePlan, excess_kw: Array) -> None:
    """Make a plan keep energy for a peak. `excess_kw` is the draw above the paid peaks on a bad day."""
    horizon, batteries = plan.horizon, plan.batteries
    for battery in batteries:
        _keep_reserve(battery, excess_kw / len(batteries), LEAST_PRICE * plan.task.config.currency_per_dollar)
    for waiting_kwh in horizon.waiting_kwh:  # work that is left presses on later peaks
        horizon.program.pay(abs(float(horizon.outlook.value)) / 1000, waiting_kwh[-1:])


def _keep_reserve(battery: BatteryPlan, excess_kw: Array, least_price: float) -> None:
    """Make it dear to hold less energy than `excess_kw` would take.

    Without this, trading on energy prices empties the battery just before a peak that was not forecast."""
    program, outlook = battery.horizon.program, battery.horizon.outlook
    site, level = battery.cells, battery.level
    power = np.minimum(np.maximum(-excess_kw, -site["discharge_kw"]), site["charge_kw"])
    drop = (-level_changes(site, outlook.hours, power)).tolist()
    needed, room = [0.0], float(site["capacity_kwh"] - site["reserve_kwh"])
    for later in drop[:0:-1]:
        kwh = needed[-1] + later
        needed.append(0.0 if kwh < 0 else room if kwh > room else kwh)
    per_kwh = max(abs(float(outlook.value)), least_price) / 1000
    short = program.variables(len(drop), cost=SHORTFALL_COST * outlook.hours * per_kwh)
    program.constrain([(1, short), (1, level)], low=site["reserve_kwh"] + np.array(needed[::-1]))
    program.pay(-FULLNESS_WORTH * outlook.hours * per_kwh, level)
    program.pay(-per_kwh, level[-1:])  # for the peaks beyond the plan's end
