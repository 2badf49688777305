"""A fitted policy at a real site. It keeps nothing between calls, and talks to no device."""

import warnings
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np
import pandas as pd

from dc_agents.operation.doubts import Doubts
from dc_agents.operation.limits import Margin, PresentStep, within_limit
from dc_agents.operation.readings import MONTH_DAYS, Readings, days_that_matter, read_readings, usual_days
from dc_agents.operation.state import set_meter, set_stores
from dc_agents.scoring.play import as_policy
from dc_baselines.hindsight import Oracle
from dc_baselines.planning.mpc import MPC
from dc_baselines.policy import Planner, Policy
from dc_baselines.translation import form_for
from dc_envs.core.batch import Batch
from dc_envs.core.layout import View
from dc_envs.core.records import Array
from dc_envs.errors import InputError
from dc_envs.parts.meter.connection import NO_LIMIT
from dc_envs.parts.meter.step import draw_limits
from dc_envs.problems.base_task import BaseTask
from dc_envs.problems.site import AnyMeteredTask
from dc_envs.problems.task import AnyTask
from dc_envs.unwrap import task_of


@dataclass(frozen=True)
class Order:
    """The orders for one step.

    The inverter runs at `battery_kw`, as far as the draw stays under `grid_limit_kw` and the export under
    `export_limit_kw`. To hold the first it may also discharge."""

    start: pd.Timestamp
    end: pd.Timestamp
    battery_kw: float  # of all batteries; above zero is charging
    grid_limit_kw: float | None
    parts: dict[str, dict[str, float]]  # by name, each part's own order
    action: Array = field(repr=False)  # the same, as the env takes it
    plan: pd.DataFrame | None = field(repr=False)  # the coming day, from a planner
    export_limit_kw: float = 0.0
    warnings: tuple[str, ...] = ()  # what was doubted in the readings, and any shortfall
    # By how much a high load would exceed the connection's limit, with all that the parts can give.
    shortfall_kw: float = 0.0

    def as_dict(self) -> dict[str, Any]:
        """Return the order in the types of JSON."""
        times = {"start": self.start.isoformat(), "end": self.end.isoformat()}
        plan = None
        if self.plan is not None:
            plan = [
                {"start": start.isoformat(), **row}
                for start, row in zip(self.plan.index, self.plan.round(3).to_dict("records"))
            ]
        return times | {
            "battery_kw": self.battery_kw,
            "grid_limit_kw": self.grid_limit_kw,
            "export_limit_kw": self.export_limit_kw,
            "shortfall_kw": self.shortfall_kw,
            "parts": self.parts,
            "warnings": list(self.warnings),
            "plan": plan,
        }


class Controller:
    """Decides each step for the site that `env` describes, a Storage or a Facility of either version.

    `policy` is a baseline's name, which is fitted here; a `Policy`; or an agent from `train` or `load_agent`."""

    def __init__(self, env: Any, policy: str | Policy[Any]) -> None:
        task: AnyTask = cast(AnyTask, env) if isinstance(env, BaseTask) else task_of(env, "a Controller")
        if task.problem not in ("storage", "facility"):
            raise InputError(
                f"A Controller serves Storage-v0 and Facility-v0, and their -v1, and this problem is {task.problem}."
            )
        task = cast(AnyMeteredTask, task)
        if blurred := [name for name, how in task.config.observe.items() if how.error]:
            raise InputError(
                f"observe.{blurred[0]}.error makes a forecast from the future, which no site has. Drop it."
            )
        if task.config.constraints and not hasattr(policy, "recipe"):
            raise InputError(
                "Under `constraints` a Controller takes only a trained agent. For a baseline, drop them, and add the price "
                "that a run's report gives to the measure's keyword, such as carbon_price_per_tonne."
            )
        fitted = as_policy(task, "The policy", policy) if isinstance(policy, str | Policy) else None
        if not isinstance(fitted, Policy) or isinstance(fitted, Oracle):
            raise InputError("A Controller takes a baseline other than the oracle, a Policy, or an agent from train.")
        if not task.config.meter_delay_steps:
            warnings.warn(
                "This env shows each step's own load, which no site knows in advance, so its scores promise more than "
                "these orders will get. Set meter_delay_steps=1, and under demand charges draw_limit=True.",
                stacklevel=2,
            )
        self.task, self.policy, self._doubts = task, fitted, Doubts(task)
        self._margin = Margin.of(task)

    def decide(
        self,
        readings: Any,
        level_kwh: float | None = None,
        *,
        peaks_kw: float | Sequence[float] | None = None,
        now: Any = None,
        **state: float,
    ) -> Order:
        """The order for the step after `readings`, a table or file of finished intervals in the trace's columns.

        The period's peaks come from its column `grid_kw`, or from `peaks_kw`. With `now`, stale readings are refused.
        A facility's other stores are given by the names of their fields, as `cooling_tank_kwh=2000`."""
        stores = state if level_kwh is None else {"level_kwh": level_kwh, **state}
        with warnings.catch_warnings(record=True, action="always", category=UserWarning) as doubts:
            order = self._order(read_readings(self.task, readings, now, self._doubts), stores, peaks_kw)
        for doubt in doubts:
            warnings.warn(doubt.message, stacklevel=2)
        return replace(order, warnings=tuple(str(doubt.message) for doubt in doubts if doubt.category is UserWarning))

    def _order(self, longer: Readings, stores: dict[str, float], peaks_kw: float | Sequence[float] | None) -> Order:
        recent = longer.since(self._first_row(longer))
        task = self._task_over(recent)
        batch = Batch.over(task, np.array([[recent.present, len(recent.trace)]]))
        own_state = batch.state[0][0]
        set_stores(task, own_state, stores, recent)
        set_meter(task, own_state, peaks_kw, recent, longer)

        form = form_for(self.policy, task, np.array([[recent.present, recent.present + 1]]))
        shown = batch.in_form(form)
        observation, choices = shown.observe(), task.spaces.choices
        start = recent.time_of(recent.present)
        with self._telling_of_limits(recent):
            action = shown.task.spaces.continuous(self.policy.predict(observation)[0], (1,), choices)
            plan = self._plan(View(shown.task.layout, observation), start)
        orders = shown.orders_for(action)
        held_kw = np.zeros((1, 1))
        draw_limits(task.meter.tables, batch.clock, batch.state[0], orders, observation, held_kw)

        as_read = PresentStep(cast(AnyMeteredTask, task.direct), recent.present, own_state)
        dispatch = within_limit(as_read, recent, orders[0], self._margin)
        if dispatch.shortfall_kw > 0:
            warnings.warn(
                f"The limit of {dispatch.limit_kw:,.0f} kW may be passed by {dispatch.shortfall_kw:,.1f} kW, although the "
                "parts give all that they can. Shed that much load in another way.",
                stacklevel=3,
            )
        [safe_action] = task.action_for_orders(View(task.layout, batch.observe()), dispatch.action[None])
        grid_limit_kw = float(min(held_kw[0, 0], dispatch.limit_kw))
        return Order(
            start=start,
            end=recent.time_of(recent.present + 1),
            battery_kw=dispatch.battery_kw,
            grid_limit_kw=grid_limit_kw if grid_limit_kw < NO_LIMIT else None,
            export_limit_kw=dispatch.export_kw,
            parts=dispatch.parts,
            action=safe_action if choices is None else np.abs(choices - safe_action).argmin(),
            plan=plan,
            shortfall_kw=dispatch.shortfall_kw,
        )

    def _telling_of_limits(self, readings: Readings) -> AbstractContextManager[None]:
        """Let a planner know every limit in the readings, which the observation shows only as far as `notice_hours`."""
        planner = getattr(self.policy, "model", self.policy)
        if not isinstance(planner, MPC) or readings.limit_rows <= readings.present:
            return nullcontext()
        return planner.told_of_limits(readings.limit_kw[readings.present : readings.limit_rows])

    def _first_row(self, readings: Readings) -> int:
        """Return the first row that the order needs. Earlier rows change nothing in the observation."""
        task, days = self.task, usual_days(self.task)
        if task.billing:
            has_tiers = task.billing.has_energy_tiers or task.billing.demand_tiers.shape[2] > 1
            into_period = (readings.trace.wall[readings.present] - task.billing.delay).day
            days = max(days, MONTH_DAYS if has_tiers else into_period + 1)
        if task.system_peaks:
            days = days_that_matter(task)
        return max(readings.present - days * task.steps_a_day, 0)

    def _task_over(self, readings: Readings) -> AnyMeteredTask:
        """Make a task over the readings. Only the present row and later ones are observed."""
        end = len(readings.trace)
        splits = dict(
            train=range(end), validation=range(end, end), test=range(end, end), all=range(readings.present, end)
        )
        return type(self.task)(self.task.config, readings.trace, splits)

    def _plan(self, seen: View, start: pd.Timestamp) -> pd.DataFrame | None:
        planner = getattr(self.policy, "model", self.policy)
        if not isinstance(planner, Planner) or (solved := planner.latest_plan(seen)) is None:
            return None
        columns = solved.columns()
        starts = start + pd.to_timedelta(np.rint(3600 * (np.cumsum(columns["hours"]) - columns["hours"])), unit="s")
        return pd.DataFrame(columns, starts.rename("start"))
