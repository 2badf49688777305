"""Play a policy over fixed episodes, all at once."""

from collections.abc import Iterator
from typing import Any, Protocol

import gymnasium as gym
import numpy as np

from dc_envs.core.batch import Batch
from dc_envs.core.fields import COST, SETTLEMENT
from dc_envs.core.records import Array
from dc_envs.core.spaces import choices
from dc_envs.problems.task import AnyTask


class Predictor(Protocol):
    """Anything with SB3's `predict`."""

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Array, Any]: ...


def steps_of(task: AnyTask, policy: Predictor, windows: Array, seed: int = 0) -> Iterator[Array]:
    """Each step's `out` rows, by episode; zeros after a short episode's end."""
    batch = Batch.over(task, windows, seed)
    space = getattr(policy, "action_space", None) or task.spaces.pair()[1]
    shares = choices(int(space.n)) if isinstance(space, gym.spaces.Discrete) else None
    obs, state, first = batch.observe(), None, np.ones(len(windows), bool)
    asked = batch.everyone  # a slow policy is spared the episodes that are over
    for _ in range(np.diff(windows).max()):
        if getattr(policy, "is_slow", False) and 2 * (running := ~batch.ended[asked]).sum() <= len(asked):
            asked, state = asked[running], state and (state[0][running],)
        if len(asked) == len(windows):
            actions, state = policy.predict(obs, state=state, episode_start=first, deterministic=True)
        else:
            actions = np.zeros((len(windows), *actions.shape[1:]))
            actions[asked], state = policy.predict(obs[asked], state=state, deterministic=True)
        obs, out, _ = batch.step(task.spaces.continuous(actions, (len(windows),), shares))
        first = np.zeros(len(windows), bool)
        yield out


def rollout(task: AnyTask, policy: Predictor, windows: Array, seed: int = 0) -> Array:
    """Return `steps_of` as one array, by step and episode."""
    outs = np.empty((int(np.diff(windows).max()), len(windows), task.arrays.out_size))
    for step, out in enumerate(steps_of(task, policy, windows, seed)):
        outs[step] = out
    return outs


def costs_of(task: AnyTask, policy: Predictor, windows: Array, seed: int = 0) -> Array:
    """The `episode_costs` of a rollout, without keeping its steps."""
    costs = np.zeros(len(windows))
    for out in steps_of(task, policy, windows, seed):
        costs += out[:, COST] + out[:, SETTLEMENT]
    return costs


def candidate_costs(task: AnyTask, policy: Predictor, windows: Array, candidates: int) -> Array:
    """Each candidate's cost over all `windows`, played in one batch. `policy` acts for them in turn, an env a window."""
    costs = costs_of(task, policy, np.tile(windows, (candidates, 1)))
    return costs.reshape(candidates, -1).sum(axis=1)


def episode_costs(outs: Array) -> Array:
    """Each episode's bills, with what was left at its end settled."""
    return (outs[..., COST] + outs[..., SETTLEMENT]).sum(axis=0)
