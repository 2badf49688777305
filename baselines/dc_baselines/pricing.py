"""Baselines under constraints and objectives: each is fitted for a bill with a further price on the measures.

The price steers the policy and is not paid. For a constraint, it is the lowest one that keeps the limit on the training
and the validation rows.
"""

from collections.abc import Callable, Mapping
from copy import copy
from typing import Any, NamedTuple, cast

import numpy as np

from dc_baselines.policy import Policy, fitting_windows
from dc_baselines.rollout import totals_of
from dc_baselines.translation import form_for
from dc_envs.core.kernel import BAD_ACTION, Stepper
from dc_envs.core.layout import View
from dc_envs.core.records import Array
from dc_envs.problems.measures import usual_price, with_prices
from dc_envs.problems.task import AnyTask

Prices = Mapping[str, float]  # by measure, for a unit of its amount
FACTOR, MOST_WIDENINGS, HALVINGS = 4.0, 6, 4  # of the search for a price
MOST_PLANNED_STEPS = 4000  # of the training rows, for a policy that solves a program at each step


class PricedForm:
    """A task that is billed as it is, and observed as another one, which has further prices. Both have the same state."""

    def __init__(self, billed: AnyTask, observed: AnyTask) -> None:
        self.billed, self.layout, self.spaces, self._observed = billed, observed.layout, observed.spaces, observed

    def __getattr__(self, name: str) -> Any:
        return getattr(vars(self).get("billed"), name)

    def measuring_stepper(self, clock: Array, state: tuple[Array, ...]) -> Stepper:
        advance, observe = self.billed.measuring_stepper(clock, state), self._observed.stepper(clock, state)
        unseen = np.zeros((len(clock), self.billed.layout.size), np.float32)
        unbilled = np.zeros((len(clock), self._observed.arrays.out_size))

        def step(actions: Array, obs: Array, out: Array) -> int:
            if (ended := advance(actions, unseen, out)) != BAD_ACTION:
                observe(actions[:0], obs, unbilled)
            return ended

        return step


class Priced(Policy[AnyTask]):
    """A baseline that was made for a bill with further prices, and is played on the true one."""

    has_own_form = True

    def __init__(self, task: AnyTask, make: Callable[[AnyTask], Policy[Any]], prices: Prices) -> None:
        self.prices = dict(prices)
        self.inner = inner = make(with_prices(task, prices))
        super().__init__(inner.task)
        for name in ("memory_size", "is_slow", "plans_for_peaks", "plans_for_wear", "plans_for_system_peaks"):
            setattr(self, name, getattr(inner, name))
        self.notes = inner.notes | {f"price on {name}": float(f"{price:.3g}") for name, price in prices.items()}

    def form_of(self, task: AnyTask, rows: range) -> AnyTask:
        return cast(AnyTask, PricedForm(task.direct, self.inner.form_of(with_prices(task.direct, self.prices), rows)))

    def act(self, seen: View) -> Array:
        return self.inner.actions(seen)


class Trial(NamedTuple):
    """How a baseline does at some prices."""

    policy: Priced
    cost: float
    excess: Array  # by constraint: the most by which its measure exceeds the limit, on either split


def _try(task: AnyTask, make: Callable[[AnyTask], Policy[Any]], prices: Prices) -> Trial:
    policy = Priced(task, make, prices)
    training = fitting_windows(task, MOST_PLANNED_STEPS * task.step_effort) if policy.is_slow else fitting_windows(task)
    plays = [(task.replace(**task.config.for_searches), training)]
    plays += [(task.exact, task.timeline.weeks("validation"))] if task.splits["validation"] else []
    totals = [totals_of(form_for(policy, site, windows), copy(policy), windows) for site, windows in plays]
    return Trial(
        policy, sum(each.cost.sum() for each in totals), np.max([each.excess(task) for each in totals], axis=0)
    )


def lowest_price(is_enough: Callable[[float], bool], usual: float) -> float:
    """Find about the lowest price that is enough, given that zero is not. If none is, return the highest that was tried."""
    if is_enough(usual):
        low, high = usual / FACTOR, usual
        for _ in range(MOST_WIDENINGS):
            if not is_enough(low):
                break
            low, high = low / FACTOR, low
    else:
        low, high = usual, usual * FACTOR
        for _ in range(MOST_WIDENINGS):
            if is_enough(high):
                break
            low, high = high, high * FACTOR
        else:
            return low
    for _ in range(HALVINGS):
        middle = float(np.sqrt(low * high))
        low, high = (low, middle) if is_enough(middle) else (middle, high)
    return high


def meeting_limits(task: AnyTask, make: Callable[[AnyTask], Policy[Any]]) -> Priced:
    """Search each constraint's price in turn. Returns the cheapest policy that kept all limits, or else the nearest."""
    names = list(task.config.constraints)
    prices, trials = dict.fromkeys(names, 0.0), {}

    def excess(changed: Prices) -> Array:
        key = tuple((prices | dict(changed)).values())
        if key not in trials:
            trials[key] = _try(task, make, dict(zip(names, key)))
        return trials[key].excess

    for _ in range(min(len(names), 2)):  # one price may push another measure over its limit
        for k, name in enumerate(names):
            if excess({})[k] > 0:
                prices[name] = lowest_price(lambda price: excess({name: price})[k] <= 0, usual_price(task, name))  # noqa: B023
    return min(trials.values(), key=lambda trial: (trial.excess.clip(0).sum(), trial.cost)).policy
