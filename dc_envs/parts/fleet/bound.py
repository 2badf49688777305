"""A hindsight lower bound on what an episode's requests cost, as part of a linear program.

Every request that really arrived either pays its penalty or is worked on between its arrival and the latest end of an
on-time service. The bound lets servers be fully busy, switch for nothing, and split requests at will.
"""

import numpy as np

from dc_envs.core.compiling import compiled
from dc_envs.core.program import Program, shifted
from dc_envs.core.records import Array
from dc_envs.parts.fleet.requests import REAL, interval_stream, next_request
from dc_envs.parts.fleet.workload import Workload

SIZES = 10  # requests are grouped by their work over their class's mean


@compiled
def _arrived(
    classes: Array, rates: Array, start: int, end: int, key: int, seconds: float, slowest: float
) -> tuple[Array, ...]:
    """Return, by interval: the work of each size, the least penalty a unit of it, and the work that could fall into the next
    interval and into later ones."""
    work = np.zeros((end - start, SIZES))
    penalty = np.full((end - start, SIZES), 1e6)
    spill = np.zeros((2, end - start))
    for t in range(end - start):
        state, totals, now = interval_stream(key, start + t, REAL), np.cumsum(rates[start + t]), t * seconds
        while True:
            state, now, c, size = next_request(state, now, totals, classes)
            if now >= (t + 1) * seconds:
                break
            group = min(int(2 * size / classes[c].mean), SIZES - 1)
            work[t, group] += size
            penalty[t, group] = min(penalty[t, group], classes[c].late_cost / size)
            service = size / slowest
            overhang = now + classes[c].wait_limit + service - (t + 1) * seconds
            for k in range(2):  # a faster server could start as late as the limit, and do it all after the interval
                beyond = overhang - k * seconds
                spill[k, t] += size if beyond >= service else max(beyond, 0.0) * slowest
    return work, penalty, spill[0], spill[1]


def add_requests(
    program: Program, load: Workload, start: int, end: int, key: int, slowest: float, cost_after: float
) -> Array:
    """Variables for the work done in each interval. Work left after the last costs `cost_after` a unit."""
    work, penalty, next_interval, later = _arrived(
        load.classes, load.rates, start, end, key, float(load.step_s), slowest
    )
    done, dropped = program.variables(end - start), program.variables(work.shape, 0, work, penalty)
    put_off = program.variables(end - start, 0, next_interval)
    program.pay(cost_after, put_off[-1:])
    program.constrain([(1, done), (1, dropped), (1, put_off), (-1, shifted(put_off))], low=work.sum(axis=1) - later)
    return done
