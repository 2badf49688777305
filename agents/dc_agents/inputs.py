"""What an agent's model is given: the observation's fields that are not hidden, and the extras that its recipe asks for."""

import fnmatch

import numpy as np

from dc_agents.linear import SHARED
from dc_agents.recipe import Recipe
from dc_agents.residual import context, context_size
from dc_baselines.forecast import Forecast, hour_of
from dc_envs.core.kernel import Array
from dc_envs.core.layout import Layout, View
from dc_envs.core.task import AnyTask
from dc_envs.errors import InputError, unknown

CLASS_FIELDS = ("servers", "utilisation", "queue_length", "arrival_")  # how ServerSizing-v0's fields by class begin


def shown_columns(layout: Layout, hide: list[str]) -> Array:
    """Which entries of an observation are left when the fields that match a pattern in `hide` are taken out."""
    shown = np.ones(layout.size, bool)
    for pattern in hide:
        if not (names := fnmatch.filter(layout.fields, pattern)):
            raise unknown("field to hide", pattern, layout.fields)
        for name in names:
            shown[layout.slices[name]] = False
    if not shown.any():
        raise InputError("`hide` leaves the model no input. Hide fewer fields.")
    return shown


class Inputs:
    def __init__(self, task: AnyTask, recipe: Recipe) -> None:
        self.task, self.recipe = task, recipe
        self.shown = shown_columns(task.layout, recipe.hide)
        signals = [name for name in task.layout.fields if f"{name}_history" in task.layout.fields]
        signals = [name for name in signals if recipe.forecasts and name != "day_ahead_price"]
        if recipe.forecasts and not signals:
            raise InputError(f"The {task.problem} observation already holds its forecasts. Drop `forecasts`.")
        self.forecasts = [Forecast(task, name) for name in signals]

    def owners(self) -> Array:
        """For each of the model's inputs, the class that it describes, where each class has one action."""
        task, by_class = self.task, self.task.problem == "sizing"

        def of(name: str, size: int) -> Array:
            own = by_class and name.startswith(CLASS_FIELDS)
            return np.arange(size) * task.action_size // size if own else np.full(size, SHARED)

        observed = np.concatenate([of(name, at.stop - at.start) for name, at in task.layout.slices.items()])
        extras = [of(f.name, f.weights.shape[1] * f.weights.shape[3]) for f in self.forecasts]
        extras.append(of("hour", 24 * self.recipe.one_hot_hour))
        extras += [of("servers", task.action_size)] * (context_size(task) if self.recipe.residual else 0)
        return np.concatenate([observed[self.shown], *extras])

    def __call__(self, seen: View, based: Array | None) -> Array:
        extras = [np.arcsinh(forecast.relative(seen)).reshape(len(seen), -1) for forecast in self.forecasts]
        if self.recipe.one_hot_hour:
            extras.append(np.eye(24)[hour_of(seen)])
        extras += [] if based is None else context(self.task, seen, based)
        return np.hstack([seen.obs[:, self.shown], *extras], dtype=np.float32)
