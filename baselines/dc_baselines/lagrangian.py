"""Hindsight with prices on measures, and the bound that it gives under constraints.

For any prices λ ≥ 0, no feasible policy costs less than

    g(λ) = hindsight's cost with λ on the amounts − λ × limit × the bases.

The bound is the highest g. For a linear program that is the constrained optimum itself.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from dc_baselines.hindsight import Oracle
from dc_baselines.pricing import FACTOR, MOST_WIDENINGS, PricedForm
from dc_baselines.rollout import episode_costs
from dc_envs.core.fields import COST, SETTLEMENT
from dc_envs.core.records import Array
from dc_envs.errors import InputError
from dc_envs.problems.measures import usual_price, with_prices
from dc_envs.problems.task import AnyTask

PROHIBITIVE = 1e4  # times a measure's usual price
TOLERANCE = 0.02  # of a price's logarithm
NUDGE = 0.01  # times a measure's usual price, for a bound's slope


class Hindsight(NamedTuple):
    """What hindsight comes to at some prices."""

    outs: Array  # its plan, played on the true bill
    priced_costs: Array  # by step and episode: its cost with the prices, or the bound on that
    is_bound: bool


def priced_hindsight(
    oracle_type: type[Oracle[Any]], task: AnyTask, windows: Array, prices: Mapping[str, float]
) -> Hindsight:
    """Plan with these further prices. What is left at the end is settled as on the true bill, without them."""
    priced = with_prices(task, prices)
    if prices.get("emissions_share"):
        priced.signals["reference"] = task.signals["reference"]  # type: ignore[attr-defined]
    oracle = oracle_type(priced)
    priced_outs, is_bound = oracle.play(windows)
    outs = oracle.replay(PricedForm(task, priced), windows)  # type: ignore[arg-type]
    return Hindsight(outs, priced_outs[..., COST] + priced_outs[..., SETTLEMENT], is_bound)


def hindsight_totals(
    oracle_type: type[Oracle[Any]], task: AnyTask, windows: Array, prices: Mapping[str, float]
) -> tuple[float, Array]:
    """Return hindsight's true cost at these prices, and each measure as a share of its base.

    Where hindsight is only a bound, an amount is that bound's slope in the measure's price."""
    names, found = task.config.measured, priced_hindsight(oracle_type, task, windows, prices)
    info = task.arrays.info(found.outs)
    amounts, bases = (info[name].sum(axis=(0, 1)) for name in ("measure_amounts", "measure_bases"))
    cost = episode_costs(found.outs).sum()
    if found.is_bound:
        for k, name in enumerate(names):
            price = prices.get(name, 0.0)
            nudge = NUDGE * max(usual_price(task, name), price)
            dearer = priced_hindsight(oracle_type, task, windows, {**prices, name: price + nudge})
            amounts[k] = (dearer.priced_costs.sum() - found.priced_costs.sum()) / nudge
        cost = found.priced_costs.sum() - amounts @ [prices.get(name, 0.0) for name in names]
    return float(cost), amounts / bases.clip(1e-30)


def check_limits(oracle_type: type[Oracle[Any]], task: AnyTask, windows: Array) -> None:
    """Refuse a limit that not even hindsight can meet on these episodes."""
    for k, (name, limit) in enumerate(task.config.constraints.items()):
        least = hindsight_totals(oracle_type, task, windows, {name: PROHIBITIVE * usual_price(task, name)})[1][k]
        if least > limit + 1e-6:
            raise InputError(
                f"constraints: no policy can keep {name} at {limit:g} on these rows. The least that is possible, even "
                f"with hindsight, is {least:.4g}. Raise the limit."
            )


class _Dual:
    """The function g, which keeps the best point that it has been asked for."""

    def __init__(self, oracle_type: type[Oracle[Any]], task: AnyTask, windows: Array) -> None:
        self.oracle_type, self.task, self.windows = oracle_type, task, windows
        self.prices = dict.fromkeys(task.config.constraints, 0.0)
        self.highest = -np.inf
        self.at({})

    def at(self, changed: Mapping[str, float]) -> float:
        task, prices = self.task, self.prices | dict(changed)
        found = priced_hindsight(self.oracle_type, task, self.windows, prices)
        bases = task.arrays.info(found.outs)["measure_bases"][..., : len(prices)]
        costs = found.priced_costs - bases @ [price * task.config.constraints[name] for name, price in prices.items()]
        if costs.sum() > self.highest:
            self.highest, self.prices, self.found, self.costs = costs.sum(), prices, found, costs
        return float(costs.sum())

    def is_slack(self, k: int) -> bool:
        """Tell whether an exact plan keeps this limit without a price."""
        excess = self.task.arrays.info(self.found.outs)["constraint_costs"][..., k].sum()
        return not (self.found.is_bound or list(self.prices.values())[k] or excess > 0)

    def climb(self, name: str) -> None:
        """Move one price to where g is highest. It has one hill, since it is concave."""
        values: dict[float, float] = {}

        def value(log_price: float) -> float:
            if log_price not in values:
                values[log_price] = self.at({name: float(np.exp(log_price))})
            return values[log_price]

        middle, step = float(np.log(self.prices[name] or usual_price(self.task, name))), float(np.log(FACTOR))
        step *= 1 if value(middle + step) > value(middle) else -1
        for _ in range(MOST_WIDENINGS):
            if value(middle + step) <= value(middle):
                break
            middle += step
        ends = middle - abs(step), middle + abs(step)
        minimize_scalar(lambda x: -value(x), bounds=ends, method="bounded", options={"xatol": TOLERANCE})


def constrained_bound(oracle_type: type[Oracle[Any]], task: AnyTask, windows: Array) -> tuple[Array, bool]:
    """Return the outs of the oracle under the task's constraints, and whether they are only a bound."""
    dual, names = _Dual(oracle_type, task, windows), list(task.config.constraints)
    for _ in range(1 if len(names) == 1 else 3):
        for k, name in enumerate(names):
            if not dual.is_slack(k):
                dual.climb(name)
    if any(price > FACTOR**MOST_WIDENINGS * usual_price(task, name) / 2 for name, price in dual.prices.items()):
        check_limits(oracle_type, task, windows)  # g rises without end if a limit cannot be met
    outs = dual.found.outs
    outs[..., COST] = dual.costs - outs[..., SETTLEMENT]
    return outs, dual.found.is_bound or any(dual.prices.values())
