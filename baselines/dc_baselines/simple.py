"""Policies that are the same for several problems."""

import numpy as np
from pydantic import NonNegativeInt

from dc_baselines.policy import Policy
from dc_baselines.registry import for_every_problem
from dc_envs.core.layout import View
from dc_envs.core.records import Array
from dc_envs.problems.task import AnyTask


class Idle(Policy[AnyTask]):
    """Do nothing: every part rests."""

    def act(self, seen: View) -> Array:
        return np.zeros((len(seen), self.task.action_size))


@for_every_problem("random")
class Random(Policy[AnyTask]):
    """Uniform noise."""

    plays_any_form = True

    def __init__(self, task: AnyTask, seed: NonNegativeInt = 0) -> None:
        super().__init__(task)
        self.rng = np.random.default_rng(seed)

    def act(self, seen: View) -> Array:
        return self.rng.uniform(-1, 1, (len(seen), self.task.action_size))
