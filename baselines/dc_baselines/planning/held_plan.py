"""Two ways to keep to a plan, where a new one would say much the same. Neither keeps to it for more than MOST_HOURS.

`HeldPlan` is for a lone battery under demand charges. It is planned once an hour, and when a price or a limit changes.
In between, it holds each step's draw to the planned peaks: by the step's own load, or through the draw limit where
readings come late. A plan that rests, with no peak in sight, is held for as long as it rests.

`FollowedPlan` is for any site without demand charges. It takes the plan's next steps while prices and the load are just
as planned, which needs prices that are known ahead.
"""

from collections.abc import Callable, Iterable

import numpy as np

from dc_baselines.planning.peaks import paid_draw, present_rates, with_limit
from dc_baselines.planning.site_forecast import SLACK_HOURS, starts_of
from dc_baselines.planning.solved_plan import SolvedPlan
from dc_envs.core.layout import View
from dc_envs.core.records import Array
from dc_envs.data.features import PUBLICATION_HOUR, block_edges
from dc_envs.parts.battery.part import Battery
from dc_envs.parts.battery.step import shares_for
from dc_envs.problems.site import AnyMeteredTask

# What is remembered between plans: for how many more steps the last one holds, the battery's power, and the draw to stay
# under. The prices and limits that it was made for follow.
STEPS_LEFT, POWER, LIMIT, TERMS = range(4)
MOST_HOURS = 4
SAME_PRICE, SAME_KW = 0.01, 0.5  # prices are in dollars per MWh
NO_CHANCE_OF_A_PEAK = 1.0  # an expected charge
Plans = Callable[[View, Iterable[int]], Iterable[SolvedPlan]]
TERM_FIELDS = ("price", "export_price", "grid_limit_kw", "grid_limit_ahead_kw", "grid_limit_ahead")


class HeldPlan:
    def __init__(self, task: AnyMeteredTask, battery: Battery) -> None:
        self.task, self.cells = task, battery.cells[0]
        self.steps_an_hour = max(round(1 / task.hours), 1)
        first_row = task.seen("train").rows([0])
        self.memory_size = TERMS + self._terms(first_row, present_rates(task, first_row)).shape[1]

    def _terms(self, seen: View, rates: Array) -> Array:
        """Return, by env, the prices and limits whose change calls for a new plan."""
        others = [getattr(seen, name).reshape(len(seen), -1) for name in TERM_FIELDS if name in seen.layout.fields]
        return np.concatenate([rates, *others], axis=1) / self.task.config.currency_per_dollar

    def act(self, seen: View, plans: Plans) -> Array:
        task, memory, rates = self.task, seen.memory, present_rates(self.task, seen)
        terms = self._terms(seen, rates)
        have_changed = (np.abs(terms - memory[:, TERMS:]) > SAME_PRICE).any(axis=1)
        net_kw = seen.demand_kw - seen.solar_kw
        is_surprised = (memory[:, STEPS_LEFT] % self.steps_an_hour == 0) & (net_kw > memory[:, LIMIT])
        due = ((memory[:, STEPS_LEFT] <= 0) | have_changed | is_surprised).nonzero()[0]
        if len(due):
            hours = 1 - (seen.hour[due] + SLACK_HOURS) % 1  # to the end of the clock's hour
            replanned = seen if len(due) == len(seen) else seen.rows(due)  # `seen` keeps the fields that it has decoded
            for env, own_hours, solved in zip(due, hours, plans(replanned, due)):
                power, own_hours = self._power(solved, own_hours)
                memory[env, :TERMS] = round(own_hours / task.hours), power, solved.limit_kw
            memory[due, TERMS:] = terms[due]
        memory[:, STEPS_LEFT] -= 1
        if task.acts_through_limit:
            return with_limit(task, seen, shares_for(self.cells, memory[:, [POWER]]), memory[:, LIMIT])
        room_kw = np.maximum(memory[:, LIMIT], paid_draw(rates, seen)) - net_kw
        return shares_for(self.cells, np.minimum(memory[:, POWER], room_kw))

    def _power(self, solved: SolvedPlan, hours: float) -> tuple[float, float]:
        """The battery's for the coming `hours`, and for how many it holds."""
        horizon, solution = solved.plan.horizon, solved.solution
        block_hours = np.asarray(horizon.outlook.hours)
        starts, powers = starts_of(block_hours), solved.plan.batteries[0].power(solution)
        soon = slice(starts.searchsorted(hours))
        limit_binds = solution[horizon.grid] > solved.limit_kw - 1e-3
        if limit_binds[soon].any():  # any room under the limit is for charging
            return self.cells.charge_kw, hours
        is_busy = limit_binds | (np.abs(powers) > SAME_KW) | (starts > hours + MOST_HOURS - 1.5)
        further_hours = max(int(starts[is_busy.argmax()] - hours + 0.5), 0)
        return powers[soon] @ block_hours[soon] / block_hours[soon].sum(), hours + further_hours


class FollowedPlan:
    """An env remembers, for each of the plan's coming steps, whether it may be taken, its terms, and its action."""

    def __init__(self, task: AnyMeteredTask) -> None:
        self.task = task
        self.steps = min(MOST_HOURS, int((np.diff(block_edges(task.step_s)) == 1).sum()) + 1)
        self.memory_size = self.steps * (3 + task.action_size)

    def act(self, seen: View, plans: Plans) -> Array:
        kept = seen.memory.reshape(len(seen), self.steps, -1)  # a view
        may_follow, price, net_kw = kept[:, 0, :3].T
        is_as_planned = np.abs(seen.price - price) < SAME_PRICE * self.task.config.currency_per_dollar
        is_as_planned &= np.abs(seen.demand_kw - seen.solar_kw - net_kw) < SAME_KW
        has_news = np.abs(seen.hour - PUBLICATION_HOUR) < SLACK_HOURS
        due = ((may_follow == 0) | ~is_as_planned | has_news).nonzero()[0]
        if len(due):
            for env, solved in zip(due, plans(seen if len(due) == len(seen) else seen.rows(due), due)):
                self._keep(solved, kept[env])
        actions = kept[:, 0, 3:].copy()
        kept[:, :-1], kept[:, -1] = kept[:, 1:].copy(), 0.0
        return actions

    def _keep(self, solved: SolvedPlan, kept: Array) -> None:
        outlook, steps = solved.plan.horizon.outlook, self.steps
        for_peaks = outlook.levy + np.zeros(len(outlook.price))  # there is no carbon price
        kept[:, 0] = for_peaks[: 2 * steps].max() < NO_CHANCE_OF_A_PEAK * self.task.config.currency_per_dollar
        kept[:, 1] = (outlook.price - for_peaks)[:steps]
        kept[:, 2] = outlook.net_kw[:steps]
        kept[:, 3:] = solved.plan.actions(solved.solution)[:steps]
