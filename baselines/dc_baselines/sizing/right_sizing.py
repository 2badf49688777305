"""Dynamic right-sizing (Lin, Wierman, Andrew and Thereska, 2011): minimise the sum over time of an operating cost
f_t(x_t) and a fee beta * (x_t - x_{t-1})+ for switching on, where x is a class's number of servers.

Here f is the idle energy plus the late penalty under a heavy-traffic formula for the wait; the penalty's weight is
fitted, since real queues are not in steady state. `mode="offline"` solves the next day's problem exactly on a forecast,
at every step. `mode="lazy"` is lazy capacity provisioning: x moves only as far as needed to stay between the last values
of two solutions of the problem so far, one that pays beta for switching on and one that pays it for switching off.
"""

from typing import Literal

import numpy as np

from dc_baselines.planning.forecast import Forecast
from dc_baselines.policy import Policy, candidates
from dc_baselines.registry import register
from dc_envs.core.compiling import compiled, inlined
from dc_envs.core.config import Positive
from dc_envs.core.layout import View
from dc_envs.core.records import Array
from dc_envs.parts.fleet.counts import apportion
from dc_envs.problems.sizing.task import SizingTask


@inlined
def _operating(
    costs: Array, load: float, server_cost: float, penalty: float, patience: float, scv: float, regular: bool
) -> None:
    """Add f(x) for each x. `penalty` is the cost if all of a busy server's requests are late; `patience` is the wait
    limit in service times."""
    for x in range(len(costs)):
        busy = load / max(x, 0.5)
        variation = scv + (1 / max(x, 1) if regular else 1.0)
        late = (
            busy * np.exp(-2 * (1 - busy) * patience / (busy * variation + 1e-12)) if busy < 1 and x else max(busy, 1.0)
        )
        costs[x] += server_cost * x + penalty * load * late


@inlined
def _switch(costs: Array, below: float, above: float) -> None:
    """Add the cost of switching: costs[x] = min over y of costs[y] + `below` * (x - y)+ + `above` * (y - x)+."""
    for x in range(1, len(costs)):
        costs[x] = min(costs[x], costs[x - 1] + below)
    for x in range(len(costs) - 2, -1, -1):
        costs[x] = min(costs[x], costs[x + 1] + above)


@compiled
def offline(
    loads: Array, steps: Array, server_cost: Array, classes: Array, regular: bool, beta: float, on: Array, fleet: int
) -> Array:
    """The first x of the best path through `loads[env, class, block]`, whose blocks last `steps` each."""
    counts = np.empty(on.shape)
    for i, c in np.ndindex(on.shape):
        penalty, patience, scv = classes[c]
        most = min(fleet, int(4 * loads[i, c].max() + on[i, c]) + 3)
        costs = np.zeros(most + 1)
        for t in range(len(steps) - 1, -1, -1):
            _switch(costs, 0.0, beta)
            _operating(costs, loads[i, c, t], server_cost[i, t] * steps[t], penalty * steps[t], patience, scv, regular)
        counts[i, c] = np.argmin(costs + beta * np.maximum(np.arange(len(costs)) - on[i, c], 0) * (on[i].sum() > 0))
    return counts


@compiled
def lazy(
    loads: Array, server_cost: Array, classes: Array, regular: bool, beta: float, on: Array, so_far: Array
) -> Array:
    """Take a step of lazy capacity provisioning.

    `so_far[env, class, x]` is the least cost of the past that ends at x, and is brought up to date."""
    counts = np.empty(on.shape)
    for i, c in np.ndindex(on.shape):
        penalty, patience, scv = classes[c]
        costs = so_far[i, c]
        _switch(costs, beta, 0.0)
        _operating(costs, float(loads[i, c]), float(server_cost[i]), penalty, patience, scv, regular)
        costs -= costs.min()
        at_least = int(np.argmin(costs))
        at_most = int(np.argmin(costs - beta * np.arange(len(costs))))
        counts[i, c] = min(max(int(on[i, c]), at_least), at_most)
    return counts


@register("right_sizing", problem="sizing")
class RightSizing(Policy[SizingTask]):
    """Trade energy, delay and switching (Lin et al. 2011), on a forecast or lazily."""

    delay_weight: float

    def __init__(
        self, task: SizingTask, mode: Literal["offline", "lazy"] = "offline", delay_weight: Positive | None = None
    ) -> None:
        super().__init__(task)
        fleet, self.pooled = task.workload, task.config.assignment == "pooled"
        kinds, self.service_s = fleet.classes, fleet.service_s
        columns = kinds["late_cost"] * task.step_s / self.service_s, kinds["wait_limit"] / self.service_s
        self.classes = np.column_stack([*columns, fleet.work_scv])
        if self.pooled:
            self.classes = self.classes.mean(axis=0, keepdims=True)
        self.forecast = Forecast(task, "arrival_rate") if mode == "offline" else None
        self.forecasters = {"forecast": self.forecast} if self.forecast else {}
        self.memory_size = 0 if self.forecast else len(self.classes) * (fleet.size + 1)
        self.fit(delay_weight=candidates(delay_weight, [0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 300.0]))

    def pool(self, values: Array) -> Array:
        return values.sum(axis=1, keepdims=True) if self.pooled else values

    def act(self, seen: View) -> Array:
        config, fleet, on = self.task.config, self.task.workload, self.pool(np.rint(seen.servers))
        rules = self.classes * [self.delay_weight, 1, 1], config.dispatch != "bernoulli", config.switch_cost, on
        per_price = config.idle_kw * self.task.hours / 1000
        if self.forecast:
            old = int(config.forecast == "history")  # then the present rate is the last interval's
            loads = self.pool(self.forecast(seen)[..., old:] * self.service_s[:, None])
            steps = np.r_[1, self.forecast.hours / self.task.hours][old:]
            prices = np.column_stack([seen.price, *[seen.reference_price] * (len(steps) - 1)])
            counts = offline(loads, steps, prices * per_price, *rules, fleet.size)
        else:
            loads = self.pool(seen.arrival_rate * self.service_s)
            counts = lazy(loads, seen.price * per_price, *rules, seen.memory.reshape(*on.shape, -1))
        if self.pooled:
            counts = np.array(
                [apportion(rates * self.service_s + 1e-12, int(n[0])) for rates, n in zip(seen.arrival_rate, counts)]
            )
        return fleet.actions(counts, seen.arrival_rate)
