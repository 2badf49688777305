"""Trials of one part, alone behind a meter: of its step, and of its program against its step."""

import warnings
from collections.abc import Sequence
from itertools import product

import numpy as np

from dc_envs.core.batch import Batch
from dc_envs.core.fields import COST, SETTLEMENT
from dc_envs.core.linear import Linear
from dc_envs.core.records import Array
from dc_envs.core.solver import NoSolution, SolverFailure
from dc_envs.data.trace import resample, split_at
from dc_envs.errors import InputError
from dc_envs.problems.facility.task import FacilityTask
from dc_envs.problems.site_plan import SitePlan, first_observed

STEPS, EPISODES = 48, 6
BOLDER = np.array([1.1, 2.0, 100.0])  # times a plan's actions
SWINGS = (2, 6, 16)  # in steps: how long prices stay low, and then high
OTHER_STEP_S = 1200
PRICE_FACTORS = (1, 4, 20, 100)  # so that a plan has a use for a part that is dear to run


def _played(task: FacilityTask, windows: Array, actions: Array) -> Array:
    """Return `out`, by step and episode."""
    batch = Batch.over(task, windows)
    return np.array([batch.step(row)[1] for row in actions])


def _costs(outs: Array) -> Array:
    return (outs[..., COST] + outs[..., SETTLEMENT]).sum(axis=0)


def _require_same(
    task: FacilityTask, start: int, ours: dict[str, Array], theirs: dict[str, Array], message: str
) -> None:
    """Refuse two runs that differ. `message` has places for a field, its step and its two values."""
    differences: list[tuple[int, int, str, float, float]] = []
    for name, values in theirs.items():
        values = np.broadcast_to(values, ours[name].shape)
        for step in np.flatnonzero(np.abs(values - ours[name]) > 1e-4 * (1 + np.abs(values).max()))[:1]:
            differences.append((step, len(differences), name, values[step], ours[name][step]))
    if differences:
        step, _, name, their, our = min(differences)
        raise InputError(message.format(name, f"step {step} ({task.timeline.stamp(start + step)})", their, our))


def check_step(task: FacilityTask, windows: Array, actions: Array) -> Array:
    """Returns each episode's cost under these actions."""
    together = _played(task, windows, actions)
    for k in (0, len(windows) - 1):
        alone = task.arrays.info(_played(task, windows[[k]], actions[:, [k]])[:, 0])
        message = (
            "{} at {} is {:g} when an episode runs alone, and {:g} among others. A step must treat each env by itself, "
            "draw no random numbers, and keep what it remembers in `state`."
        )
        own = {name: values for name, values in alone.items() if name.startswith(tuple(task.by_name))}
        _require_same(task, windows[k, 0], task.arrays.info(together[:, k]), own, message)
    return _costs(together)


def check_plan(task: FacilityTask, start: int, end: int, rival_cost: float) -> None:
    """Refuse a plan that does not replay, or that other actions beat.

    `rival_cost` is the least that other actions were found to cost."""
    window = np.array([[start, end]])
    plan = SitePlan.in_hindsight(task, start, end, first_observed(task, start))
    when = f"from {task.timeline.stamp(start)}"
    try:
        solution = plan.horizon.program.solve(seconds=60)
    except (NoSolution, SolverFailure) as error:
        raise InputError(f"The plan {when} has no solution, though doing nothing should be one. {error}") from None

    played = task.arrays.info(_played(task, window, plan.actions(solution)[:, None])[:, 0])
    for own in task.own:
        ahead = plan.by_part[own]
        fields = {"kw": ahead.kw, **ahead.states, "cost": ahead.cost}
        planned = {f"{own.name}_{field}": Linear.of(x).value(solution) for field, x in fields.items()}
        from_grid_kg = played["grid_kw"] * task.hours * task.signals["carbon"][start:end] / 1000
        planned["emissions_kg"] = from_grid_kg + sum(kg.value(solution) for kg in plan.horizon.emissions_kg)
        _require_same(
            task,
            start,
            played,
            planned,
            "The plan and the step first disagree on {}, at {}: the plan has {:g}, and the step {:g}.",
        )
    cost, slack = (played["cost"] + played["settlement"]).sum(), 1e-5 * np.abs(played["cost"]).sum() + 1e-6
    if abs(cost - solution.cost) > slack:
        raise InputError(f"The plan {when} costs {solution.cost:g}, and its actions cost {cost:g} in the env.")
    bolder = (BOLDER[:, None] * plan.actions(solution)[:, None]).clip(-1, 1)
    rival_cost = min(rival_cost, _costs(_played(task, window.repeat(len(BOLDER), axis=0), bolder)).min())
    if rival_cost < solution.cost - slack:
        raise InputError(
            f"Random actions, or others, {when} cost {rival_cost:g}, and the best plan {solution.cost:g}. The plan forbids "
            "something that the step allows."
        )


def check_swings(task: FacilityTask) -> None:
    """Check the plan under prices that swing widely, where full actions in time with them use all that a step allows."""
    steps, entries = min(STEPS, len(task.trace)), task.action_size
    usual_price = max(np.abs(task.trace.columns["price"]).mean(), 1.0)
    for length in SWINGS:
        is_dear = np.arange(len(task.trace)) // length % 2
        prices = {"price": usual_price * np.where(is_dear, PRICE_FACTORS[-1], 0.1)}
        swinging = FacilityTask(task.config, task.trace.adding(prices), task.splits)
        movers = np.vstack([np.eye(entries), np.ones(entries)])  # each entry alone, and all together
        by_price = [np.where(is_dear[:steps], dear, cheap) for cheap, dear in product((-1, 0, 1), repeat=2)]
        actions = np.stack([np.outer(wave, mover) for wave in by_price for mover in movers], axis=1)
        costs = _costs(_played(swinging, np.tile([0, steps], (actions.shape[1], 1)), actions))
        check_plan(swinging, 0, steps, costs.min())


def ask_about_lasting_state(task: FacilityTask) -> None:
    """Warn of state that may need to last.

    State that moves only one way would be as new in each scored week, unless it is declared to last."""
    steps = min(4 * STEPS, len(task.trace))
    actions = np.random.default_rng(0).uniform(-1, 1, (steps, EPISODES, task.action_size))
    actions[steps // 2 :, 0], actions[steps // 2 :, 1], actions[steps // 2 :, 2] = 0, 1, -1
    played = task.arrays.info(_played(task, np.tile([0, steps], (EPISODES, 1)), actions))
    for own in task.own:
        for name in own.state.keys() - {*own.lasting, *own.worth}:
            changes = np.diff(played[f"{own.name}_{name}"], axis=0, prepend=own.state[name])
            if (changes > 0).any() != (changes < 0).any():
                warnings.warn(
                    f"The state {name!r} only ever {'rises' if changes.max() > 0 else 'falls'}. Does it last, as a permit's "
                    f"hours do? Then declare lasting = [{name!r}], or it starts anew in every scored week.",
                    stacklevel=4,
                )


def check_task(task: FacilityTask) -> None:
    """Check a part on its own step and, if that is an hour, on another: a forgotten `hours` shows only there."""
    _check_at_one_step(task, PRICE_FACTORS)
    ask_about_lasting_state(task)
    if "price" in task.trace.columns and not task.why_no_oracle:
        check_swings(task)
    if task.step_s == 3600:
        days = task.trace[: 10 * task.steps_a_day]
        try:
            shorter = FacilityTask(task.config, resample(days, OTHER_STEP_S), split_at(3 * len(days), 3 * len(days)))
        except InputError:  # its keywords need hourly steps
            return
        try:
            _check_at_one_step(shorter, PRICE_FACTORS[::2])
        except InputError as error:
            raise InputError(f"With steps of {OTHER_STEP_S // 60} minutes: {error} Is `hours` left out?") from None


def _check_at_one_step(task: FacilityTask, price_factors: Sequence[float]) -> None:
    rng, steps = np.random.default_rng(0), min(STEPS, len(task.trace))
    for factor in price_factors:
        prices = {"price": factor * task.trace.columns["price"]} if "price" in task.trace.columns else {}
        dearer = FacilityTask(task.config, task.trace.adding(prices), task.splits)
        starts = rng.integers(len(task.trace) - steps + 1, size=EPISODES)
        windows = np.column_stack([starts, starts + steps])
        actions = rng.uniform(-1.5, 1.5, (steps, EPISODES, task.action_size)).clip(-1, 1)
        actions[:, 1], actions[:, 2], actions[:, 3] = 0, 1, -1
        costs = check_step(dearer, windows, actions)
        if not task.why_no_oracle:
            for (start, end), cost in zip(windows, costs):
                check_plan(dearer, start, end, cost)
