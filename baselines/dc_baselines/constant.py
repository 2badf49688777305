"""The best fixed action on the training split. A controller that does not beat it has gained nothing by observing.

It is found by coordinate search, from the best of a few plain actions: each entry in turn tries values around its own,
on a grid that gets finer with every pass.
"""

from itertools import product
from weakref import WeakKeyDictionary

import numpy as np

from dc_baselines.policy import MOST_FITTING_STEPS, Policy, fitting_windows
from dc_baselines.registry import build, for_every_problem
from dc_baselines.rollout import candidate_costs
from dc_envs.core.layout import View
from dc_envs.core.records import Array
from dc_envs.problems.task import AnyTask

WHOLE_RANGE = np.linspace(-1, 1, 5)
FINER_STEPS = (0.25, 0.12, 0.05, 0.02)
CLOSE = 0.05  # a second start is tried if it costs no more than this share above the best
MOST_SWITCHED = 4
MOST_SWEEPS = 4  # at one step size
_FOUND: WeakKeyDictionary[AnyTask, Array] = WeakKeyDictionary()  # every comparison on a task asks for it


@for_every_problem("constant")
class Constant(Policy[AnyTask]):
    """The best fixed action on the training split."""

    plans_for_wear = True  # it is fitted on the whole cost
    plays_any_form = True

    def __init__(self, task: AnyTask) -> None:
        super().__init__(task)
        if task not in _FOUND:
            self.stand_in = task.replace(**task.config.for_searches)
            self.splits = [fitting_windows(task, max(MOST_FITTING_STEPS // task.action_size, MOST_FITTING_STEPS // 3))]
            if task.config.constraints and task.splits["validation"]:  # a limit must hold there too
                self.splits.append(task.timeline.weeks("validation"))
            _FOUND[task] = self.search()
        self.action = _FOUND[task]
        self.plans_for_peaks = task.direct.spaces.optional_actions > 0  # a fixed draw limit does hold peaks down
        self.notes["action"] = self.action.round(3).tolist()

    def act(self, seen: View) -> Array:
        return np.broadcast_to(self.action, (len(seen), self.task.action_size))

    def costs(self, actions: Array) -> Array:
        return sum(self._costs_in(windows, actions) for windows in self.splits)  # type: ignore[return-value]

    def _costs_in(self, windows: Array, actions: Array) -> Array:
        self.action = actions.repeat(len(windows), axis=0)
        return candidate_costs(self.stand_in, self, windows, len(actions))

    def improved(self, best: Array, least: float, step: float | None) -> tuple[Array, float]:
        """Move one entry at a time: by `step`, or without one to anywhere in its range."""
        entries = list(range(len(best)))
        for _ in range(MOST_SWEEPS):
            moved = []
            for entry in entries:
                values = WHOLE_RANGE if step is None else (best[entry] + np.array([-step, step])).clip(-1, 1)
                values = values[values != best[entry]]
                tries = np.tile(best, (len(values), 1))
                tries[:, entry] = values
                costs = self.costs(tries)
                if costs.min() < least - 1e-9 * abs(least):
                    best, least = tries[costs.argmin()], costs.min()
                    moved.append(entry)
            if not moved:
                break
            entries = moved if step else entries[: max(moved) + 1]  # after a large move, earlier entries may follow
        return best, least

    def on_and_off(self) -> Array:
        """List actions that turn some servers or sites fully on and the rest off.

        No single move leads from one to another."""
        members = self.task.members
        if members is None or len(members.actions) > MOST_SWITCHED:
            return np.empty((0, self.task.action_size))
        switches = np.array(list(product([-1.0, 1.0], repeat=len(members.actions))))
        actions = np.zeros((len(switches), self.task.action_size))
        actions[:, members.actions[:, 0]] = switches
        return actions

    def search(self) -> Array:
        size = self.task.action_size
        idle = np.zeros(size)
        if self.task.is_direct:
            idle = build("idle", self.task).actions(self.task.seen("train").rows([0]))[0]
        starts = np.unique([np.zeros(size), idle, np.ones(size), -np.ones(size), *self.on_and_off()], axis=0)
        costs = self.costs(starts)
        promising = [k for k in costs.argsort()[:2] if costs[k] <= costs.min() + CLOSE * abs(costs.min())]
        best, least = min((self.improved(starts[k], costs[k], None) for k in promising), key=lambda found: found[1])
        for step in FINER_STEPS:
            best, least = self.improved(best, least, step)
        return best
