"""Play a policy over fixed episodes, all at once."""

from typing import Any

import gymnasium as gym
import numpy as np

from dc_envs.core.batch import Batch
from dc_envs.core.kernel import COST, SETTLEMENT, Array
from dc_envs.core.task import AnyTask
from dc_envs.storage.task import choices


def rollout(task: AnyTask, policy: Any, windows: Array, seed: int = 0) -> Array:
    """The kernel's `out` rows by step and episode; zeros after a short episode's end. `policy` has SB3's `predict`."""
    batch = Batch.over(task, windows, seed)
    space = getattr(policy, "action_space", None) or task.spaces()[1]
    shares = choices(int(space.n)) if isinstance(space, gym.spaces.Discrete) else None
    outs = np.empty((int(np.diff(windows).max()), len(windows), task.out_size))
    obs, state, first = batch.observe(), None, np.ones(len(windows), bool)
    for step in range(len(outs)):
        actions, state = policy.predict(obs, state=state, episode_start=first, deterministic=True)
        obs, outs[step], _ = batch.step(task.continuous(actions, (len(windows),), shares))
        first = np.zeros(len(windows), bool)
    return outs


def episode_costs(outs: Array) -> Array:
    """Each episode's bills, with what was left at its end settled."""
    return (outs[..., COST] + outs[..., SETTLEMENT]).sum(axis=0)
