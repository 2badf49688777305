"""What a baseline is: a rule from observations to actions, with SB3's `predict`."""

import math
from collections.abc import Iterable
from itertools import product
from typing import Any, Generic, TypeVar, cast

import numpy as np

from dc_baselines.planning.forecast import Forecast
from dc_baselines.planning.solved_plan import SolvedPlan
from dc_baselines.rollout import candidate_costs, costs_of
from dc_envs.core.layout import View
from dc_envs.core.program import Program
from dc_envs.core.records import Array
from dc_envs.core.solver import Solution, Solver
from dc_envs.problems.task import AnyTask

MOST_FITTING_STEPS = 120_000
T = TypeVar("T", bound=AnyTask)
V = TypeVar("V")


class Policy(Generic[T]):
    """A rule from observations to actions. Subclass it and write `act`.

    `task.config` holds the env's keywords, and `task.seen("train")` every observed field for every training row. The task
    ends where the test split begins. Set `memory_size` to keep numbers for each env in `seen.memory`. What you put in
    `notes` shows in reports."""

    plans_for_peaks = False  # whether it takes demand charges into account; reports mark the baselines that do not
    plans_for_wear = False  # likewise for `ageing`
    plans_for_system_peaks = False  # and for `coincident_peak`
    plays_any_form = False  # whether it reads no field, and so takes a -v1 env's own action and not -v0's
    has_own_form = False  # whether `form_of` gives it an observation that no env shows
    is_slow = False  # whether each env of a batch takes it real time
    memory_size = 0  # numbers that `act` keeps for each env in `seen.memory`; they are zero when an episode starts

    def __init__(self, task: T) -> None:
        self.task, self.config = task, task.config
        self.observation_space, self.action_space = task.spaces.pair()
        self.notes: dict[str, Any] = {}  # fitted settings and caveats, which the report shows
        self.forecasters: dict[str, Forecast] = {}  # which `algorithm: forecast` may correct, by its keys for them

    def act(self, seen: View) -> Array:
        """Return actions in [-1, 1], one row an env, from the observations `seen`, whose fields are attributes:
        `seen.price`."""
        raise NotImplementedError

    def form_of(self, task: T, rows: range) -> T:
        """The task, with the observations and actions that this policy is made for, at least in these rows."""
        return cast(T, task.direct) if self.task.is_direct else task

    def actions(self, seen: View) -> Array:
        """Return what `act` gives, as a whole matrix within the action space."""
        return self.task.spaces.padded(np.reshape(self.act(seen), (len(seen), -1))).clip(-1, 1)

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Array, Any]:
        """Return the actions for one observation or a batch, and the `state` to pass to the next call, as in SB3.

        `episode_start` marks the envs whose state is to be cleared."""
        observation = self.task.layout.check(observation)
        batch = np.atleast_2d(observation)
        memory = np.zeros((len(batch), self.memory_size)) if state is None else state[0].copy()
        if episode_start is not None and self.memory_size:
            np.copyto(memory, 0.0, where=np.reshape(np.asarray(episode_start, bool), (-1, 1)))
        seen = View(self.task.layout, batch, memory)
        actions = self.actions(seen).astype(np.float32)
        if self.task.spaces.choices is not None:
            actions = np.abs(actions - self.task.spaces.choices).argmin(axis=1)
        next_state = (seen.memory,) if self.memory_size else None
        return (actions[0] if observation.ndim == 1 else actions), next_state

    def fit(self, **grid: Iterable[object]) -> None:
        """Set the named attributes to the combination of values that costs least on the training split."""
        combinations = list(product(*grid.values()))
        windows = fitting_windows(self.task)

        def cost(values: tuple[object, ...]) -> float:
            vars(self).update(zip(grid, values))
            return float(costs_of(self.task, self, windows).sum())

        cheapest = combinations[0]
        if len(combinations) > 1:
            cheapest = min(combinations, key=cost)
        best = dict(zip(grid, cheapest))
        vars(self).update(best)
        self.notes.update(best)

    def _fit_side_by_side(self, **grid: Iterable[object]) -> None:
        """Fit as `fit`, but in one batch, for an `act` that can take each of these attributes as a value for every env."""
        combinations, windows = np.array(list(product(*grid.values())), float), fitting_windows(self.task)
        vars(self).update(zip(grid, combinations.repeat(len(windows), axis=0).T))
        costs = candidate_costs(self.task.replace(**self.config.for_searches), self, windows, len(combinations))
        best = dict(zip(grid, combinations[costs.argmin()].tolist()))
        vars(self).update(best)
        self.notes.update(best)


class Planner(Policy[T]):
    """A policy that solves a similar program again and again, each env's from its last basis."""

    plans_for_wear = plans_for_system_peaks = is_slow = True

    def __init__(self, task: T) -> None:
        super().__init__(task)
        self._solvers: dict[int, Solver] = {}
        self.latest: SolvedPlan | None = None  # the last plan made, where a planner keeps it

    def latest_plan(self, seen: View) -> SolvedPlan | None:
        """The plan behind the action that it has just given for one env."""
        return self.latest

    def solve(self, program: Program, i: int) -> Solution:
        if i not in self._solvers:
            self._solvers[i] = Solver()
        return program.solve(solver=self._solvers[i])

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_solvers": {}, "latest": None}


def fitting_windows(task: AnyTask, most_steps: int = MOST_FITTING_STEPS) -> Array:
    """Return training episodes of at most a week, thinned evenly if there are very many steps."""
    windows = task.timeline.weeks("train")
    effort = len(task.splits["train"]) * task.step_effort
    return windows[:: math.ceil(effort / most_steps)]


def candidates(value: V | None, otherwise: Iterable[V]) -> list[V]:
    """List what `fit` may try for an option: the user's value if there is one."""
    return list(otherwise) if value is None else [value]
