"""A policy that reads other fields than its env shows, in a user's own loop: mostly -v0's, on a -v1 environment."""

from typing import Any, cast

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
NO_ROWS = np.zeros((1, 2), int)  # for a form of which only the layout is wanted
NEEDS_THE_ENV = (
    "This policy reads the last two weeks from the env that it was made for, so it takes only that env's latest "
    "observation, as the env gave it. Use an env in this process, and no wrapper that changes observations."
)


class Translated(Policy[AnyTask]):
    """A policy that plays an env with other fields than it reads.

    `direct` is the policy itself, which scores and a Controller play. Its attributes show through."""

    def __init__(self, direct: Policy[Any], task: AnyTask, batches: list[Batch]) -> None:
        super().__init__(task)
        self.direct, self.batches = direct, batches
        self.memory_size, self.notes = direct.memory_size, direct.notes
        self.in_its_form = [batch.in_form(form_for(direct, cast(AnyTask, batch.task))) for batch in batches]

    def __getattr__(self, name: str) -> Any:
        return getattr(vars(self).get("direct"), name)

    def _direct_observations(self, obs: Array) -> Array:
        if not self.direct.has_own_form and self.config.observation == "full":
            return obs[:, -self.task.direct.layout.size :]
        if not np.array_equal(self._latest(), obs):
            raise InputError(NEEDS_THE_ENV if self.direct.has_own_form else NEEDS_ALL_FIELDS)
        return np.concatenate([batch.observe() for batch in self.in_its_form])

    def act(self, seen: View) -> Array:
        direct = View(self.direct.task.layout, self._direct_observations(seen.obs), seen.memory)
        orders = self.direct.actions(direct)
        seen.memory = direct.memory
        return self._without_bold(self.task.action_for_orders(seen, orders.astype(float)), seen.obs)

    def _without_bold(self, actions: Array, obs: Array) -> Array:
        """Turn `bold` off in the envs where the other entries can ask for the same orders without it."""
        ranges = self.task.bold_ranges
        if ranges is None or not np.array_equal(self._latest(), obs):
            return actions
        plain = np.column_stack([(actions[:, :-1] * ranges).clip(-1, 1), np.zeros(len(actions))])
        differences = np.abs(self._orders_for(plain) - self._orders_for(actions))
        return np.where(differences.max(axis=1, keepdims=True) < 1e-6, plain, actions)

    def _latest(self) -> Array:
        return np.concatenate([batch.observe() for batch in self.batches])

    def _orders_for(self, actions: Array) -> Array:
        by_batch = np.split(actions, np.cumsum([batch.size for batch in self.batches])[:-1])
        return np.concatenate([batch.orders_for(own) for batch, own in zip(self.batches, by_batch)])


def for_env(policy: Policy[Any], batches: list[Batch]) -> Policy[Any]:
    """Prepare a policy for the observations and actions of the env that holds these batches."""
    task: Any = batches[0].task
    is_other_form = policy.has_own_form or (policy.task.is_direct and not task.is_direct)
    return Translated(policy, task, batches) if is_other_form else policy


def untranslated(policy: Any) -> Any:
    return policy.direct if isinstance(policy, Translated) else policy


def form_for(policy: object, task: AnyTask, windows: Array | None = None) -> AnyTask:
    """The task, with the observations and actions that the policy is made for: in these episodes, or in all rows."""
    rows = task.splits["all"] if windows is None else range(windows.min(), windows.max())
    return policy.form_of(task, rows) if isinstance(policy, Policy) else task
