"""The moment-matching program seen from above: which servers to switch on, with their resources pooled.

Matched moments force classes to be split (see `annealing`). Servers that share no class with the rest must hold classes
whose tilts sum to zero. If no subset of the classes does, C classes on n servers take at least C + n - 1 places. Neither
the paper's program nor its relaxation knows this, and at low load it is what sets the number of servers.
"""

from contextlib import suppress
from typing import Self

import numpy as np

from dc_baselines.routing.annealing import SPEED, TILT, anneal
from dc_baselines.routing.program import Interval, Routing
from dc_envs.core.program import Program
from dc_envs.core.records import Array
from dc_envs.core.solver import NoSolution

MOST_CHECKED = 40  # classes whose subsets can all be checked
COST_WEIGHT = 10.0  # in the annealer, a plan's whole cost against a mean class's need
WIDENINGS = 8


def some_cancel(values: Array) -> bool:
    """Whether some of `values`, which sum to zero, but not all, do so too. Halves are enumerated and matched."""
    sums = [np.zeros(1), np.zeros(1)]
    for k, value in enumerate(values[1:]):  # of a subset and the rest, one lacks the first value
        sums[k % 2] = np.r_[sums[k % 2], sums[k % 2] + value]
    left, right = np.sort(sums[0]), np.sort(-sums[1])
    rounding = abs(values.sum()) + 8 * np.finfo(float).eps * np.abs(values).sum()
    return int((np.searchsorted(left, right + rounding, "right") - np.searchsorted(left, right - rounding)).sum()) > 1


class ServerSets:
    def __init__(self, interval: Interval, loads: Array) -> None:
        self.interval, self.loads, self.active = interval, loads, interval.rates > 0
        self.needs = interval.task.needs[self.active]
        self.linked = len(loads) <= MOST_CHECKED and not some_cancel(loads[:, TILT])

    @classmethod
    def of(cls, interval: Interval) -> Self | None:
        """Make the search, or return none unless there is a filler, unlike the target, and each class's traffic is off the
        plane of the two."""
        config, classes, active = interval.task.config, interval.task.workload.classes, interval.rates > 0
        if interval.filler is None or active.sum() < 2:
            return None
        # A class's requests, work and squared work are speed * target - share * filler + tilt * (their normal).
        target = np.array([1, config.target_mean_work, config.target_second_moment])
        traffic = (
            interval.rates * np.array([np.ones(len(classes)), classes["mean"], classes["square"]]) / target[:, None]
        )
        a_speed, filler = np.full(3, interval.utilisation / config.target_mean_work), interval.filler / target
        axes = np.column_stack([np.cross(a_speed, filler), a_speed, -filler])
        if np.linalg.cond(axes) > 1e8:
            return None
        loads = np.linalg.solve(axes, traffic[:, active]).T
        return cls(interval, loads) if np.abs(loads[:, TILT]).min() > 1e-12 * np.abs(loads).max() else None

    def relaxation(self, reward: float = 0.0) -> tuple[Program, Array, Array]:
        """A program in y and phi that every plan satisfies. `reward` is paid for resources to spare."""
        program, needs = Program(), self.needs
        y, speed = self.interval.add_servers(program)
        splits, spare = program.variables(len(needs), integer=True), program.variables(1, cost=-reward)
        program.equate([(1, speed[None])], self.interval.speed, (1,))
        used = [(-needs.T, splits[None]), (-needs.sum(axis=0), spare)]
        program.constrain([(self.interval.task.capacities.T, y[None]), *used], low=needs.sum(axis=0), shape=(3,))
        if self.linked:
            program.constrain([(1, splits[None]), (-1, y[None])], low=-1, shape=(1,))
        return program, y, speed

    def bound(self, seconds: float) -> float:
        return self.relaxation()[0].solve(1e-4, seconds).bound

    def roomiest(self, limit: float, tried: list[Array], seconds: float) -> Array:
        """Pick the set with the most resources to spare, of those that could cost `limit` or less and are not `tried`."""
        machines = self.interval.task.machines
        fixed = machines["fixed_kw"] + self.interval.start_kw
        program, y, speed = self.relaxation(reward=10 * (fixed.sum() + 1) * self.needs.any())
        program.constrain([(fixed, y[None]), (machines["kw_per_speed"], speed[None])], high=limit, shape=(1,))
        for on in tried:
            program.constrain([(np.where(on, -1, 1), y[None])], low=1 - on.sum(), shape=(1,))
        return program.solve(1e-2, seconds)[y] > 0.5

    def route(self, live: Array, moves: int, rng: np.random.Generator) -> Routing | None:
        """A plan on the `live` servers: anneal, give spare room to more classes, and solve for shares."""
        interval, task, on = self.interval, self.interval.task, np.flatnonzero(live)
        on, unit, need = rng.permutation(on), np.abs(self.loads).mean(axis=0), self.needs.mean() or 1.0
        top, price = task.machines["top_speed"][on], task.machines["kw_per_speed"][on]
        low, order = interval.lowest_speed * top, np.argsort(price)
        raised = np.diff(np.minimum(np.cumsum((top - low)[order]), interval.speed - low.sum()), prepend=0)
        marginal = price[order][(raised > 0).sum() - 1 if raised.any() else 0]
        scale = COST_WEIGHT * unit[SPEED] / max(task.machines["fixed_kw"][on].sum() + price @ top, 1e-12)
        servers = np.column_stack(
            [*np.array([low, top, low + raised[np.argsort(order)]]) / unit[SPEED], (price - marginal) * scale]
        )
        found = anneal(
            self.loads / unit, self.needs / need, task.capacities[on] / need, servers, moves, int(rng.integers(2**31))
        )
        plans = []
        for _ in range(WIDENINGS * found.any()):
            hosts = np.zeros((len(task.needs), len(live)), bool)
            hosts[np.ix_(self.active, on)] = found
            room = task.capacities - hosts.T @ task.needs
            for a, j in rng.permutation(np.argwhere(~hosts & self.active[:, None] & live)):
                if (task.needs[a] <= room[j]).all():
                    hosts[a, j], room[j] = True, room[j] - task.needs[a]
            program, at = interval.build(hosts)
            with suppress(NoSolution):
                plans.append(interval.routing(program.solve().x, at))
        return min(plans, key=lambda plan: plan.cost, default=None)
