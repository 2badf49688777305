"""Minari datasets for offline RL (the `minari` extra)."""

import json
import re
import shutil
import warnings
from collections.abc import Mapping, Sequence
from copy import deepcopy
from numbers import Real
from typing import Any

import gymnasium as gym
import numpy as np

from dc_agents.scoring.entries import is_pair, policy_and_wrappers, sees_the_bare_env
from dc_agents.scoring.play import Transition, as_policy, episode
from dc_agents.scoring.trials import check_costs_are_the_envs, is_transparent
from dc_agents.scoring.wrappers import Wrappers
from dc_baselines.policy import Policy
from dc_baselines.registry import make_policy
from dc_baselines.rollout import Predictor
from dc_baselines.translation import NO_ROWS, for_env, form_for
from dc_envs.core.records import Array
from dc_envs.core.spaces import choices
from dc_envs.errors import InputError, require
from dc_envs.safe import with_five_values
from dc_envs.sites.sites import one_site
from dc_envs.unwrap import batch_of, batches_of

MOST_REFERENCE_EPISODES = 100
DATASET_ID = r"(?:[-\w]+/)*[-\w]+-v\d+"


class _Translated:
    """A policy with discrete actions, on an env whose actions are continuous or otherwise numbered."""

    def __init__(self, policy: Predictor, env_actions: Array) -> None:
        self.policy, self.env_actions = policy, env_actions

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Array, Any]:
        actions, state = self.policy.predict(observation, state, episode_start, deterministic)
        return self.env_actions[actions], state


class _Noisy:
    """A policy with Gaussian noise on its actions. A discrete action is drawn anew, with that chance."""

    def __init__(self, policy: Predictor, space: gym.Space[Any], noise: float, rng: np.random.Generator) -> None:
        self.policy, self.space, self.noise, self.rng = policy, space, noise, rng

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Array, Any]:
        actions, state = self.policy.predict(observation, state, episode_start, deterministic)
        space: Any = self.space
        if isinstance(space, gym.spaces.Discrete):
            drawn = self.rng.integers(space.n, size=np.shape(actions))
            return np.where(self.rng.random(np.shape(actions)) < self.noise, drawn, actions), state
        noisy = actions + self.noise * (space.high - space.low) / 2 * self.rng.standard_normal(np.shape(actions))
        return noisy.clip(space.low, space.high).astype(space.dtype), state


class _Normalised:
    """A model with the VecNormalize that it was trained under."""

    def __init__(self, model: Predictor, normaliser: Any) -> None:
        self.model, self.normaliser = model, normaliser
        self.action_space = normaliser.action_space

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Array, Any]:
        return self.model.predict(self.normaliser.normalize_obs(observation), state, episode_start, deterministic)


def _as_compare_plays(env: gym.Env[Any, Any], name: str, entry: Any, given: Wrappers) -> Predictor:
    policy, own = policy_and_wrappers(name, entry, given)
    is_bare = sees_the_bare_env(policy)
    if not is_bare and own.names == given.names and "VecNormalize" not in own.names:
        return as_policy(given.task, name, policy, given)
    if not is_transparent(given):
        raise InputError(
            f"{name} was not made for {', '.join(given.names)}, which change observations or actions. Record on the bare env."
        )
    if not is_bare and own.names == ["VecNormalize"]:
        return _Normalised(as_policy(given.task, name, policy), own.layers[0])
    if not is_bare and not is_transparent(own):
        raise InputError(f"{name} needs {', '.join(own.names)}. Record on a single env in those wrappers.")
    fitted = as_policy(given.task, name, policy)
    if given.sites and isinstance(fitted, Policy):
        if not hasattr(fitted, "recipe") or form_for(fitted, given.task, NO_ROWS) is not given.task:
            one_site(given.sites, f"{name}, outside `compare`,")
        return fitted
    return for_env(fitted, batches_of(env)) if isinstance(fitted, Policy) else fitted


def _in_actions_of(env: gym.Env[Any, Any], name: str, policy: Predictor) -> Predictor:
    """The policy as `compare` plays it, with actions that lie in the env's space."""
    own, wanted = getattr(policy, "action_space", env.action_space), env.action_space
    if own == wanted:
        return policy
    if isinstance(own, gym.spaces.Discrete):
        shares = choices(int(own.n))[:, None]
        if wanted == gym.spaces.Box(-1, 1, (1,)):
            return _Translated(policy, shares)
        if isinstance(wanted, gym.spaces.Discrete):
            same = np.isclose(shares, choices(int(wanted.n)))
            if same.any(axis=1).all():
                return _Translated(policy, same.argmax(axis=1))
    raise InputError(
        f"{name} acts in {own}, which the env's {wanted} cannot express. Record on an env with its actions."
    )


def _infos(steps: list[Transition]) -> dict[str, Any]:
    """Stack an episode's infos.

    Minari has one more than there are steps. The first is the reset's, and here is zeros. Times are Unix seconds."""

    def stacked(infos: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
        columns: dict[str, Any] = {}
        for name in (name for name in infos[0] if all(name in info for info in infos)):
            values = [info[name] for info in infos]
            if isinstance(values[0], Mapping):
                columns[name] = stacked(values)
            elif isinstance(values[0], Real | np.ndarray | np.datetime64):
                column = np.array(values)
                if isinstance(values[0], np.datetime64):
                    column = column.astype("datetime64[s]").astype(np.int64)
                columns[name] = np.concatenate([np.zeros_like(column[:1]), column])
        return columns

    return stacked([step.info for step in steps])


class _OnTheBareEnv:
    """A baseline inside any wrappers of observations, on an env that takes its orders as they are."""

    def __init__(self, name: str, env: gym.Env[Any, Any]) -> None:
        self.policy, self.batch = make_policy(name, env.unwrapped), batch_of(env)

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Array, Any]:
        return self.policy.predict(self.batch.observe(), state, episode_start)


def _reference_scores(env: gym.Env[Any, Any], wrappers: Wrappers, seeds: range) -> dict[str, float]:
    """The mean returns of `idle` and `oracle` over the same episodes, where they can play this env."""
    if wrappers.sites or wrappers.task.why_no_oracle or env.action_space != env.unwrapped.action_space:
        warnings.warn("idle and oracle cannot play this env, so the dataset has no reference scores.", stacklevel=3)
        return {}
    core = env.unwrapped
    env = deepcopy(env, {id(core): core.over(wrappers.task.taking_orders())})  # type: ignore[attr-defined]
    scores = {}
    for key, name in (("ref_min_score", "idle"), ("ref_max_score", "oracle")):
        policy = _OnTheBareEnv(name, env)
        scores[key] = float(np.mean([sum(step.reward for step in episode(env, policy, seed)) for seed in seeds]))
    return scores


def _buffer(minari: Any, env: gym.Env[Any, Any], steps: list[Transition], number: int, seed: int) -> Any:
    observations: Any = [steps[0].observation, *(step.next_observation for step in steps)]
    if isinstance(env.observation_space, gym.spaces.Dict):
        observations = {name: [each[name] for each in observations] for name in env.observation_space}
    return minari.data_collector.EpisodeBuffer(
        id=number,
        seed=seed,
        observations=observations,
        actions=[step.action.astype(env.action_space.dtype) for step in steps],
        rewards=[step.reward for step in steps],
        terminations=[step.terminated for step in steps],
        truncations=[step.truncated for step in steps],
        infos=_infos(steps),
    )


def _mixture(policy: Any) -> list[tuple[Any, float]]:
    """Return each policy with its share of the episodes."""
    if not isinstance(policy, Mapping):
        return [(policy, 1.0)]
    shares = list(policy.values())
    if not all(isinstance(share, Real) and 0 <= float(share) < np.inf for share in shares) or not sum(shares):
        raise InputError('A mixture gives each policy its share of the episodes, as in {"mpc": 0.5, "random": 0.5}.')
    return [(each, share / sum(shares)) for each, share in policy.items()]


def _turns(shares: list[float], episodes: int) -> list[int]:
    """Give each episode to the policy that is furthest behind its share."""
    counts, turns = np.zeros(len(shares)), []
    for played in range(1, episodes + 1):
        turns.append(int(np.argmax(played * np.array(shares) - counts)))
        counts[turns[-1]] += 1
    return turns


def _name_of(policy: Any) -> str:
    return policy if isinstance(policy, str) else type(policy[0] if is_pair(policy) else policy).__name__


def record_dataset(
    env: Any, policy: Any, dataset_id: str, episodes: int = 10, seed: int = 0, noise: float = 0.0
) -> Any:
    """Play `policy`, which is anything that `compare` takes, and store its episodes in Minari's local folder.

    A mapping such as `{"mpc": 0.5, "random": 0.5}` shares the episodes among policies. `noise` is the deviation of Gaussian
    noise on each entry of the action, which spans -1 to 1. The noisy action is played and stored.

    Episode k is reset with `seed + k`, and keeps each step's `info`. For `minari.get_normalized_score`, 0 is the mean
    return of `idle` on the first hundred of them, and 1 that of `oracle`. Returns the Minari dataset."""
    env, mixture = with_five_values(env), _mixture(policy)
    if not isinstance(noise, Real) or not 0 <= noise <= 10:
        raise InputError(f"noise must be a number from 0 to 10, such as 0.2; got {noise!r}.")
    minari, wrappers = require("minari", "minari"), Wrappers(env)
    if not re.fullmatch(DATASET_ID, str(dataset_id)):
        raise InputError(f"The dataset id {dataset_id!r} needs a name and a version, as in storage/mpc-v0.")
    if episodes < 1 or not isinstance(env, gym.Env):
        raise InputError("Recording needs a single env, as from gym.make, and at least one episode.")
    folder = minari.storage.get_dataset_path(dataset_id)
    if folder.exists():
        raise InputError(f"The dataset {dataset_id!r} exists already. Choose another id, or delete it with minari.")

    check_costs_are_the_envs(wrappers)
    if wrappers.task.config.objectives and "LinearReward" not in wrappers.names:
        raise InputError(
            "Minari stores one reward a step. Drop `objectives`, or weigh them with MO-Gymnasium's LinearReward."
        )
    names, shares = [_name_of(each) for each, _ in mixture], [share for _, share in mixture]
    players = [
        _in_actions_of(env, name, _as_compare_plays(env, name, each, wrappers))
        for name, (each, _) in zip(names, mixture)
    ]
    if noise:
        rng = np.random.default_rng(seed)
        players = [_Noisy(player, env.action_space, noise, rng) for player in players]
    name = names[0] if len(names) == 1 else " + ".join(f"{share:.3g} {name}" for name, share in zip(names, shares))
    name += f", with noise {noise:g}" if noise else ""
    with wrappers.frozen():
        buffers = [
            _buffer(minari, env, list(episode(env, players[turn], seed + k)), k, seed + k)
            for k, turn in enumerate(_turns(shares, episodes))
        ]
        references = _reference_scores(env, wrappers, range(seed, seed + min(episodes, MOST_REFERENCE_EPISODES)))
    try:  # an env that was made from a DataFrame cannot be described in the dataset, so only its spaces are
        json.dumps(env.spec.kwargs)  # type: ignore[union-attr]
        described: dict[str, Any] = {"env": env}
    except (TypeError, AttributeError):
        described = {"observation_space": env.observation_space, "action_space": env.action_space}
    try:
        with warnings.catch_warnings(action="ignore"):  # about the author and links, which are the user's to add
            return minari.create_dataset_from_buffers(
                dataset_id, buffers, algorithm_name=name, **described, **references
            )
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)  # half a dataset would break Minari's listing
        raise
