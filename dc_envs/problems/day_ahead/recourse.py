"""The second stage of Kwon (2017, 5.9-5.17) as part of a linear program, for any number of scenarios.

Load is shifted within its day only. Solar beyond the demand is spilled for nothing; any other surplus is wasted at the
day-ahead price, or at zero if that is negative, and only committed energy and solar can be. As in the paper, the
battery may charge and discharge in one hour.
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from dc_envs.core.fields import Slot
from dc_envs.core.program import Program, shifted
from dc_envs.core.records import Array
from dc_envs.parts.battery.part import Battery
from dc_envs.parts.battery.program import BatteryPlan, Stored
from dc_envs.parts.horizon import Horizon, Outlook
from dc_envs.parts.market import waste_price
from dc_envs.problems.day_ahead.config import DayRules
from dc_envs.problems.day_ahead.dynamics import FLOW, SLOTS, run_powers


@dataclass(frozen=True)
class Scenarios:
    """Scenarios of a day, as hourly values of shape (scenarios, hours); `day_ahead` has one row's shape.

    `value` is per MWh stored at the end."""

    day_ahead: Array
    price: Array
    demand: Array
    solar: Array
    value: float

    def __len__(self) -> int:
        return len(self.price)

    def __getitem__(self, which: slice | Array | list[int]) -> "Scenarios":
        return Scenarios(self.day_ahead, self.price[which], self.demand[which], self.solar[which], self.value)

    def mean(self) -> "Scenarios":
        price, demand, solar = (signal.mean(axis=0, keepdims=True) for signal in (self.price, self.demand, self.solar))
        return Scenarios(self.day_ahead, price, demand, solar, self.value)

    @classmethod
    def of(cls, rows: Array, value: float) -> "Scenarios":
        """The one scenario that happened."""
        return cls(rows["day_ahead"], rows["price"][None], rows["demand"][None], rows["solar"][None], value)


@dataclass(frozen=True)
class Recourse:
    bought: Array
    wasted: Array
    waiting: Array
    battery: BatteryPlan


def horizon_of(program: Program, scenarios: Scenarios, weight: float = 1.0) -> Horizon:
    net_kw = scenarios.demand - scenarios.solar
    return Horizon(Outlook(1.0, net_kw, scenarios.price, 0.0, scenarios.value), weight=weight, program=program)


def add_recourse(
    program: Program,
    rules: DayRules,
    scenarios: Scenarios,
    committed: Array,
    shiftable: Array,
    stored: Stored,
    weight: float = 1.0,
    inequalities: Collection[str] = (),
    day: Array | None = None,
) -> Recourse:
    """Add the day's operation to a program.

    `committed` and `shiftable` are variables that broadcast to the scenarios' shape; `day` numbers each hour's day."""
    demand, shape, window = scenarios.demand, scenarios.demand.shape, rules.shift_window_hours
    day = np.zeros(shape[1], int) if day is None else day
    committed = np.broadcast_to(committed, shape)
    shiftable = np.broadcast_to(shiftable, shape)
    surplus = np.maximum(scenarios.solar - demand, 0)
    totals = np.cumsum(demand, axis=1)
    allowed = rules.shift_share * (totals - (totals - demand)[:, np.searchsorted(day, day)])
    hour, last = np.arange(shape[1]), np.searchsorted(day, day, "right") - 1

    bought = program.variables(shape, cost=weight * scenarios.price / 1000)
    wasted = program.variables(shape, cost=weight * waste_price(scenarios.day_ahead) / 1000)
    spilled, waiting = program.variables(shape, 0, surplus), program.variables(shape, 0, allowed * (hour < last))
    battery = Battery(rules).add_to(horizon_of(program, scenarios, weight), stored)
    if battery.has_fees:
        battery.add_switches()  # as shares, so that the second stage stays a linear program

    supply = [(1, bought), (1, committed), (-1, wasted), (-1, spilled), (1, battery.discharge), (-1, battery.charge)]
    program.equate([*supply, (1, waiting), (-1, shifted(waiting))], demand - scenarios.solar)
    program.constrain([(1, wasted), (-1, committed)], high=scenarios.solar - surplus)

    most = np.minimum(demand, allowed)  # the least big-M for 5.11
    before, own = allowed - rules.shift_share * demand, (-rules.shift_share * demand, shiftable)
    if "5.33" in inequalities:
        # It speaks of the paper's own variables: the load moved from each hour to each later one.
        moved = program.variables(
            (*shape, window), 0, np.where(hour[:, None] + np.arange(window) < last[:, None], np.inf, 0)
        )
        landed = np.stack([shifted(moved[..., k], k + 1) for k in range(window)], axis=-1)
        program.equate([(1, waiting), (-1, shifted(waiting)), (-1, moved), (1, landed)])
        program.constrain([(-most, shiftable), (1, moved)], high=0)
        program.constrain([own, (1, shifted(waiting)), (1, moved), (-1, landed)], high=before)
    else:  # the same without them: what waits grows only in marked hours, and comes from marks within the window
        program.constrain([(1, waiting), (-1, shifted(waiting)), (-most, shiftable)], high=0)
        recent = [(-np.roll(most, k, axis=1) * (np.roll(day, k) == day), shifted(shiftable, k)) for k in range(window)]
        program.constrain([(1, waiting), *recent], high=0)
    if "5.34" in inequalities:
        program.constrain([own, (1, waiting)], high=before)
    return Recourse(bought, wasted, waiting, battery)


def optimal_flows(
    rules: DayRules, battery: Battery, env: Slot, rows: Array, committed: Array, shiftable: Array, value: float
) -> Array:
    """Play a day as `dynamics.play`, but knowing the whole day."""
    program = Program()
    fixed_purchases = program.variables(len(rows), committed, committed)
    fixed_marks = program.variables(len(rows), shiftable, shiftable)
    day = add_recourse(
        program, rules, Scenarios.of(rows, value), fixed_purchases, fixed_marks, battery.stored_in(env.state)
    )
    solution = program.solve()

    flows = np.zeros((len(FLOW), SLOTS))
    hours = slice(len(rows))
    flows[FLOW.committed_kw, hours] = committed
    flows[FLOW.bought_kw, hours] = solution[day.bought[0]]
    flows[FLOW.wasted_kw, hours] = solution[day.wasted[0]]
    flows[FLOW.shifted_kw, hours] = np.diff(solution[day.waiting[0]], prepend=0)
    flows[FLOW.level_kwh, hours] = solution[day.battery.level[0]].clip(rules.reserve_kwh, rules.capacity_kwh)
    run_powers(battery.tables, env, day.battery.power(solution)[0])
    return flows
