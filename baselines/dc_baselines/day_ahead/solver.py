"""The two-stage solver's entrance: scenarios in; plan, bounds and gap out."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, PositiveInt

from dc_baselines.day_ahead.benders import Benders, similar_groups
from dc_baselines.day_ahead.stages import TwoStage, TwoStagePlan
from dc_envs.core.config import Positive, Settings
from dc_envs.core.solver import NoSolution
from dc_envs.errors import InputError
from dc_envs.parts.battery.program import Stored
from dc_envs.problems.day_ahead.config import DayRules
from dc_envs.problems.day_ahead.recourse import Scenarios

Method = Literal["deterministic_equivalent", "l_shaped", "multicut", "fixed_groups", "k_means"]
Inequalities = tuple[Literal["5.33", "5.34"], ...]
Gap = Annotated[float, Field(ge=1e-8, le=1)]
DEFAULT_METHOD: Method = "k_means"
MOST_CELLS = 250_000  # scenarios x hours


class SolverOptions(Settings):
    method: Method = DEFAULT_METHOD
    groups: PositiveInt = 30
    inequalities: Inequalities = ()
    optimality_cut: bool = False
    gap: Gap = 1e-3
    seconds: Positive = 600
    as_published: bool = False


class _Keywords(SolverOptions, DayRules):
    end_value_per_mwh: float | None = None


def solve(rules: DayRules, scenarios: Scenarios, stored: Stored, most_kw: Any, options: SolverOptions) -> TwoStagePlan:
    problem = TwoStage(rules, scenarios, stored, most_kw, options.inequalities, options.as_published)
    count = len(scenarios)
    if options.method == "deterministic_equivalent":
        try:
            return problem.deterministic_equivalent(options.gap, options.seconds)
        except NoSolution:  # out of time with no plan: the decomposition has one from the start
            return Benders(problem, np.zeros(count, int), options.gap, 0).solve(False)
    number = {"l_shaped": 1, "multicut": count}.get(options.method, min(options.groups, count))
    groups = similar_groups(scenarios, number) if options.method == "k_means" else np.arange(count) * number // count
    return Benders(problem, groups, options.gap, options.seconds).solve(options.optimality_cut)


def solve_two_stage(
    day_ahead_price: Any, price: Any, demand_kw: Any, solar_kw: Any = 0.0, **keywords: Any
) -> TwoStagePlan:
    """Plan one day's purchases against equally likely scenarios.

    `day_ahead_price` has a value an hour; the others have a row a scenario, or broadcast to that. The keywords are the
    battery and shifting keywords of DayAhead-v0 and the solver's options; see docs/day_ahead.md. Returns the plan: its
    `committed_kw` and `shiftable` hours, the `upper_bound` and `lower_bound` on its expected cost, and their `gap`.
    """
    options, ahead = _Keywords.parse(keywords), np.asarray(day_ahead_price, float)
    try:
        signals = np.broadcast_arrays(
            *(np.atleast_2d(np.asarray(part, float)) for part in (price, demand_kw, solar_kw, ahead))
        )
    except ValueError as error:
        raise InputError(f"The scenarios need the shape (scenarios, {ahead.size} hours): {error}") from None
    if signals[0].ndim != 2 or ahead.shape != signals[0].shape[1:] or not 0 < signals[0].size <= MOST_CELLS:
        raise InputError(
            f"Give one day-ahead price an hour, and (scenarios, hours) arrays of 1 to {MOST_CELLS:,} values."
        )
    if not np.isfinite(signals).all() or min(signals[1].min(), signals[2].min()) < 0:
        raise InputError("The scenarios must be finite, and demand and solar must not be negative.")
    value = ahead.mean() if options.end_value_per_mwh is None else options.end_value_per_mwh
    rules: Any = options.sized_for(signals[1].mean())
    scenarios = Scenarios(ahead, signals[0], signals[1], signals[2], value)
    return solve(rules, scenarios, Stored(rules.initial_kwh), 2 * signals[1].mean(axis=0) + rules.charge_kw, options)
