"""The backlog's share of a linear program, and the action that runs a given amount of work.

Work is served oldest first, so every deadline is met exactly when the backlog after each step is no more than what
arrived in the last `max_delay` steps.
"""

from typing import NamedTuple

import numpy as np

from dc_envs.core.linear import Linear
from dc_envs.core.program import Term, first_step, shifted
from dc_envs.core.records import Array, Numbers
from dc_envs.core.solver import Solution
from dc_envs.parts.backlog.step import BacklogRules
from dc_envs.parts.horizon import Horizon

# Dollars per MWh that a deadline forces into a full hall, as it may where the demand is only forecast.
FORCED_PRICE = 1e6


def work_action(run_kwh: Array, arrived_kwh: Array, backlog_kwh: Array) -> Array:
    more = run_kwh - arrived_kwh
    return np.clip(more / np.maximum(np.where(more > 0, backlog_kwh, arrived_kwh), 1e-9), -1, 1)


class Waiting(NamedTuple):
    """What a plan starts from: the backlog, and the demand before it, latest first, with the hours of each entry."""

    kwh: float
    demand_kw: Array
    hours: Array


class BacklogPlan:
    """A backlog's variables and constraints. `other_kw` is further load that takes up room in the hall."""

    def __init__(
        self,
        horizon: Horizon,
        rules: BacklogRules,
        demand_kw: Array,
        before: Waiting,
        other_kw: Numbers,
        currency_per_dollar: float,
    ) -> None:
        program, shape, share = horizon.program, horizon.shape, rules["share"]
        self.before = before
        self.hours = hours = np.broadcast_to(horizon.outlook.hours, shape[-1:])
        self.arrived_kwh = arrived = share * demand_kw * hours
        most_waiting = self._most_waiting(share, rules["max_delay"] * rules["hours"])

        arriving_kw = share * demand_kw
        self.more_kw = program.variables(shape, -arriving_kw)  # what is run beyond the arrivals
        self.backlog = program.variables(shape, 0, np.maximum(most_waiting, 0))
        balance: list[Term] = [(1, self.backlog), (-1, shifted(self.backlog)), (hours, self.more_kw)]
        program.equate(balance, first_step(before.kwh, shape))
        program.pay(horizon.worth_per_kwh, self.backlog[..., -1])
        if rules["max_load_kw"] < np.inf:
            room_kw = np.maximum(rules["max_load_kw"] - demand_kw - other_kw, 0.0)
            forced = program.variables(shape, cost=FORCED_PRICE * currency_per_dollar * horizon.mwh_per_kw)
            program.constrain([(1, self.more_kw), (-1, forced)], high=room_kw)

        most_carried = np.concatenate([np.full((*shape[:-1], 1), before.kwh), most_waiting[..., :-1]], axis=-1)
        self.kw = Linear([(1, self.more_kw)], 0.0, -arriving_kw, (most_carried + 1e-9 * arrived) / hours * (1 + 1e-9))
        horizon.waiting_kwh.append(self.backlog)

    def _most_waiting(self, share: float, delay_hours: float) -> Array:
        """Return the most work that may wait after each step.

        Arrivals are counted from the plan's start; before the known past there are plenty."""
        before, ends = self.before, np.cumsum(self.hours)
        times = np.r_[-np.cumsum(before.hours)[::-1], 0, ends]
        past = np.r_[-np.cumsum(share * before.demand_kw * before.hours)[::-1], 0]
        totals = np.cumsum(self.arrived_kwh, axis=-1)
        overdue = [
            np.interp(ends - delay_hours, times, np.r_[past, row], left=-np.inf) for row in np.atleast_2d(totals)
        ]
        return totals - np.maximum(np.reshape(overdue, totals.shape), -before.kwh)

    def actions(self, solution: Solution) -> Array:
        carried = np.r_[self.before.kwh, solution[self.backlog][:-1]]
        return work_action(self.arrived_kwh + solution[self.more_kw] * self.hours, self.arrived_kwh, carried)
