"""A batch of episodes over one task: the state behind the single env, both vector envs and every evaluation."""

import secrets
from collections.abc import Callable, Sequence
from copy import copy
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np

from dc_envs.core.config import COST_OBJECTIVE, Split
from dc_envs.core.fields import COST, REWARD
from dc_envs.core.kernel import BAD_ACTION, END, KEY, ROW, START, Stepper, draw_episodes
from dc_envs.core.memory import check_memory
from dc_envs.core.records import Array
from dc_envs.core.simulation import AnySimulation
from dc_envs.core.state import State, as_state
from dc_envs.errors import InputError, unknown

NOT_FINITE = "An action is NaN or infinite. Actions must be finite; a diverged network is the usual cause."

BYTES_AN_ENV = 200  # beside its state and results: its clock, its actions, its masks and its spaces' bounds


def time_limit(max_episode_steps: Any) -> int | None:
    """Check `max_episode_steps`, as in `gym.make`, where -1 is no limit."""
    if max_episode_steps is None or max_episode_steps == -1:
        return None
    if not isinstance(max_episode_steps, int | np.integer) or max_episode_steps < 1:
        raise InputError(f"max_episode_steps must be a whole number above 0, or -1; got {max_episode_steps!r}.")
    return int(max_episode_steps)


class Batch:
    site_values: list[dict[str, Any]] | None = None  # by env, if they are at different sites

    def __init__(self, task: AnySimulation, size: int) -> None:
        self.check_size(task, size)
        self.task, self.size = task, size
        self.time_limit: int | None = None  # as Gymnasium's TimeLimit: it cuts an episode, and settles nothing
        self.clock = np.zeros((size, 4), np.int64)
        self.state = tuple(np.repeat(part[None], size, axis=0) for part in task.arrays.initial)
        self.everyone = np.arange(size)
        self.seed(secrets.randbits(62))

    @staticmethod
    def check_size(task: AnySimulation, size: int) -> None:
        if not isinstance(size, int | np.integer) or size < 1:
            raise InputError(f"The number of envs must be a whole number, at least 1; got {size!r}.")
        state = sum(part.nbytes for part in task.arrays.initial)
        results = 4 * task.layout.size + 8 * task.arrays.out_size  # a step's and the one's before are alive together
        state += 10 * task.layout.size  # a vector env's observation space has two bounds and two flags an entry
        check_memory(float(size) * (state + 2 * results + BYTES_AN_ENV), f"{size:,} envs", "Use fewer.")

    @classmethod
    def for_split(cls, task: AnySimulation, size: int, split: Split | None = None) -> "Batch":
        """A batch that will draw its episodes from the configured split, which must hold one."""
        kind = task.batch_type or cls
        kind.check_split(task, split)
        return kind(task, size)

    @classmethod
    def check_split(cls, task: AnySimulation, split: Split | None) -> None:
        split = split or task.config.split
        rows, steps = len(task.timeline.splits[split]), task.timeline.episode_steps(split)
        if rows < max(steps, 1):
            sizes = ", ".join(f"{name} {len(part)}" for name, part in task.timeline.splits.items())
            raise InputError(
                f"The trace is too short for its splits: split={split!r} has {rows} steps and an episode needs "
                f"{max(steps, 1)} ({sizes}). Use a longer trace, another test_start or a smaller episode_steps."
            )

    def seed(self, seed: int | Sequence[int | None], which: Array | None = None) -> None:
        """Seed the envs.

        Env `i` gets `seed + i`, as in Gymnasium and SB3; in a list, None leaves an env's stream as it is.

        Only the envs `which` are seeded, if these are given."""
        which = self.everyone if which is None else which
        if isinstance(seed, int | np.integer):
            self.clock[which, KEY] = int(seed) % 2**62 + which
            return
        if len(seed) != self.size:
            raise InputError(f"Got {len(seed)} seeds for {self.size} envs.")
        for i in which.tolist():
            if (own := seed[i]) is not None:
                self.clock[i, KEY] = int(own) % 2**62

    def restart(self, which: Array, options: dict[str, Any] | None = None) -> None:
        """Begin new episodes, at random rows of the split or at the option `start`. Or go on from the option `state`."""
        if not self.restore_option(which, options):
            self.start_episodes(self.task, self.state, which, options)

    def restore_option(self, which: Array, options: dict[str, Any] | None) -> bool:
        """Set the envs to the reset option `state`, and tell whether there is one."""
        if not options or "state" not in options:
            return False
        if len(options) > 1:
            raise InputError("The option state fixes the site and the start too. Drop the other options.")
        states = self.one_for_each(options["state"])
        if any(states[i].row >= states[i].clock[END] for i in which):
            raise InputError(
                "This state's episode has ended, so no step can follow. Take the state before its last step."
            )
        self.set_states(states, which)
        return True

    def one_for_each(self, given: object) -> list[State]:
        """Take one state for all envs, or a list with one for each."""
        states = list(given) if isinstance(given, list | tuple) else [given] * self.size
        if len(states) != self.size:
            raise InputError(f"Got {len(states)} states for {self.size} envs. Give one for each, or one for all.")
        return list(map(as_state, states))

    def arrays_at(self, i: int) -> tuple[Array, ...]:
        """Return the arrays that hold env `i`'s state."""
        return self.state

    def get_state(self, i: int) -> State:
        task, clock = self.task_at(i), self.clock[i].copy()
        arrays = tuple(array[i].copy() for array in self.arrays_at(i))
        site = self.site_values and dict(self.site_values[i])
        return State(task.problem, task.timeline.times[clock[START]], clock, arrays, site)  # type: ignore[arg-type]

    def set_states(self, states: list[State], which: Array) -> None:
        """Put some envs into their states. If any does not fit, none is changed."""
        for i in which:
            states[i].check_fit(self.task)
        self.copy_in(states, which)

    def copy_in(self, states: list[State], which: Array) -> None:
        for i in which:
            self.clock[i] = states[i].clock
            for array, values in zip(self.arrays_at(i), states[i].arrays):
                array[i] = values

    def start_episodes(
        self, task: AnySimulation, state: tuple[Array, ...], which: Array, options: dict[str, Any] | None
    ) -> None:
        split = task.config.split
        rows, steps = task.timeline.splits[split], task.timeline.episode_steps(split)
        first, last = rows.start, rows.stop - steps
        for name, start in (options or {}).items():
            if name != "start":
                raise unknown("reset option", name, ["start", "state"])
            first = last = self._first_row(task, start, rows, steps)
        draw_episodes(self.clock, which, first, last, min(steps, rows.stop - last))
        task.begin(state, which, self.clock[:, ROW])
        if split == "train" and not options:
            task.vary_start(state, which, self.clock[:, ROW])

    @staticmethod
    def _first_row(task: AnySimulation, start: Any, rows: range, steps: int) -> int:
        """Find an episode's first row.

        `start` counts steps from the start of the split, or is a time. From a time, the episode may be cut short."""
        if isinstance(start, str | date | np.datetime64):
            if (row := task.timeline.step_at(start)) not in rows:
                raise InputError(
                    f"The option start={start!r} is outside split={task.config.split!r}, which runs from "
                    f"{task.timeline.stamp(rows[0])} to {task.timeline.stamp(rows[-1])}. Choose another time, or another split."
                )
            return row
        if not isinstance(start, int | np.integer) or not 0 <= start <= len(rows) - steps:
            raise InputError(
                f"The option start must be a time or a whole number from 0 to {len(rows) - steps}, got {start!r}."
            )
        return rows.start + int(start)

    def task_at(self, i: int) -> AnySimulation:
        """The task that env `i` is at."""
        return self.task

    def times(self) -> Array:
        """Return when each env's coming step starts, on the wall clock."""
        return self.task.timeline.times.take(self.clock[:, ROW], mode="clip")

    @classmethod
    def over(cls, task: AnySimulation, windows: Array, seed: int = 0) -> "Batch":
        """One env a (start, end) window. An episode's random numbers depend on the seed and its start alone."""
        batch = cls(task, len(windows))
        batch.clock[:, ROW] = batch.clock[:, START] = windows[:, 0]
        batch.clock[:, END] = windows[:, 1]
        batch.clock[:, KEY] = (seed << 32) + windows[:, 0]
        task.begin(batch.state, batch.everyone, batch.clock[:, ROW])
        return batch

    @cached_property
    def stepper(self) -> Stepper:
        return self.task.measuring_stepper(self.clock, self.state)

    @cached_property
    def orders_for(self) -> Callable[[Array], Array]:
        """The function from actions to those of `direct` that they stand for, in the envs' present state."""
        return self.task.order_maker(self.clock, self.state)

    def in_form(self, task: AnySimulation) -> "Batch":
        """Return these very envs, with the observation and action of a task that has the same physics."""
        twin = copy(self)
        twin.task = task
        return twin

    @cached_property
    def direct(self) -> "Batch":
        return self.in_form(self.task.direct)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("stepper", "orders_for", "direct")}

    @property
    def ended(self) -> Array:
        return self.clock[:, ROW] >= self.clock[:, END]

    def first_out(self, which: Array) -> Array:
        """Return the rows of `out` that a reset reports for some envs: their state, and zero for all else."""
        return self.task.arrays.resting_out(self.state[0][which])

    def observe(self) -> Array:
        return self.step(np.empty((0, self.task.action_size)))[0]

    def step(self, actions: Array) -> tuple[Array, Array, int]:
        """Return new arrays of observations and of `out` rows, and how many episodes ended. Ended envs stand still."""
        if len(actions) and actions.shape != (self.size, self.task.action_size):  # compiled code checks nothing
            raise InputError(f"Expected actions of shape {(self.size, self.task.action_size)}, got {actions.shape}.")
        obs = np.empty((self.size, self.task.layout.size), np.float32)
        out = np.empty((self.size, self.task.arrays.out_size))
        ended = self.stepper(np.ascontiguousarray(actions, np.float64), obs, out)
        if ended == BAD_ACTION:
            raise InputError(NOT_FINITE)
        if self.time_limit and len(actions):
            clock = self.clock
            cut = (clock[:, ROW] - clock[:, START] >= self.time_limit) & ~self.ended
            clock[cut, END] = clock[cut, ROW]
            ended += int(cut.sum())
        return obs, out, ended

    def rewards(self, out: Array) -> Array:
        """Return the rewards of some rows of `out`. With `objectives`, a last axis runs over those."""
        objectives = self.task.config.objectives
        if not objectives:
            return self.cost_rewards(out)
        savings = out[..., self.task.arrays.columns["measure_savings"]]
        if COST_OBJECTIVE in objectives:
            savings = np.insert(savings, objectives.index(COST_OBJECTIVE), self.cost_rewards(out), axis=-1)
        return savings.astype(np.float32)

    def cost_rewards(self, out: Array) -> Array:
        reward = self.task.config.reward
        if callable(reward):
            given = reward(self.task.arrays.info(out))
            try:
                return np.array(np.broadcast_to(given, out.shape[:-1]), np.float64)
            except (TypeError, ValueError):
                raise InputError(
                    f"The `reward` function must give one number for each env, and gave {given!r}. Sum over sites or "
                    "classes with .sum(axis=-1)."
                ) from None
        return out[..., REWARD].copy() if reward == "saving" else -out[..., COST]
