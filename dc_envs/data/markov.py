"""The cyclic Markov model of Kwon (2017, section 4.3).

Price, demand and solar are independent finite Markov chains whose levels, and optionally whose transitions, depend on
the phase: the step's place in a day or a week. Signal s in state k at phase n is `levels[s][n, k]`, and moves to
state j with probability `transitions[s][n, k, j]`.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dc_envs.core.compiling import compiled
from dc_envs.core.records import Array
from dc_envs.data.generate import blank
from dc_envs.data.tables import as_trace
from dc_envs.data.trace import Trace
from dc_envs.errors import InputError

SIGNALS = ("price", "demand", "solar")


@dataclass(frozen=True, eq=False)
class MarkovModel:
    """A cyclic Markov model of price, demand and solar. Pass one as `traces=` to play samples of it."""

    step_s: int
    levels: tuple[Array, ...]
    transitions: tuple[Array, ...]

    @property
    def cycle(self) -> int:
        return len(self.levels[0])

    def phase(self, hour: Array, weekday: Array) -> Array:
        return phase_of(hour, weekday, self.step_s) % self.cycle

    @classmethod
    def fit(
        cls, traces: Any, levels: int | tuple[int, int, int] = 6, weekly: bool = True, as_published: bool = False
    ) -> "MarkovModel":
        """Fit to every row of `traces`, with `levels` states for price, demand and solar.

        By default each hour has equally likely levels and a chain of its own. `as_published` spaces the levels evenly
        between each hour's extremes and fits one chain. A weekly model tells weekdays from weekends.
        """

        trace = as_trace(traces)
        day = trace.steps_a_day
        counts = (levels,) * 3 if isinstance(levels, int) else levels
        if len(counts) != 3 or not 1 <= min(counts) <= max(counts) <= 200:
            raise InputError(f"levels must be one number or three (price, demand, solar), from 1 to 200; got {levels}.")
        if len(trace) <= day:
            raise InputError("A Markov model needs more than a day of training rows. Use a longer trace.")
        weekly = weekly and len(trace) > 7 * day
        cycle = np.arange(7 * day if weekly else day)
        phase = phase_of(trace.hour, np.asarray(trace.wall.day_of_week), trace.step_s) % len(cycle)
        # Phases that share their statistics form a group: an hour of the day, on weekdays or at weekends.
        weekend = cycle >= 5 * day
        group = np.unique(cycle % day * trace.step_s // 3600 + 24 * weekend, return_inverse=True)[1]
        fitted = [
            _fit_chain(trace.get(name), phase, group, weekend * 1 if as_published else group, count, as_published)
            for name, count in zip(SIGNALS, counts)
        ]
        return cls(trace.step_s, *zip(*fitted))

    def paths(self, phases: Array, states: Array, rng: np.random.Generator) -> list[Array]:
        """Each signal along `phases`, for a batch of starting states of shape (3, paths)."""
        return [
            levels[phases, _walk(np.cumsum(chain, axis=2), phases, first, rng.random((len(first), len(phases))))]
            for levels, chain, first in zip(self.levels, self.transitions, states)
        ]

    def states(self, phase: Array, *signals: Array) -> Array:
        """The nearest state of each signal, of shape (3, n). Among equal levels it is the first."""
        return np.array([np.abs(lv[phase] - x[:, None]).argmin(axis=1) for lv, x in zip(self.levels, signals)])

    def sample(self, calendar: Trace | int, seed: int) -> Trace:
        """A trace on another's calendar, or of so many days."""
        calendar = blank(calendar, self.step_s / 60) if isinstance(calendar, int) else calendar
        phases = self.phase(calendar.hour, np.asarray(calendar.wall.day_of_week))
        first = self.states(phases[:1], *(np.median(lv[phases[:1]], axis=1) for lv in self.levels))
        columns = {name: path[0] for name, path in zip(SIGNALS, self.paths(phases, first, np.random.default_rng(seed)))}
        return replace(calendar, columns=columns, generated=SIGNALS, markov=self)


def phase_of(hour: Array, weekday: Array, step_s: int) -> Array:
    return (((np.rint(weekday) * 24 + hour) * 3600 + 0.25) // step_s).astype(np.intp)


def _fit_chain(
    values: Array, phase: Array, group: Array, chain_of: Array, count: int, evenly: bool
) -> tuple[Array, Array]:
    count = count if np.ptp(values) > 0 else 1
    levels = np.empty((group.max() + 1, count))
    state = np.zeros(len(values), np.intp)
    for g in range(len(levels)):
        rows = np.flatnonzero(group[phase] == g)
        sample = values[rows]
        if evenly:
            levels[g] = np.linspace(sample.min(), sample.max(), count) if count > 1 else sample.mean()
        else:
            ordered = np.sort(np.repeat(sample, count)).reshape(count, -1)
            levels[g] = np.where(ordered[:, 0] == ordered[:, -1], ordered[:, 0], ordered.mean(axis=1))
        state[rows] = np.abs(levels[g] - sample[:, None]).argmin(axis=1)
    moves = np.zeros((chain_of.max() + 1, count, count))
    np.add.at(moves, (chain_of[phase[:-1]], state[:-1], state[1:]), 1)
    moves = np.where(moves.any(axis=2, keepdims=True), moves, moves.sum(axis=1, keepdims=True))[chain_of]
    # Equal levels (solar at night) cannot be told apart, so all moves to them go to the first.
    following = np.roll(levels[group], -1, axis=0)
    first_equal = (following[:, :, None] == following[:, None, :]).argmax(axis=2)
    moves = moves @ np.eye(count)[first_equal]
    return levels[group], moves / moves.sum(axis=2, keepdims=True)


@compiled
def _walk(cumulative: Array, phases: Array, first: Array, draws: Array) -> Array:
    states = np.empty(draws.shape, np.intp)
    for path in range(len(first)):
        state = first[path]
        for t in range(len(phases)):
            states[path, t] = state
            state = min(np.searchsorted(cumulative[phases[t], state], draws[path, t]), cumulative.shape[2] - 1)
    return states
