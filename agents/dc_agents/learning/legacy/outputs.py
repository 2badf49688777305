"""From a model's outputs to the actions that they stand for: a recipe's `dead_zone` and `action_range`."""

import numpy as np

from dc_agents.learning.recipe import ModelRecipe
from dc_envs.core.records import Array
from dc_envs.errors import InputError, unknown
from dc_envs.parts.kinds import KINDS
from dc_envs.problems.task import AnyTask


def _ranges(recipe: ModelRecipe, task: AnyTask) -> list[list[float]]:
    """A recipe may name one of our kinds of part that this site lacks."""
    ranges = [[-1.0, 1.0]] * task.action_size
    if isinstance(recipe.action_range, list):
        return recipe.action_range or ranges
    for part, own in recipe.action_range.items():
        if part not in task.teams and part not in KINDS:
            raise unknown("part in action_range:", part, task.teams)
        for entry in task.teams.get(part, []):
            ranges[entry] = own
    return ranges


class OutputShape:
    """A battery should rest for most of the day, but a network's output is never just zero. A dead zone makes resting easy."""

    def __init__(self, recipe: ModelRecipe, task: AnyTask) -> None:
        self.dead_zone = recipe.dead_zone
        ranges, action_size = _ranges(recipe, task), task.action_size
        if len(ranges) != action_size or not all(-1 <= least < most <= 1 for least, most in ranges):
            raise InputError(
                f"action_range needs a rising pair from -1 to 1 for each of the action's {action_size} entries, "
                f"got {recipe.action_range}. Change it, or the env's draw_limit."
            )
        least, most = np.array(ranges, np.float32).T
        self.middle, self.reach = (least + most) / 2, (most - least) / 2

    def apply(self, outputs: Array) -> Array:
        beyond = outputs - outputs.clip(-self.dead_zone, self.dead_zone)
        return self.middle + self.reach * beyond / (1 - self.dead_zone)

    def invert(self, actions: Array) -> Array:
        """Undo `apply`, as far as the outputs' range allows."""
        beyond = ((actions - self.middle) / self.reach).clip(-1, 1) * (1 - self.dead_zone)
        return beyond + self.dead_zone * np.sign(beyond)
