"""Minari datasets for offline RL (the `minari` extra)."""

import json
import warnings
from typing import Any

from dc_agents.comparison import as_policy
from dc_envs.core.env import batch_of
from dc_envs.errors import InputError, require


def record_dataset(env: Any, policy: Any, dataset_id: str, episodes: int = 10, seed: int = 0) -> Any:
    """Play `policy`, which is anything that `compare` takes, and store its episodes in Minari's local folder."""
    minari, task = require("minari", "minari"), batch_of(env).task
    if dataset_id in minari.list_local_datasets():
        raise InputError(f"The dataset {dataset_id!r} exists already. Choose another id, or delete it with minari.")
    name = policy if isinstance(policy, str) else type(policy).__name__
    policy, buffers = as_policy(task, name, policy), []
    for episode in range(episodes):
        steps, state, over = list[Any](), None, False
        observations = [env.reset(seed=seed + episode)[0]]
        while not over:
            actions, state = policy.predict(
                observations[-1][None], state=state, episode_start=[not steps], deterministic=True
            )
            obs, reward, terminated, over, _ = env.step(actions[0])
            observations.append(obs)
            steps.append((actions[0].astype(env.action_space.dtype), reward, terminated, over))
        columns = dict(zip(("actions", "rewards", "terminations", "truncations"), map(list, zip(*steps))))
        buffers.append(
            minari.data_collector.EpisodeBuffer(episode, seed + episode, observations=observations, **columns)
        )
    try:  # an env that was made from a DataFrame cannot be described in the dataset, so only its spaces are
        json.dumps(env.spec.kwargs)
        described = {"env": env}
    except (TypeError, AttributeError):
        described = {"observation_space": env.observation_space, "action_space": env.action_space}
    with warnings.catch_warnings(action="ignore"):  # about the author and links, which are the user's to add
        return minari.create_dataset_from_buffers(dataset_id, buffers, algorithm_name=name, **described)
