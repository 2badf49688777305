"""A fitted policy at a real site. It keeps nothing between calls, and talks to no device."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from dc_agents.operation.readings import MONTH_DAYS, USUAL_DAYS, Readings, days_that_matter, read_readings
from dc_agents.operation.state import set_meter, set_stores
from dc_agents.scoring.play import as_policy
from dc_baselines.hindsight import Oracle
from dc_baselines.policy import Planner, Policy
from dc_envs.core.batch import Batch
from dc_envs.core.layout import View
from dc_envs.core.records import Array
from dc_envs.errors import InputError
from dc_envs.parts.battery.part import Battery
from dc_envs.parts.battery.step import battery_power
from dc_envs.parts.cooling.part import Cooling
from dc_envs.parts.meter.step import draw_limits
from dc_envs.parts.own.part import OwnPart
from dc_envs.parts.part import Part
from dc_envs.parts.throttle import Throttle
from dc_envs.problems.site import AnyMeteredTask, MeteredTask
from dc_envs.problems.task import AnyTask, Task
from dc_envs.unwrap import task_of


@dataclass(frozen=True)
class Order:
    """For one step. The inverter runs at `battery_kw`, but charges less or discharges to keep under `grid_limit_kw`."""

    start: pd.Timestamp
    end: pd.Timestamp
    battery_kw: float  # of all batteries; above zero is charging
    grid_limit_kw: float | None
    parts: dict[str, dict[str, float]]  # by name, each part's own order
    action: Array = field(repr=False)  # the same, as the env takes it
    plan: pd.DataFrame | None = field(repr=False)  # the coming day, from a planner

    def as_dict(self) -> dict[str, Any]:
        """In the types of JSON."""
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
            "parts": self.parts,
            "plan": plan,
        }


def _order_for(task: AnyMeteredTask, part: Part, action: Array, state: Array) -> dict[str, float]:
    shares = action[task.arrays.entries[part.fields]].tolist()
    if isinstance(part, Battery):
        level_kwh = state[part.fields.at["state"]["level_kwh"][0]]
        return {"kw": battery_power(part.cells[0], task.hours, level_kwh, shares[0], (-np.inf, np.inf))}
    if isinstance(part, Cooling):
        tank_kwh = state[part.fields.at["state"]["tank_kwh"][0]]
        room_kw = -tank_kwh / task.hours, (part.settings.tank_kwh - tank_kwh) / task.hours
        return {"tank_kw": float(np.clip(shares[0] * part.settings.tank_kw, *room_kw))}
    if isinstance(part, Throttle):
        return {"gpu_power_share": 1 - max(shares[0], 0.0) * part.deepest_cut}
    assert isinstance(part, OwnPart)
    return dict(zip(part.actions, shares))


class Controller:
    """Decides each step for the site that `env` describes, a Storage-v0 or a Facility-v0.

    `policy` is a baseline's name, which is fitted here; a `Policy`; or an agent from `train` or `load_agent`."""

    def __init__(self, env: Any, policy: str | Policy[Any]) -> None:
        task: AnyTask = env if isinstance(env, Task) else task_of(env)
        if not isinstance(task, MeteredTask) or task.problem not in ("storage", "facility"):
            raise InputError(f"A Controller serves Storage-v0 and Facility-v0, and this problem is {task.problem}.")
        fitted = as_policy(task, "The policy", policy) if isinstance(policy, str | Policy) else None
        if not isinstance(fitted, Policy) or isinstance(fitted, Oracle):
            raise InputError("A Controller takes a baseline other than the oracle, a Policy, or an agent from train.")
        if not task.config.meter_delay_steps:
            warnings.warn(
                "This env shows each step's own load, which no site knows in advance, so its scores promise more than "
                "these orders will get. Set meter_delay_steps=1, and under demand charges draw_limit=True.",
                stacklevel=2,
            )
        self.task, self.policy = task, fitted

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
        longer = read_readings(self.task, readings, now)
        recent = longer.since(self._first_row(longer))
        task = self._task_over(recent)
        batch = Batch.over(task, np.array([[recent.present, len(recent.trace)]]))
        own_state = batch.state[0][0]
        set_stores(task, own_state, state if level_kwh is None else {"level_kwh": level_kwh, **state}, recent)
        set_meter(task, own_state, peaks_kw, recent, longer)

        observation = batch.observe()
        choices = task.spaces.choices
        action = task.spaces.continuous(self.policy.predict(observation)[0], (1,), choices)
        limit_kw = np.zeros((1, 1))
        draw_limits(task.meter.tables, batch.clock, batch.state[0], action, observation, limit_kw)
        named = task.by_name
        parts = {name: _order_for(task, part, action[0], own_state) for name, part in named.items()}
        start = recent.time_of(recent.present)
        return Order(
            start=start,
            end=recent.time_of(recent.present + 1),
            battery_kw=sum((parts[name]["kw"] for name, part in named.items() if isinstance(part, Battery)), 0.0),
            grid_limit_kw=float(limit_kw[0, 0]) if np.isfinite(limit_kw[0, 0]) else None,
            parts=parts,
            action=action[0] if choices is None else np.abs(choices - action[0]).argmin(),
            plan=self._plan(View(task.layout, observation), start),
        )

    def _first_row(self, readings: Readings) -> int:
        """Earlier rows change nothing in the observation."""
        task, days = self.task, USUAL_DAYS
        if task.billing:
            has_tiers = task.billing.has_energy_tiers or task.billing.demand_tiers.shape[2] > 1
            into_period = (readings.trace.wall[readings.present] - task.billing.delay).day
            days = max(days, MONTH_DAYS if has_tiers else into_period + 1)
        if task.system_peaks:
            days = days_that_matter(task)
        return max(readings.present - days * task.steps_a_day, 0)

    def _task_over(self, readings: Readings) -> AnyMeteredTask:
        """Only the present row and later ones are observed."""
        end = len(readings.trace)
        splits = dict(
            train=range(end), validation=range(end, end), test=range(end, end), all=range(readings.present, end)
        )
        return type(self.task)(self.task.config, readings.trace, splits)

    def _plan(self, seen: View, start: pd.Timestamp) -> pd.DataFrame | None:
        planner = getattr(self.policy, "model", self.policy)
        if not isinstance(planner, Planner) or (sketch := planner.sketch(seen)) is None:
            return None
        columns = sketch.columns()
        starts = start + pd.to_timedelta(np.rint(3600 * (np.cumsum(columns["hours"]) - columns["hours"])), unit="s")
        return pd.DataFrame(columns, starts.rename("start"))
