"""A model of a site for planning: the parts' own steps, on imagined signals."""

from copy import copy
from typing import Any, NamedTuple

import numpy as np

from dc_envs.core.batch import NOT_FINITE
from dc_envs.core.fields import COST, SETTLEMENT
from dc_envs.core.kernel import BAD_ACTION, END, ROW, START
from dc_envs.core.memory import check_memory
from dc_envs.core.records import Array
from dc_envs.core.state import State, as_state
from dc_envs.data.features import rows_published
from dc_envs.errors import InputError, listing, unknown
from dc_envs.parts.backlog.part import Backlog
from dc_envs.parts.future import Future
from dc_envs.problems.measures import MEASURE_FIELDS
from dc_envs.problems.task import AnyTask
from dc_envs.unwrap import task_of
from dc_envs.v1.inputs.coming_hours import LOAD_DAYS, PRICE_DAYS

PROBLEMS = ("storage", "deferrable", "facility")
SIGNALS = ("price", "demand", "solar", "carbon", "export_price", "temperature", "humidity")
READ_LATE = ("demand", "solar")  # by `meter_delay_steps`
BYTES_A_ROW = 500  # of the imagined tables


class Outcome(NamedTuple):
    """What N plans of H steps come to."""

    cost: Array  # N × H
    settlement: Array  # N: what is left in stores and backlogs after the last step, priced as at an episode's end
    info: dict[str, Array]  # the rest of `info`, each N × H


def _check_can_model(task: AnyTask) -> None:
    if task.problem not in PROBLEMS:
        raise InputError(f"A Model serves Storage, DeferrableLoad and Facility, and this problem is {task.problem}.")
    causes = [name for name in ("coincident_peak", "calls", "outages") if getattr(task.config, name)]
    causes += ["a grid_limit column"] if "grid_limit" in task.trace.columns and not causes else []
    causes += [f"your own part {part.name}" for part in getattr(task, "own", [])]
    if causes:
        raise InputError(f"A Model cannot imagine {listing(causes)}. Make its env without that.")


def _as_usual(known: Array, rows: Array, day: int, weights: tuple[float, ...]) -> Array:
    """Return a signal at these rows: itself where it is known, and later the mean of that time of day in its last week."""
    days_back = np.maximum(-((len(known) - 1 - rows) // day), 1)[:, None] + np.arange(len(weights))
    earlier = rows[:, None] - day * days_back
    shares = np.where(earlier >= 0, weights, 1e-9)  # in the trace's first day, its first value stands in
    usual = (shares * known.take(earlier, mode="clip")).sum(axis=1) / shares.sum(axis=1)
    return np.where(rows < len(known), known.take(rows, mode="clip"), usual)


class Model:
    """A model of the site in `env`, which is a Storage, a DeferrableLoad or a Facility of either version.

    It knows the site's physics, its tariff and its past. Of the rows after a state's, it reads only published prices."""

    def __init__(self, env: Any) -> None:
        self._task: Any = task_of(env, "a Model").direct
        _check_can_model(self._task)
        self._published = rows_published(self._task.trace)
        self.action_size: int = self._task.action_size
        self.signals = [name for name in SIGNALS if name in self._task.trace.columns]

    def forecast(self, state: State, steps: int) -> dict[str, Array]:
        """Return what each signal is taken to be in the coming steps, unless it is given: as published, or as usual."""
        task, row = self._task, self._checked(state).row
        rows, day, expected = row + np.arange(steps), task.steps_a_day, {}
        for name in self.signals:
            is_late = name in READ_LATE
            known = max(row + 1 - is_late * task.config.meter_delay_steps, 1)
            weights = LOAD_DAYS if name == "demand" else PRICE_DAYS
            expected[name] = _as_usual(task.trace.columns[name][:known], rows, day, weights)
        if "price" in expected and (day_ahead := task.meter.day_ahead_price) is not None:
            published = _as_usual(day_ahead[: row + 1 + self._published[row]], rows, day, PRICE_DAYS)
            expected["price"][1:] = published[1:]
        return expected

    def rollout(self, state: State, actions: Any, **signals: Any) -> Outcome:
        """Play N plans of H steps from a state. `actions` are N × H × A, in direct control.

        `signals` are imagined columns of the trace, such as `price=`: H values for all plans, or N × H."""
        task, actions = self._task, self._checked_actions(actions)
        plans, steps, _ = actions.shape
        future = self._future(self._checked(state), plans, steps, signals)
        imagined = copy(task)
        imagined.parts = [part._imagining(future) for part in task.parts_in_order]
        imagined.meter = imagined.parts[-1]

        clock = np.tile(state.clock, (plans, 1))
        clock[:, ROW] = clock[:, START] = future.earlier + future.stretch * (np.arange(plans) % future.scenarios)
        clock[:, END] = clock[:, ROW] + steps
        step = imagined.stepper(clock, tuple(np.repeat(array[None], plans, axis=0) for array in state.arrays))
        outs, nothing_shown = (
            np.empty((steps, plans, task.arrays.out_size)),
            np.empty((0, task.layout.size), np.float32),
        )
        for orders, out in zip(np.ascontiguousarray(actions.swapaxes(0, 1)), outs):
            if step(orders, nothing_shown, out) == BAD_ACTION:
                raise InputError(NOT_FINITE)

        info = task.arrays.info(outs.swapaxes(0, 1))
        left_out = ("cost", "settlement", "idle_cost", *MEASURE_FIELDS)
        rest = {name: values for name, values in info.items() if name not in left_out}
        return Outcome(outs[..., COST].T, outs[-1, :, SETTLEMENT], rest)

    def _checked(self, state: State) -> State:
        as_state(state).check_fit(self._task)
        if state.row == len(self._task.trace):
            raise InputError("This state is at the end of the trace, so no step can follow. Take an earlier one.")
        return state

    def _checked_actions(self, given: Any) -> Array:
        shape = f"N × H × {self.action_size}: plans, steps, and the entries of direct control"
        try:
            actions = np.asarray(given, float)
        except (TypeError, ValueError):
            raise InputError(f"The actions must be numbers of shape {shape}.") from None
        if actions.ndim != 3 or actions.shape[2] != self.action_size or not actions.size:
            raise InputError(f"The actions must have the shape {shape}; got {actions.shape}.")
        return actions

    def _future(self, state: State, plans: int, steps: int, given: dict[str, Any]) -> Future:
        task, columns = self._task, {name: values[None] for name, values in self.forecast(state, steps).items()}
        for name, values in given.items():
            if name not in self.signals:
                raise unknown("signal of this site:", name, self.signals)
            values = np.asarray(values)
            if values.shape not in ((steps,), (plans, steps)):
                raise InputError(
                    f"{name} must have {steps} values, or {plans} × {steps}; got the shape {values.shape}."
                )
            if values.dtype.kind not in "fiu" or not np.isfinite(values).all():
                raise InputError(f"{name} must be finite numbers. Fill its gaps, or leave it out for the usual values.")
            if name in READ_LATE and (values < 0).any():
                raise InputError(f"{name} is in kW, and cannot be below zero. Clip it.")
            columns[name] = np.atleast_2d(values).astype(float)
        if task.billing and state.row + steps > len(task.trace):
            left = len(task.trace) - state.row
            raise InputError(
                f"The tariff's calendar ends with the trace, {left} steps after this state. Plan no further."
            )
        backlogs = [part for part in task.parts if isinstance(part, Backlog)]
        earlier = max((int(state.arrays[0][part.fields.at["state"]["age"][0]]) for part in backlogs), default=0)
        scenarios = max(map(len, columns.values()), default=1)
        needed = 8.0 * plans * steps * task.arrays.out_size + BYTES_A_ROW * scenarios * (earlier + steps)
        check_memory(needed, f"{plans:,} plans of {steps:,} steps", "Roll out fewer at a time.")
        return Future(state.row, earlier, columns, steps, scenarios)
