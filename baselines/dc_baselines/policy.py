"""What a baseline is: a rule from observations to actions, with SB3's `predict`."""

from itertools import product
from typing import Any

import numpy as np

from dc_baselines.rollout import episode_costs, rollout
from dc_envs.core.kernel import Array
from dc_envs.core.layout import View
from dc_envs.core.program import Program, Solution
from dc_envs.core.task import AnyTask

MOST_FITTING_STEPS = 120_000


class Policy:
    """Subclass this and write `act`. The task holds the env's config and its rows before the test split."""

    memory_size = 0  # numbers that `act` keeps for each env in `seen.memory`; they are zero when an episode starts

    def __init__(self, task: Any) -> None:
        self.task, self.config = task, task.config
        self.observation_space, self.action_space = task.spaces()
        self.notes: dict[str, Any] = {}  # fitted settings and caveats, which the report shows

    def act(self, seen: View) -> Array:
        """Continuous actions for a batch, one row an env."""
        raise NotImplementedError

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Array, Any]:
        """Actions for one observation or a batch, and the state to pass to the next call."""
        observation = self.task.layout.check(observation)
        seen = View(self.task.layout, np.atleast_2d(observation))
        seen.memory = np.zeros((len(seen), self.memory_size)) if state is None else state[0].copy()
        if episode_start is not None and self.memory_size:
            seen.memory[np.broadcast_to(np.asarray(episode_start, bool), len(seen))] = 0
        actions = np.reshape(self.act(seen), (len(seen), -1)).astype(np.float32).clip(-1, 1)
        if self.task.choices is not None:
            actions = np.abs(actions - self.task.choices).argmin(axis=1)
        return actions[0] if observation.ndim == 1 else actions, (seen.memory,) if self.memory_size else None

    def fit(self, **grid: Any) -> None:
        """Set the named attributes to the combination of values that costs least on the training split."""
        combinations = list(product(*grid.values()))
        windows = fitting_windows(self.task)

        def cost(values: tuple[Any, ...]) -> float:
            vars(self).update(zip(grid, values))
            return float(episode_costs(rollout(self.task, self, windows)).sum())

        best = dict(zip(grid, min(combinations, key=cost) if len(combinations) > 1 else combinations[0]))
        vars(self).update(best)
        self.notes.update(best)


class Planner(Policy):
    """A policy that solves a similar program again and again, each env's from its last basis."""

    def __init__(self, task: Any) -> None:
        super().__init__(task)
        self._solvers: dict[int, Any] = {}

    def solve(self, program: Program, i: int) -> Solution:
        solution = program.solve(highs=self._solvers.get(i))
        self._solvers[i] = program.highs
        return solution

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_solvers": {}}


def fitting_windows(task: AnyTask) -> Array:
    """Training episodes of at most a week, thinned evenly if there are very many steps."""
    windows = task.weeks("train")
    return windows[:: -(-len(task.splits["train"]) * task.step_effort // MOST_FITTING_STEPS)]


def given(value: Any, candidates: Any) -> Any:
    """What `fit` may try for an option: the user's value if there is one."""
    return candidates if value is None else [value]
