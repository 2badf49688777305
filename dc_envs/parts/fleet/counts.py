"""From an action to numbers of servers, and back."""

import numpy as np

from dc_envs.core.compiling import compiled, inlined
from dc_envs.core.kernel import clamp
from dc_envs.core.records import Array

CURVATURE = 2.0  # the action is finest around the usual size, and reaches the extremes on a sinh curve


@inlined
def usual_size(load: float, fleet: float) -> float:
    """The servers that the zero action asks for: three quarters busy at this offered load."""
    return min(load / 0.75 + 0.5, 0.9 * fleet)


@inlined
def wanted_servers(action: float, load: float, fleet: float) -> float:
    usual = usual_size(load, fleet)
    reach = np.sinh(CURVATURE * clamp(action, -1.0, 1.0)) / np.sinh(CURVATURE)
    return np.rint(usual * ((fleet / usual) ** reach if reach > 0 and fleet else 1 + reach))


@compiled
def counts_for(actions: Array, loads: Array, fleet: float) -> Array:
    """Return `wanted_servers`, by env and class."""
    counts = np.empty(loads.shape)
    for at in np.ndindex(loads.shape):
        counts[at] = wanted_servers(float(actions[at]), float(loads[at]), fleet)
    return counts


@inlined
def action_for(count: float, load: float, fleet: float) -> float:
    """The inverse of `wanted_servers`."""
    usual = usual_size(load, fleet)
    reach = np.log(count / usual) / np.log(fleet / usual) if count > usual else count / usual - 1
    return clamp(np.arcsinh(reach * np.sinh(CURVATURE)) / CURVATURE, -1.0, 1.0)


@compiled
def actions_for(counts: Array, loads: Array, fleet: float) -> Array:
    """Return `action_for`, by env and class."""
    actions = np.empty(loads.shape)
    for at in np.ndindex(loads.shape):
        actions[at] = action_for(float(counts[at]), float(loads[at]), fleet)
    return actions


@compiled
def apportion(wanted: Array, total: int) -> Array:
    """Return whole numbers in proportion to `wanted` that add up to `total`; each who wants any gets one first, if there are
    enough."""
    counts = (wanted > 0) * (np.count_nonzero(wanted) <= total) * 1.0
    weights = np.maximum(wanted * total / wanted.sum() - counts, 0.0) + 1e-12
    exact = weights * (total - counts.sum()) / weights.sum()
    counts += np.floor(exact)
    counts[np.argsort(np.floor(exact) - exact)[: int(total - counts.sum())]] += 1
    return counts
