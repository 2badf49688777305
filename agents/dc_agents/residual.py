"""The scale on which a residual agent corrects a baseline: the action's own, except where it counts servers.

There one unit is the square root of the offered load plus one, as in square-root staffing. A correction then moves
about one server in a small pool, where any share of the action's range would be rounded away.
"""

from typing import Any

import numpy as np

from dc_envs.core.kernel import Array, compiled
from dc_envs.core.layout import View
from dc_envs.sizing.dynamics import wanted_servers


@compiled
def _counts(actions: Array, loads: Array, fleet: float) -> Array:
    return np.array([wanted_servers(actions[k], loads[k], fleet) for k in range(len(loads))])


def to_units(task: Any, seen: View, actions: Array) -> Array:
    if task.problem != "sizing":
        return actions
    loads = seen.arrival_rate * task.workload.service_s
    counts = _counts(actions.astype(float).ravel(), loads.ravel(), float(task.workload.size))
    return (counts.reshape(loads.shape) - loads) / np.sqrt(1 + loads)


def context(task: Any, seen: View, based: Array) -> list[Array]:
    """What the agent is told about the baseline's action. For servers, also how far it is from those that are on and
    from an unrounded usual size, the backlog, and the size of one server, all on its scale."""
    if task.problem != "sizing":
        return [based]
    service_s = task.workload.service_s
    loads = seen.arrival_rate * service_s
    one, backlog = 1 / np.sqrt(1 + loads), seen.queue_length * seen.servers * service_s / task.step_s
    on = np.where(seen.servers > 0.5, (seen.servers - loads) * one - based, 0)
    return [based, on.clip(-1, 1), (loads / 3 + 0.5) * one - based, (backlog * one).clip(max=5), one]


def context_size(task: Any) -> int:
    return 5 if task.problem == "sizing" else 1


def from_units(task: Any, seen: View, units: Array) -> Array:
    if task.problem != "sizing":
        return units.clip(-1, 1)
    loads = seen.arrival_rate * task.workload.service_s
    return task.workload.actions(np.rint(loads + units * np.sqrt(1 + loads)).clip(0), seen.arrival_rate)
