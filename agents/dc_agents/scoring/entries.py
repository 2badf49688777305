"""An entry of `compare`: the policy, and the wrappers that it is to be played through."""

import warnings
from contextlib import suppress
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils.env_checker import data_equivalence

from dc_agents.scoring.trials import check_costs_are_the_envs
from dc_agents.scoring.wrappers import Wrappers
from dc_baselines.policy import Policy
from dc_envs.errors import InputError


def is_pair(entry: Any) -> bool:
    """Whether this is a policy with an env of its own."""
    return (
        isinstance(entry, tuple | list) and len(entry) == 2 and hasattr(entry[1], "step") and hasattr(entry[1], "reset")
    )


def sees_the_bare_env(policy: Any) -> bool:
    return isinstance(policy, str | Policy)


def _was_normalised(model: Any) -> bool:
    """Tell whether a model was trained under VecNormalize.

    SB3 keeps a model's last observation from before VecNormalize. An off-policy model keeps it in any case."""
    raw, last = getattr(model, "_last_original_obs", None), getattr(model, "_last_obs", None)
    if raw is None or hasattr(model, "rollout_buffer"):
        return raw is not None
    return last is not None and not data_equivalence(raw, last)


def _has_statistics(wrappers: Wrappers) -> bool:
    moments = [vars(layer)["obs_rms"] for layer in wrappers.layers if "obs_rms" in vars(layer)]
    return wrappers.normalizes and all(getattr(each, "count", 1) >= 1 for each in moments)


def _training_wrappers(name: str, model: Any, given: Wrappers) -> Wrappers:
    """An SB3 model is lost without the wrappers that it was trained under, so it brings them if it still has them."""
    if not hasattr(model, "get_vec_normalize_env"):
        return given
    if model.get_vec_normalize_env() is not None:
        return Wrappers(model.get_env())
    if model.get_env() is not None and not given:
        with suppress(InputError):  # it was trained on something else
            own = Wrappers(model.get_env())
            is_users = any(not type(layer).__module__.startswith("dc_agents.") for layer in own.layers)
            if is_users and (own.observation_space.shape, own.action_space) == (
                given.observation_space.shape,
                given.action_space,
            ):
                return own
    if _was_normalised(model) and not _has_statistics(given):
        warnings.warn(
            f"{name!r} was trained under VecNormalize, and is scored without its statistics. "
            "Pass (model, VecNormalize.load(...)).",
            stacklevel=5,
        )
    return given


def policy_and_wrappers(name: str, entry: Any, given: Wrappers) -> tuple[Any, Wrappers]:
    if not is_pair(entry):
        return entry, given if sees_the_bare_env(entry) else _training_wrappers(name, entry, given)
    own = Wrappers(entry[1])
    check_costs_are_the_envs(own)
    return entry[0], own


def check_spaces(name: str, policy: Any, wrappers: Wrappers) -> None:
    """Refuse a policy whose actions mean something else here, or whose actor was shown the future."""
    own, wanted = getattr(policy, "action_space", None), wrappers.action_space
    differs = isinstance(own, gym.Space) and own != wanted
    if isinstance(own, gym.spaces.Box) and isinstance(wanted, gym.spaces.Box):
        differs = own.shape != wanted.shape or not np.allclose([own.low, own.high], [wanted.low, wanted.high])
    elif not wrappers and isinstance(own, gym.spaces.Discrete):  # its choices are shares of the rate
        differs = False
    if differs:
        raise InputError(
            f"{name!r} acts in {own}, and the env takes {wanted}: the spaces differ. Pass (policy, its_env)."
        )
    if "VecForesight" in wrappers.names and hasattr(policy, "policy"):
        seen_by_actor = getattr(policy.policy, "observed_size", None)
        foresight = next(layer for layer in wrappers.layers if type(layer).__name__ == "VecForesight")
        if seen_by_actor != foresight.venv.observation_space.shape[0]:
            raise InputError(
                f"The actor of {name!r} was given what VecForesight appends, which is the future. Use ForesightPolicy, "
                "and put wrappers that reshape observations inside VecForesight."
            )
