"""Trials of one part, alone behind a meter: of its step, and of its program against its step."""

import numpy as np

from dc_envs.core.batch import Batch
from dc_envs.core.fields import COST, SETTLEMENT
from dc_envs.core.linear import Linear
from dc_envs.core.records import Array
from dc_envs.core.solver import NoSolution, SolverFailure
from dc_envs.errors import InputError
from dc_envs.problems.facility.task import FacilityTask
from dc_envs.problems.site_plan import SitePlan, first_observed

STEPS, EPISODES = 48, 6
PRICE_FACTORS = (1, 4, 20, 100)  # so that a plan has a use for a part that is dear to run


def _played(task: FacilityTask, windows: Array, actions: Array) -> Array:
    """`out`, by step and episode."""
    batch = Batch.over(task, windows)
    return np.array([batch.step(row)[1] for row in actions])


def _require_same(
    task: FacilityTask, start: int, ours: dict[str, Array], theirs: dict[str, Array], message: str
) -> None:
    """`message` has places for a field, its step and its two values."""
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
    return (together[..., COST] + together[..., SETTLEMENT]).sum(axis=0)


def check_plan(task: FacilityTask, start: int, end: int, random_cost: float) -> None:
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
    if random_cost < solution.cost - slack:
        raise InputError(
            f"Random actions {when} cost {random_cost:g}, and the best plan {solution.cost:g}. The plan forbids "
            "something that the step allows."
        )


def check_task(task: FacilityTask) -> None:
    rng, steps = np.random.default_rng(0), min(STEPS, len(task.trace))
    for factor in PRICE_FACTORS:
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
