"""The backlog as a part: a share of the trace's demand that may wait until its deadline."""

from collections.abc import Mapping
from typing import Literal

import numpy as np
from pydantic import NonNegativeInt

from dc_envs.core.arrays import Fields, scalars
from dc_envs.core.config import Positive, Settings, Share
from dc_envs.core.fields import named
from dc_envs.core.layout import Field
from dc_envs.core.linear import UNBOUNDED, Linear
from dc_envs.core.records import Array
from dc_envs.data.features import block_edges
from dc_envs.data.trace import Trace
from dc_envs.errors import InputError
from dc_envs.parts.ahead import Ahead, PlanInputs
from dc_envs.parts.backlog.program import BacklogPlan, Waiting
from dc_envs.parts.backlog.step import BacklogRules, BacklogTables
from dc_envs.parts.part import Part

AGE_SCALE_HOURS = 12


class BacklogSettings(Settings):
    deferrable_share: Share = 0.5
    max_delay_steps: NonNegativeInt | Literal["12h"] | None = "12h"
    max_load_kw: Positive | None = None


class Backlog(Part):
    def __init__(self, settings: BacklogSettings, trace: Trace, power_scale: float) -> None:
        self.trace = trace
        self.history_hours = np.diff(block_edges(trace.step_s)) * trace.step_hours
        steps = trace.steps_a_day // 2 if settings.max_delay_steps == "12h" else settings.max_delay_steps
        self.max_delay: float = np.inf if steps is None else steps
        max_load_kw, highest_kw = settings.max_load_kw or np.inf, trace.get("demand").max()
        if highest_kw > max_load_kw:
            raise InputError(f"The demand reaches {highest_kw:,.1f} kW, above max_load_kw={max_load_kw:g}. Raise it.")
        self.max_load_kw = max_load_kw
        scale = 6 * power_scale
        self.rules = BacklogRules.table(
            share=settings.deferrable_share, max_delay=self.max_delay, max_load_kw=max_load_kw, hours=trace.step_hours
        )
        self.fields = Fields(
            state={"backlog_kwh": 0.0, "age": 0.0, "oldest_kwh": 0.0},
            actions={"run": ()},
            observed=[
                Field("backlog_kwh", "asinh", scale),
                Field("due_kwh", "asinh", scale),
                Field("oldest_hours", "asinh", AGE_SCALE_HOURS),
            ],
            info=scalars(
                "arrived_kwh", "served_kwh", "forced_kwh", "backlog_kwh", "mean_delay_hours", "longest_delay_hours"
            ),
        )

    @property
    def tables(self) -> BacklogTables:
        return BacklogTables(self.rules, self.fields.at)

    def state_to_report(self) -> dict[str, tuple[float, float]]:
        return {"backlog_kwh": (0.0, np.inf)}

    def as_order(self, action: Array, info: Mapping[str, float]) -> dict[str, float]:
        return {"run_kw": info["served_kwh"] / self.rules[0].hours}

    def added_kw(self, info: Mapping[str, float]) -> float:
        return (info["served_kwh"] - info["arrived_kwh"]) / self.rules[0].hours

    def date_work(self, state: Array, row: int) -> None:
        """Fill in the rest of one env's state from its size: what waits before `row` is the latest work that arrived."""
        own, rules = named(state, self.fields.at[0]["state"]), self.rules[0]
        arrived_kwh = rules.share * rules.hours * self.trace.get("demand")[:row][::-1]
        totals = np.cumsum(arrived_kwh)
        if own.backlog_kwh > totals[-1]:
            raise InputError(
                f"A backlog of {own.backlog_kwh:g} kWh is more than arrived in the readings. Check its unit."
            )
        newer = int(np.searchsorted(totals, own.backlog_kwh))
        own.age = newer + 1 if own.backlog_kwh else 0
        own.oldest_kwh = own.backlog_kwh - (totals[newer] - arrived_kwh[newer])

    def plan(self, ahead: Ahead) -> None:
        inputs = ahead.inputs
        before = Waiting(float(ahead.first("backlog_kwh")), *self._earlier_demand(inputs))
        work = BacklogPlan(
            ahead.horizon, self.rules[0], inputs.demand_kw, before, inputs.other_kw, self.trace.currency_per_dollar
        )
        ahead.kw = work.kw
        ahead.reports["backlog_kwh"] = Linear([(1.0, work.backlog)], 0.0, 0.0, UNBOUNDED)
        ahead.act(run=work.actions)

    def _earlier_demand(self, inputs: PlanInputs) -> tuple[Array, Array]:
        """Return the demand before a plan, latest first: from the trace if that is known, or else as observed.

        And each entry's hours."""
        if inputs.start is not None:
            earlier_kw = self.trace.get("demand")[: inputs.start][::-1][: int(min(self.max_delay, inputs.start))]
            return earlier_kw, np.full(len(earlier_kw), self.trace.step_hours)
        return inputs.observed.get("demand_kw_history", 0 * self.history_hours), self.history_hours
