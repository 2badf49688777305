"""Parts of the action that a baseline takes over from a trained model. In training, the model plays all parts itself."""

from dc_agents.learning.recipe import SB3Recipe
from dc_baselines.hindsight import Oracle
from dc_baselines.registry import build
from dc_envs.core.layout import View
from dc_envs.core.records import Array
from dc_envs.errors import InputError, unknown
from dc_envs.problems.task import AnyTask


class Delegation:
    def __init__(self, task: AnyTask, recipe: SB3Recipe) -> None:
        parts = task.teams
        if bool(recipe.delegate) != bool(recipe.delegate_parts):
            raise InputError(
                "`delegate` names a baseline and `delegate_parts` what it takes over. Give both, or neither."
            )
        if recipe.delegate and not parts:
            raise InputError(f"The action of {task.problem} has no parts to delegate. Drop `delegate`.")
        for name in set(recipe.delegate_parts) - set(parts):
            raise unknown("part of the action", name, parts)
        self.entries = [entry for name in recipe.delegate_parts for entry in parts[name]]
        self.baseline = build(recipe.delegate, task) if recipe.delegate else None
        if isinstance(self.baseline, Oracle):
            raise InputError("To delegate to the oracle would read the future. Choose another baseline.")
        self.memory_size = self.baseline.memory_size if self.baseline else 0

    def complete(self, actions: Array, seen: View) -> Array:
        """The model's actions, with the delegated entries from the baseline. `seen` has the baseline's memory."""
        if self.baseline:
            actions[:, self.entries] = self.baseline.actions(seen)[:, self.entries]
        return actions
