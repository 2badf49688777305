"""A test's costs, scaled to a year. Each kind of cost is scaled by how much of a year's cause the test holds."""

from typing import cast

import numpy as np

from dc_agents.scoring.cycles import HOURS_A_YEAR
from dc_agents.scoring.scoreboard import Scoreboard
from dc_envs.core.records import Array
from dc_envs.parts.generator import Generator
from dc_envs.parts.throttle import Throttle
from dc_envs.problems.site import AnyMeteredTask

PERIODS_A_YEAR = {"day": 365.25, "week": 365.25 / 7, "month": 12}


def _cuts(task: AnyMeteredTask) -> dict[str, Array]:
    """Return, by row of the trace, whether the connection is cut by a call and by an outage."""
    limit_kw = task.meter.limit_kw
    return {"calls": (limit_kw > 0) & (limit_kw < task.connection[0].grid_limit_kw), "outages": limit_kw == 0}


def _step_weights(task: AnyMeteredTask, first: int, end: int) -> Array:
    """Return how often a year has each step, if calls and outages take the share of it that they take of the trace."""
    weights = np.zeros(end - first)
    cuts = list(_cuts(task).values())
    for is_of_kind in [*cuts, ~np.any(cuts, axis=0)]:
        tested = is_of_kind[first:end]
        weights[tested] = is_of_kind.mean() * HOURS_A_YEAR / task.hours / max(tested.sum(), 1)
    return weights


def calls_note(task: AnyMeteredTask, first: int, end: int) -> list[str]:
    """Say how the test's calls and outages were scaled."""
    notes = []
    for kind, is_of_kind in _cuts(task).items():
        tested, a_year = is_of_kind[first:end].sum() * task.hours, is_of_kind.mean() * HOURS_A_YEAR
        if a_year:
            outcome = "What they cost is scaled by that ratio." if tested else "Nothing is counted as saved in them."
            notes.append(f"The test holds {tested:,.0f} hours of {kind}, and a year has {a_year:,.0f}. {outcome}")
    return notes


def yearly_costs(board: Scoreboard, name: str) -> tuple[float, float]:
    """Return a policy's cash costs a year without wear, and the assumed costs of its lost work and unserved load.

    Charges on peaks are scaled by the number of their periods. Fuel and assumed costs are scaled by the hours of calls,
    of outages and of neither. All else is scaled by time."""
    task, info, (first, end) = cast(AnyMeteredTask, board.task), board.info(name), board.windows[0]

    def costs_of(kind: type) -> Array:
        costs = [info[part.fields.public_name("cost")] for part in task.parts if isinstance(part, kind)]
        return sum(costs, np.zeros(end - first))

    fuel, assumed = costs_of(Generator), costs_of(Throttle) + info["unmet_cost"]
    wear = sum(values.sum() for key, values in info.items() if key.endswith("ageing_cost"))
    by_time = board.cost(name) - wear - fuel.sum() - assumed.sum()
    by_period = 0.0
    if task.billing:
        periods = len(task.billing.periods[first:end].unique())
        by_time -= info["peak_cost"].sum()
        by_period += info["peak_cost"].sum() * PERIODS_A_YEAR[task.config.billing_period] / periods
    if task.system_peaks:
        by_time -= info["coincident_cost"].sum()
        if periods := task.system_peaks.whole_periods_in(first, end):
            by_period += info["coincident_cost"].sum() * task.system_peaks.rule.periods_a_year / periods
    weights = _step_weights(task, first, end)
    cash = by_time * HOURS_A_YEAR / ((end - first) * task.hours) + by_period + weights @ fuel
    return cash, weights @ assumed
