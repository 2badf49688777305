"""What every oracle shares: finding out where an env is in its trace, and following a plan from there."""

from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np

from dc_baselines.policy import Policy, T
from dc_baselines.rollout import episode_costs, rollout
from dc_envs.core.batch import Batch
from dc_envs.core.fields import COST
from dc_envs.core.kernel import END, KEY, ROW
from dc_envs.core.layout import View
from dc_envs.core.program import Program
from dc_envs.core.records import Array
from dc_envs.core.solver import NoSolution, Solution
from dc_envs.errors import InputError

SOLVER_SECONDS = 120.0  # for one episode's integer program; past it, the solver's bound stands in for the optimum


@dataclass(frozen=True)
class Plan:
    actions: Array
    cost: float  # no policy costs less, settlement included; infinite if it is just what the actions come to
    is_no_optimum: bool = False  # it is no bound either, and a solver ran out of time on it


def solve_in_time(program: Program) -> Solution:
    """A linear program has no limit of time."""
    try:
        return program.solve(seconds=SOLVER_SECONDS)
    except NoSolution as error:
        raise InputError(
            f"The oracle found no plan, and its integer programs get {SOLVER_SECONDS:g} s each ({error}) Use shorter "
            "episodes or longer steps, or drop the battery's fees for each operation."
        ) from None


class Oracle(Policy[T]):
    """The only kind of policy that reads the future."""

    plans_for_peaks = plans_for_wear = plans_for_system_peaks = True
    memory_size = 3  # whether a plan is being followed, the row, and the episode's end

    def __init__(self, task: T) -> None:
        super().__init__(task)
        self.watched: list[Batch] = []  # the envs that it plays, where it can see their clocks
        self.is_no_optimum = False  # of its last `play`
        self._following: dict[int, Any] = {}  # by env: the row and end that come next, and the plan

    def plan(self, start: int, end: int, seen: View) -> Plan:
        """The best actions for rows [start, end) from the state in `seen`, which holds one env."""
        raise NotImplementedError

    def bound(self, start: int, end: int, key: int, plan: Plan) -> float:
        """The least cost of an episode whose random numbers come from `key`."""
        return plan.cost

    def act(self, seen: View) -> Array:
        actions = np.zeros((len(seen), self.task.action_size))
        clocks = np.concatenate([batch.clock for batch in self.watched]) if self.watched else np.empty((0, 4), int)
        for i, memory in enumerate(seen.memory):
            memory[:] = 1, *self._locate(seen, i, clocks, memory)
            row, end = int(memory[1]), int(memory[2])
            if row < end:
                due, plan = self._following.get(i, (None, actions))
                if due != (row, end):
                    plan = self.task.spaces.padded(self.plan(row, end, seen.rows([i])).actions.reshape(end - row, -1))
                self._following[i] = (row + 1, end), plan
                actions[i] = plan[row - end]
                memory[1] += 1
        return actions

    def _locate(self, seen: View, i: int, clocks: Array, memory: Array) -> tuple[int, int]:
        """An env's row and end: from its clock, or as remembered, or else by finding the observation in the trace."""
        task = self.task
        features = seen.obs[i, -task.features.shape[1] :]
        guesses = [clocks[i, [ROW, END]]] if len(clocks) == len(seen) and clocks[i, END] else []
        if memory[0] and memory[1] <= memory[2]:
            guesses.append(memory[1:].astype(int))
        for row, end in guesses:
            if np.array_equal(task.features[row], features):
                return row, end
        for split in (task.config.split, "train", "validation", "test"):
            rows = task.splits[split]
            found = np.flatnonzero((task.features[rows.start : rows.stop] == features).all(axis=1))
            if len(found):
                return rows[found[0]], min(rows[found[0]] + task.timeline.episode_steps(split), rows.stop)
        raise InputError("The oracle cannot find this observation in its trace. Make it from the env that it plays.")

    def play(self, windows: Array, seed: int = 0) -> tuple[Array, bool]:
        """Replay each episode's plan as `rollout` would, and tell whether the result is only a bound.

        Where a plan costs more in the env than the bound, the difference is taken off its bills evenly."""
        batch = Batch.over(self.task, windows, seed)
        seen = View(self.task.layout, batch.observe())
        plans, bounds = [], []
        for i, (start, end) in enumerate(windows):
            plans.append(self.plan(start, end, seen.rows([i])))
            bounds.append(self.bound(start, end, batch.clock[i, KEY], plans[-1]))
        self.is_no_optimum = any(plan.is_no_optimum for plan in plans)
        self._plans = plans
        outs = self.replay(self.task, windows, seed)
        excess = episode_costs(outs) - bounds
        excess[excess <= 1e-5 * np.abs(outs[..., COST]).sum(axis=0) + 1e-9] = 0
        lengths = np.diff(windows).ravel()
        outs[..., COST] -= (np.arange(len(outs))[:, None] < lengths) * excess / lengths
        return outs, bool(excess.any())

    def replay(self, task: T, windows: Array, seed: int = 0) -> Array:
        """Play the plans of its last `play` on a task with the same physics."""
        return rollout(task, _Replay(self, self._plans), windows, seed)


class _Replay:
    def __init__(self, oracle: Oracle[Any], plans: list[Plan]) -> None:
        # Plans are continuous even where the env is not.
        self.action_space = gym.spaces.Box(-1, 1, (oracle.task.action_size,))
        self.actions = np.zeros((max(len(plan.actions) for plan in plans), len(plans), oracle.task.action_size))
        for i, plan in enumerate(plans):
            self.actions[: len(plan.actions), i] = oracle.task.spaces.padded(
                plan.actions.reshape(len(plan.actions), -1)
            )

    def predict(
        self, observation: Array, state: int | None = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Array, int]:
        return self.actions[state or 0], (state or 0) + 1
