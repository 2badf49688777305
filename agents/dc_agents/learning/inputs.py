"""What stands between the env and a model: the inputs that its recipe asks for, and the baseline that it may correct."""

import fnmatch
from typing import NamedTuple

import numpy as np

from dc_agents.learning.legacy.outputs import OutputShape
from dc_agents.learning.legacy.residuals import residuals_for
from dc_agents.learning.recipe import ModelRecipe
from dc_baselines.hindsight import Oracle
from dc_baselines.planning.forecast import Forecast, hour_of
from dc_baselines.registry import build
from dc_envs.core.layout import Layout, View
from dc_envs.core.records import Array
from dc_envs.errors import InputError, unknown
from dc_envs.problems.task import AnyTask

SHARED = -1  # the owner of an input that describes no one entry of the action


def shown_columns(layout: Layout, hide: list[str]) -> Array:
    """Mark which entries of an observation are left when the fields that match a pattern in `hide` are taken out."""
    shown = np.ones(layout.size, bool)
    for pattern in hide:
        if not (names := fnmatch.filter(layout.fields, pattern)) and "*" not in pattern:
            raise unknown("field to hide", pattern, layout.fields)
        for name in names:
            shown[layout.slices[name]] = False
    if not shown.any():
        raise InputError("`hide` leaves the model no input. Hide fewer fields.")
    return shown


class Encoded(NamedTuple):
    inputs: Array  # for the model
    base: Array | None  # the action of the baseline that the model corrects, in the units of `residuals.py`


class Adapter:
    """The mapping between an env and a model.

    `encode` turns observations into a model's inputs, and `decode` turns its outputs into the env's actions."""

    def __init__(self, task: AnyTask, recipe: ModelRecipe) -> None:
        self.task, self.recipe = task, recipe
        self.residuals = residuals_for(task)
        self.shown = shown_columns(task.layout, recipe.hide)
        self.forecasts = self._forecasts() if recipe.forecasts else []
        self.baseline = build(recipe.residual, task) if recipe.residual else None
        if isinstance(self.baseline, Oracle):
            raise InputError(
                "A residual on the oracle would read the future. Use `imitate: oracle`, or another baseline."
            )
        if self.baseline and self.baseline.has_own_form:
            raise InputError(f"An agent cannot correct {recipe.residual}. Use algorithm: fine_tune, or `imitate`.")
        if self.baseline and recipe.incremental:
            raise InputError("An action can correct a baseline or be incremental, not both. Drop one.")
        self.output_shape = OutputShape(recipe, task)
        self.memory_size = self.baseline.memory_size if self.baseline else 0
        self.scaling: dict[str, Array] = {}  # the inputs' mean and deviation, if they are standardised

    def _forecasts(self) -> list[Forecast]:
        fields = self.task.layout.fields
        signals = [
            name
            for name in fields
            if f"{name}_history" in fields and name not in ("day_ahead_price", "system_load", *self.task.config.observe)
        ]
        if not signals:
            raise InputError(f"The {self.task.problem} observation already holds its forecasts. Drop `forecasts`.")
        return [Forecast(self.task, name) for name in signals]

    @property
    def leans_on(self) -> list[str]:
        parts = [f"residual on {self.recipe.residual}"] if self.baseline else []
        return [*parts, "mpc's forecast"] if self.forecasts else parts

    @property
    def size(self) -> int:
        """The number of the model's inputs."""
        return len(self.owners())

    @property
    def keeps_inputs(self) -> bool:
        """Whether the model's inputs are the observation as it is, but for their scaling."""
        return bool(self.shown.all()) and self.size == len(self.shown)

    @property
    def keeps_actions(self) -> bool:
        """Whether the model's outputs are the env's action as it is."""
        recipe = self.recipe
        return not (recipe.residual or recipe.incremental or recipe.dead_zone or recipe.action_range)

    def owners(self) -> Array:
        """Return for each input, the entry of the action that it describes, or SHARED."""
        task = self.task

        def owners_of(field: str, size: int) -> Array:
            if self.residuals.describes_each_action(field):
                return np.arange(size) * task.action_size // size
            return np.full(size, SHARED)

        observed = np.concatenate([owners_of(name, at.stop - at.start) for name, at in task.layout.slices.items()])
        parts = [observed[self.shown]]
        parts += [owners_of(forecast.name, forecast.size) for forecast in self.forecasts]
        if self.recipe.one_hot_hour:
            parts.append(np.full(24, SHARED))
        if self.baseline or self.recipe.incremental:
            by_action = (observed != SHARED).any()
            context = np.arange(task.action_size) if by_action else np.full(task.action_size, SHARED)
            parts += [context] * self.residuals.inputs
        return np.concatenate(parts)

    def from_the_past(self) -> Array:
        """Return for each input, whether it is part of a history or a trailing mean.

        By these a network can tell training days apart."""
        is_past = np.zeros(self.task.layout.size, bool)
        for name, at in self.task.layout.slices.items():
            is_past[at] = name.endswith("_history") or name in ("reference_price", "price_spread")
        shown = is_past[self.shown]
        return np.r_[shown, np.zeros(len(self.owners()) - len(shown))].astype(np.float32)

    def encode(self, seen: View) -> Encoded:
        parts = [seen.obs[:, self.shown]]
        parts += [np.arcsinh(forecast.relative(seen)).reshape(len(seen), -1) for forecast in self.forecasts]
        if self.recipe.one_hot_hour:
            parts.append(np.eye(24)[hour_of(seen)])
        base = None
        if self.baseline:
            actions = self.baseline.actions(seen)
            base = self.residuals.to_units(seen, actions)
        elif self.recipe.incremental:
            base = self.residuals.unchanged(seen)
        if base is not None:
            parts += self.residuals.context(seen, base)
        inputs = np.hstack(parts, dtype=np.float32)
        if self.scaling:
            inputs = np.clip((inputs - self.scaling["mean"]) / self.scaling["deviation"], -10, 10)
        return Encoded(inputs, base)

    def decode(self, outputs: Array, seen: View, base: Array | None) -> Array:
        outputs = self.output_shape.apply(outputs)
        if base is None:
            return outputs
        return self.residuals.from_units(seen, base + self.recipe.residual_scale * outputs)

    def outputs_for(self, actions: Array, seen: View, base: Array | None) -> Array:
        """The inverse of `decode`, as far as a model's range allows."""
        if base is not None:
            actions = (self.residuals.to_units(seen, actions) - base) / self.recipe.residual_scale
        return self.output_shape.invert(actions)

    def load(self, arrays: dict[str, Array]) -> None:
        self.scaling = {name: arrays[name] for name in ("mean", "deviation") if name in arrays}
