"""Model predictive control for a site with one meter: plan all its parts for the next day, and take the first step.

What is left after the day is valued at the reference price. Under a coincident peak, each block's price carries the
charge times the chance that the block ends as a peak. Under demand charges the plan is made on a cautious forecast.

There are two fast paths. For a lone battery without demand charges, a dynamic program takes the place of the linear one
(`exact.py`). And a plan is kept to while a new one would say much the same (`held_plan.py`).
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import TypeVar

import numpy as np

from dc_baselines.planning.exact import first_shares
from dc_baselines.planning.forecast import Forecast
from dc_baselines.planning.gap_forecast import FadingGap, spikiest_windows
from dc_baselines.planning.held_plan import FollowedPlan, HeldPlan
from dc_baselines.planning.peaks import BAD_DAY, MARGIN, Margin, Peaks, hours_left, prepare_for_peaks, with_limit
from dc_baselines.planning.permits import HourValue
from dc_baselines.planning.site_forecast import SiteForecast
from dc_baselines.planning.solved_plan import SolvedPlan
from dc_baselines.policy import Planner
from dc_baselines.rollout import costs_of
from dc_envs.core.arrays import Fields
from dc_envs.core.layout import View
from dc_envs.core.records import Array, Numbers
from dc_envs.parts.battery.part import Battery
from dc_envs.parts.generator import Generator
from dc_envs.parts.horizon import Horizon, Outlook
from dc_envs.parts.own.part import OwnPart
from dc_envs.problems.site import AnyMeteredTask, BatterySite
from dc_envs.problems.site_plan import SitePlan

S = TypeVar("S", bound=AnyMeteredTask)
MOST_DAYS_TO_HOLD = 15


class MPC(Planner[S]):
    """Re-plan every part for the next day on fitted forecasts."""

    plans_for_peaks = True

    def __init__(self, task: S, margin: Margin = MARGIN) -> None:
        """Fit the forecasts.

        Under demand charges, it plans for a load that is `margin` standard errors above the forecast."""
        super().__init__(task)
        self.forecast = SiteForecast(task)
        self.forecasters = self.forecast.forecasters
        self.margin = margin if task.has_demand_charges else 0.0
        self.held = self._way_to_hold()
        self.memory_size = self.held.memory_size if self.held else self.memory_size
        if resting := [name for name, part in task.by_name.items() if isinstance(part, OwnPart) and not part.has_plan]:
            self.notes["left at rest, having no plan"] = resting
        permitted = {
            name: part for name, part in task.by_name.items() if isinstance(part, Generator) and part.has_permit
        }
        self.hour_values = [HourValue(task, part) for part in permitted.values()]
        for name, value in zip(permitted, self.hour_values):
            self.notes[f"an hour of {name}'s permit, on 1 January"] = value(1, 0.0)
        if self._has_a_choice_of_price_forecast():
            self._choose_price_forecast()

    @property
    def _uses_dynamic_program(self) -> bool:
        return self.task.has_a_plain_battery and not self.task.has_demand_charges

    def _way_to_hold(self) -> HeldPlan | FollowedPlan | None:
        task = self.task
        if task.has_demand_charges:
            return HeldPlan(task, task.lone_battery) if task.lone_battery else None
        has_own_parts = any(isinstance(part, OwnPart) for part in task.parts)  # their columns may hold surprises
        knows_prices = task.config.price_is_day_ahead and not task.config.carbon_price_per_tonne
        is_foreseen = knows_prices and len(task.meter.connections) == 1 and not has_own_parts
        return (
            FollowedPlan(task)
            if is_foreseen and not self._uses_dynamic_program and not task.config.draw_limit
            else None
        )

    def _has_a_choice_of_price_forecast(self) -> bool:
        """Whether cells that wear meet a real-time price, with a day-ahead one observed beside it."""
        task = self.task
        pays_real_time = not (self.forecast.has_tariff or task.config.price_is_day_ahead or task.has_demand_charges)
        return pays_real_time and "day_ahead_price" in task.layout.fields and any(own.ages for own in task.batteries)

    def _choose_price_forecast(self) -> None:
        """Choose the price forecast by the cost of the spikiest training days.

        The ridge is tried on each half after a fit without that half."""
        task, forecast = self.task, self.forecast
        windows = spikiest_windows(task.seen("train"), task.steps_a_day)
        ridge_cost = 0.0
        for half in filter(len, (windows[::2], windows[1::2])):
            forecast.chosen_price = Forecast(task, "price", without=half)
            ridge_cost += costs_of(task, self, half).sum()
        forecast.chosen_price = FadingGap(forecast.price.hours, forecast.levies)
        self.notes["price forecast"] = "the fading gap"
        if costs_of(task, self, windows).sum() >= ridge_cost:
            forecast.chosen_price = forecast.price
            self.notes["price forecast"] = "ridge"

    def act(self, seen: View) -> Array:
        task, battery = self.task, self.task.lone_battery
        if self.held:
            return self.held.act(seen, self.plans)
        if battery and self._uses_dynamic_program:
            return self._first_shares(battery, seen)
        return with_limit(task, seen, *self.first_steps(seen))

    def _first_shares(self, battery: Battery, seen: View) -> Array:
        expected = self.forecast(seen)
        net_kw = expected.demand_kw - expected.solar_kw
        steps = Outlook(expected.hours, net_kw, expected.price, expected.levy, expected.value).steps()
        level_kwh = getattr(seen, battery.fields.public_name("level_kwh"))
        return first_shares(BatterySite.joined(battery.cells, expected.connections), steps, level_kwh, expected.value)

    def first_steps(self, seen: View, other_kw: Numbers = 0.0) -> tuple[Array, Array]:
        """Return, by env, the plan's first action and the draw to stay under."""
        actions, limits_kw = np.empty((len(seen), self.task.action_size)), np.empty(len(seen))
        for i, solved in enumerate(self.plans(seen, range(len(seen)), other_kw)):
            actions[i], limits_kw[i] = solved.plan.actions(solved.solution)[0], solved.limit_kw
        return actions, limits_kw

    def plans(self, seen: View, envs: Iterable[int], other_kw: Numbers = 0.0) -> Iterator[SolvedPlan]:
        """One for each observation, whose `envs` keep a solver each. `other_kw` is further load, by env and block."""
        task, expected = self.task, self.forecast(seen)
        other_kw = other_kw + np.zeros(expected.demand_kw.shape)
        net_kw = expected.demand_kw + other_kw - expected.solar_kw
        cautious_kw = net_kw + self.margin * expected.error_kw
        peaks = Peaks.ahead(task, seen, expected.hours) if task.has_demand_charges else None
        for i, env in enumerate(envs):
            horizon = Horizon(expected.outlook(i, cautious_kw[i]))
            inputs = expected.inputs(seen, i, other_kw[i])
            plan = SitePlan(task, horizon, inputs._replace(hour_values=self._hour_values(inputs.observed)))
            if peaks:
                planned_peaks = peaks.add(horizon.program, i, horizon.grid, 1 / self._days_to_hold(seen, i))
                bad_day_kw = net_kw[i] + plan.resting_kw + BAD_DAY * expected.error_kw[i]
                prepare_for_peaks(plan, bad_day_kw - peaks.paid_draws[i])
            self.extend(horizon, seen, i)
            solution = self.solve(horizon.program, env)
            self.latest = SolvedPlan(plan, solution, peaks.limit_kw(i, solution[planned_peaks]) if peaks else np.inf)
            yield self.latest

    def _hour_values(self, observed: Mapping[str, Array]) -> dict[Fields, float]:
        by_part = {}
        for value in self.hour_values:
            fields = value.generator.fields
            by_part[fields] = value(float(observed["day_of_year"]), float(observed[fields.public_name("hours_used")]))
        return by_part

    def _days_to_hold(self, seen: View, i: int) -> float:
        """A peak that lost work or fuel holds down must be held down again on later days, so one day gets its share."""
        if not any(part._runs_at_a_price for part in self.task.by_name.values()):
            return 1.0
        return min(max(hours_left(self.task, seen)[i] / 24, 1.0), MOST_DAYS_TO_HOLD)

    @contextmanager
    def told_of_limits(self, limits_kw: Array) -> Iterator[None]:
        """Plan within these grid limits meanwhile. They are by step, from the present one on."""
        self.forecast.told_limits_kw = limits_kw
        try:
            yield
        finally:
            self.forecast.told_limits_kw = None

    def extend(self, horizon: Horizon, seen: View, i: int) -> None:
        """Add a problem's own terms to the program. A plain site has none."""

    def latest_plan(self, seen: View) -> SolvedPlan | None:
        return next(self.plans(seen, [0])) if self._uses_dynamic_program else self.latest
