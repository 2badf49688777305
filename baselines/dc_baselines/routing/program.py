"""One interval's routing as a mixed-integer program (Kwon 2017, 3.9-3.17), and a heuristic for it.

    minimise    sum_j fixed_j * y_j + per_speed_j * phi_j          y_j: server j is on; phi_j: its speed
    subject to  sum_j v_aj = 1,  v_aj <= x_aj <= y_j               v_aj: class a's share on j; x_aj: j hosts a
                sum_a need_ak * x_aj <= capacity_jk * y_j
                r * top_j * y_j <= phi_j <= top_j * y_j
                work arriving at j <= rho * phi_j

With a filler the last line is an equality, and each server's mix must have the target's first two moments (3.13 and
3.14, multiplied out). With `equal_loads` all live servers get the same work.
"""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from dc_envs.core.program import Program
from dc_envs.core.records import Array
from dc_envs.core.solver import NoSolution, run
from dc_envs.problems.routing.task import RoutingTask

USED = 1e-7  # a share below this is no assignment


@dataclass(frozen=True)
class Routing:
    speeds: Array
    shares: Array  # by class and server
    filler: Array  # each server's share of the filler
    cost: float  # in kW
    gap: float = np.nan

    def action(self, top_speed: Array) -> Array:
        weights = np.where(self.shares > USED, self.shares / np.maximum(self.speeds, 1e-9), 0)
        weights /= np.maximum(weights.max(axis=1, keepdims=True), 1e-30)
        return np.r_[np.where(self.speeds > 1e-6, 2 * self.speeds / top_speed - 1 + 1e-7, -1), 2 * weights.ravel() - 1]


@dataclass(frozen=True)
class Interval:
    task: RoutingTask
    rates: Array
    utilisation: float
    lowest_speed: float
    start_kw: Any = 0.0  # each server's fee for switching on, as power over the interval
    filler: Array | None = None  # the filler's totals a second: requests, work, and squared work
    equal_loads: bool = False

    @property
    def work(self) -> Array:
        return self.rates * self.task.workload.classes["mean"]

    @property
    def speed(self) -> float:
        """What the live servers' speeds must add up to; at least, if there is no filler."""
        return (self.work.sum() + (0 if self.filler is None else self.filler[1])) / self.utilisation

    def add_servers(self, program: Program, on: Any = None) -> tuple[Array, Array]:
        """The variables y and phi, with their costs and limits."""
        machines, top = self.task.machines, self.task.machines["top_speed"]
        low, high = (0, 1) if on is None else (on, on)
        y = program.variables(len(top), low, high, machines["fixed_kw"] + self.start_kw, on is None)
        speed = program.variables(len(top), cost=machines["kw_per_speed"])
        program.constrain([(1, speed), (-top, y)], high=0)
        program.constrain([(1, speed), (-self.lowest_speed * top, y)], low=0)
        return y, speed

    def build(self, hosts: Array | None = None) -> tuple[Program, dict[str, Array]]:
        """The whole program; or the linear one that ignores resources, given which server `hosts` which class."""
        task, program, classes = self.task, Program(), self.task.workload.classes
        shape = len(self.rates), len(task.machines)
        y, speed = self.add_servers(program, None if hosts is None else hosts.any(axis=0))
        v = program.variables(shape, 0, 1 if hosts is None else hosts)
        filler = program.variables(len(y), 0, self.filler is not None)
        program.equate([(1, v)], self.rates > 0, shape[:1])
        if self.filler is None:
            program.constrain([(self.utilisation, speed), (-self.work, v.T)], low=0)
        else:
            program.equate([(self.utilisation, speed), (-self.work, v.T), (-self.filler[1], filler)])
            program.equate([(1, filler[None])], 1, (1,))
            targets = {"mean": task.config.target_mean_work, "square": task.config.target_second_moment}
            for k, (moment, target) in enumerate(targets.items()):
                program.equate(
                    [
                        (self.filler[k + 1] - target * self.filler[0], filler),
                        (self.rates * (classes[moment] - target), v.T),
                    ]
                )
        variables = dict(y=y, speed=speed, v=v, filler=filler)
        if self.equal_loads:
            variables["load"] = load = program.variables(1)
            total = self.work.sum()
            program.constrain([(self.work, v.T), (-1, load)], high=0, shape=y.shape)
            program.constrain([(-total, y), (self.work, v.T), (-1, load)], low=-total)
        if hosts is None:
            variables["x"] = x = program.switches(shape)
            program.constrain([(1, v), (-1, x)], high=0)
            program.constrain([(1, x), (-1, y[None])], high=0)
            program.constrain([(-task.capacities, y[:, None].repeat(3, 1)), (task.needs.T, x.T[:, None])], high=0)
        return program, variables

    def routing(self, values: Array, at: dict[str, Array], gap: float = np.nan) -> Routing:
        machines, on = self.task.machines, values[at["y"]] > 0.5
        speeds, shares = values[at["speed"]] * on, values[at["v"]] * on * (values[at["x"]] > 0.5 if "x" in at else 1)
        cost = on @ (machines["fixed_kw"] + self.start_kw) + speeds @ machines["kw_per_speed"]
        return Routing(speeds, shares, values[at["filler"]], float(cost), gap)

    def pack(self, on: Array, rng: np.random.Generator) -> Routing | None:
        """Route over these servers by diving: solve without resources, with a pull towards one home for each class;
        then, while a server is overfull, bar a class from it and solve again."""
        needs, capacities = self.task.needs, self.task.capacities
        program, at = self.build(np.tile(on, (len(needs), 1)))
        room, pull = capacities * on[:, None], 0.5 + rng.random((len(needs), len(on)))
        for a in np.argsort(-needs.sum(axis=1) * rng.uniform(0.7, 1.3, len(needs))):
            home = int(np.argmax((room - needs[a]).min(axis=1) - 1e9 * ~on))
            room[home] -= needs[a]
            pull[a, home] = 0
        program.pay(pull * 0.02 * self.task.machines["fixed_kw"].mean(), at["v"])
        highs = program.load()
        with suppress(NoSolution):
            solution = run(highs)
            while True:
                used = solution[at["v"]] > USED
                excess: Array = (used.T @ needs - capacities).max(axis=1)
                if excess.max() <= 1e-9:
                    return self.routing(solution.x, at)
                j = int(excess.argmax())
                hosted = np.flatnonzero(used[:, j])
                for a in hosted[np.argsort(solution[at["v"]][hosted, j])]:
                    highs.changeColBounds(int(at["v"][a, j]), 0, 0)
                    with suppress(NoSolution):
                        solution = run(highs)
                        break
                    highs.changeColBounds(int(at["v"][a, j]), 0, 1)
                else:
                    return None
        return None

    def greedy(self, tries: int = 3) -> Routing | None:
        """Pack onto the fewest servers that will do, taken in order of power for their speed."""
        task, rng = self.task, np.random.default_rng(0)
        top = task.machines["top_speed"]
        order = np.argsort((task.machines["fixed_kw"] + self.start_kw) / top + task.machines["kw_per_speed"])
        for count in range(len(top) + 1):
            on = np.isin(np.arange(len(top)), order[:count])
            if self.filler is not None and self.lowest_speed * top[on].sum() > self.speed:
                break
            if top[on].sum() >= self.speed and (on @ task.capacities >= (self.rates > 0) @ task.needs).all():
                for _ in range(tries):
                    if routing := self.pack(on, rng):
                        return routing
        return None
