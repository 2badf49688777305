"""A policy that reads -v0's fields and gives -v0's actions, in a user's own loop over a -v1 environment."""

from typing import Any

import numpy as np

from dc_baselines.policy import Policy
from dc_envs.core.batch import Batch
from dc_envs.core.layout import View
from dc_envs.core.records import Array
from dc_envs.errors import InputError
from dc_envs.problems.task import AnyTask

NEEDS_ALL_FIELDS = (
    "This policy reads -v0's fields, which it can take from a -v1 env only for that env's latest observation, as the env "
    'gave it. For any other, make the env with observation="full".'
)


class Translated(Policy[AnyTask]):
    """`direct` is the policy itself, which scores and a Controller play. Its attributes show through."""

    def __init__(self, direct: Policy[Any], task: AnyTask, batches: list[Batch]) -> None:
        super().__init__(task)
        self.direct, self.batches = direct, batches
        self.memory_size, self.notes = direct.memory_size, direct.notes

    def __getattr__(self, name: str) -> Any:
        return getattr(vars(self).get("direct"), name)

    def _direct_observations(self, obs: Array) -> Array:
        if self.config.observation == "full":
            return obs[:, -self.task.direct.layout.size :]
        latest = np.concatenate([batch.observe() for batch in self.batches])
        if not np.array_equal(latest, obs):
            raise InputError(NEEDS_ALL_FIELDS)
        return np.concatenate([batch.direct.observe() for batch in self.batches])

    def act(self, seen: View) -> Array:
        direct = View(self.task.direct.layout, self._direct_observations(seen.obs), seen.memory)
        orders = self.direct.actions(direct)
        seen.memory = direct.memory
        return self.task.express(seen, orders.astype(float))


def for_env(policy: Policy[Any], batches: list[Batch]) -> Policy[Any]:
    """Ready for the observations and actions of the env that holds these batches."""
    task: Any = batches[0].task
    return Translated(policy, task, batches) if policy.task.is_direct and not task.is_direct else policy


def untranslated(policy: Any) -> Any:
    return policy.direct if isinstance(policy, Translated) else policy


def form_for(policy: object, task: AnyTask) -> AnyTask:
    """The task, with the observations and actions that the policy is made for."""
    return task.direct if isinstance(policy, Policy) and policy.task.is_direct else task
