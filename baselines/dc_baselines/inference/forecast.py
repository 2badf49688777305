"""A forecast of the highest load until a replica that is started now has served for a step.

The load counts each request by its lengths, so this forecasts both their number and their size. It is a linear regression in
logarithms, on the readings of the training split.
"""

import numpy as np

from dc_baselines.policy import fitting_windows
from dc_envs.core.batch import Batch
from dc_envs.core.layout import View
from dc_envs.core.records import Array, Numbers
from dc_envs.problems.inference.task import InferenceTask

FLOOR = 0.5  # added to a load before its logarithm
RIDGE = 1e-3


def _inputs(seen: View) -> Array:
    """The older loads against the last one, and yesterday's change."""
    older = (
        np.log(np.column_stack([seen.earlier_loads, seen.mean_loads, seen.peak_load]) + FLOOR)
        - np.log(seen.load + FLOOR)[:, None]
    )
    return np.column_stack([older, seen.change_yesterday, np.ones(len(seen))])


def _readings(task: InferenceTask) -> tuple[View, Array]:
    """Return a fixed fleet's observations on the training split, and the highest load in the steps after each."""
    fluid, windows = task.replace(**task.config.for_searches), fitting_windows(task)
    batch, fleet = Batch.over(fluid, windows), fluid.fleet
    actions = fleet.actions(np.full(len(windows), fleet.fixed_size), 1.0)
    obs = np.array([batch.observe(), *(batch.step(actions)[0] for _ in range(np.diff(windows).max()))])
    loads = View(task.layout, obs.reshape(-1, obs.shape[-1])).load.reshape(obs.shape[:2])
    ahead = min(fleet.rules[0].start_steps + 1, len(obs) - 1)
    highest = np.lib.stride_tricks.sliding_window_view(loads[1:], ahead, axis=0).max(axis=-1)
    is_whole = np.arange(len(highest))[:, None] + ahead <= np.diff(windows).T
    return View(task.layout, obs[: len(highest)][is_whole]), highest[is_whole]


class LoadForecast:
    def __init__(self, task: InferenceTask) -> None:
        seen, highest = _readings(task)
        inputs, rises = _inputs(seen), np.log((highest + FLOOR) / (seen.load + FLOOR))
        self.weights = np.linalg.solve(inputs.T @ inputs + RIDGE * np.eye(inputs.shape[1]), inputs.T @ rises)
        self.errors = np.sort(rises - inputs @ self.weights)

    def __call__(self, seen: View, quantile: Numbers | None = None) -> Array:
        """Return the usual forecast, or the one that this share of the training split's outcomes stayed under."""
        error = 0.0 if quantile is None else self.errors[np.asarray(quantile * (len(self.errors) - 1), int)]
        return (seen.load + FLOOR) * np.exp(_inputs(seen) @ self.weights + error) - FLOOR
