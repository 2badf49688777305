"""An untrained SB3 model from a recipe."""

import copy
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecEnv

from dc_agents.learning.experience import training_keywords, training_task
from dc_agents.learning.legacy.smooth_peaks import VecSmoothPeaks
from dc_agents.learning.multipliers import Multipliers
from dc_agents.learning.sb3.agent_view import AgentView
from dc_agents.learning.sb3.foresight import VecForesight
from dc_agents.learning.sb3.lagrangian import VecLagrangian
from dc_agents.learning.sb3.policies import ForesightPolicy, SharedPolicy, member_columns
from dc_agents.learning.sb3.replicas import ReplicaBuffer, VecReplicas
from dc_agents.learning.sb3.vec_env import BatchVecEnv
from dc_agents.learning.sb3.wiring import Wiring
from dc_envs.core.importing import load_class
from dc_envs.errors import InputError, unknown
from dc_envs.sites.sites import Sites

ACTIVATIONS = {"relu": torch.nn.ReLU, "tanh": torch.nn.Tanh}


def keywords(wiring: Wiring) -> dict[str, Any]:
    """The recipe's hyperparameters, with SB3's objects in place of what YAML can say."""
    options = copy.deepcopy(wiring.recipe.hyperparameters)
    rate = options.get("learning_rate")
    if isinstance(rate, list):  # [first, last] falls linearly
        options["learning_rate"] = LinearSchedule(float(rate[0]), float(rate[-1]), 1.0)
    activation = options.get("policy_kwargs", {}).get("activation_fn")
    if isinstance(activation, str):
        if activation not in ACTIVATIONS:
            raise unknown("activation_fn", activation, ACTIVATIONS)
        options["policy_kwargs"]["activation_fn"] = ACTIVATIONS[activation]
    if "weight_decay" in options.get("policy_kwargs", {}).get("optimizer_kwargs", {}):
        options["policy_kwargs"].setdefault("optimizer_class", torch.optim.AdamW)
    noise = options.get("action_noise", wiring.algorithm.action_noise)
    if isinstance(noise, int | float):
        size = wiring.task.action_size
        options["action_noise"] = NormalActionNoise(np.zeros(size), np.full(size, noise))
    return options


def policy_for(wiring: Wiring, envs: VecEnv) -> tuple[Any, dict[str, Any]]:
    """The policy's class or SB3's name for it, and the keywords that it needs."""
    recipe = wiring.recipe
    name = recipe.policy or ("dc_agents:ForesightPolicy" if recipe.foresight else wiring.algorithm.default_policy())
    policy: Any = load_class(name) if ":" in name else name
    is_ours = isinstance(policy, type) and issubclass(policy, ForesightPolicy)
    if recipe.foresight and not is_ours:
        raise InputError(
            f"With `foresight`, {name} would let the actor see the future too. Drop `policy`, or use one of ours."
        )
    if not is_ours:
        return policy, {}
    if "gae_lambda" not in wiring.algorithm.defaults() or wiring.algorithm.default_policy() != "MlpPolicy":
        raise InputError(f"{name} is for algorithms like ppo and a2c, not for {recipe.algorithm}.")
    members = member_columns(wiring.task, wiring.adapter.shown) if issubclass(policy, SharedPolicy) else {}
    return policy, ForesightPolicy.keywords(envs) | members


def training_envs(
    wiring: Wiring, seed: int, sites: Sites | None = None, multipliers: Multipliers | None = None
) -> VecEnv:
    recipe = wiring.recipe
    task = (
        sites.replace(**training_keywords(sites.first, recipe)) if sites else training_task(wiring.task, recipe, seed)
    )
    envs: VecEnv = BatchVecEnv(task, recipe.n_envs)
    if recipe.smooth_peaks and wiring.task.has_demand_charges:
        envs = VecSmoothPeaks(envs)
    if multipliers and task.config.constraints:
        envs = VecLagrangian(envs, multipliers, recipe.steps)
    envs = AgentView(envs, wiring, seed)
    if recipe.group_size > 1:
        envs = VecReplicas(envs, recipe.group_size)
    return VecForesight(envs) if recipe.foresight else envs


def new_model(
    wiring: Wiring, seed: int, sites: Sites | None = None, multipliers: Multipliers | None = None
) -> BaseAlgorithm:
    recipe = wiring.recipe
    options = keywords(wiring)
    envs = training_envs(wiring, seed, sites, multipliers)
    if recipe.group_size > 1:
        if "rollout_buffer_class" not in wiring.algorithm.defaults():
            raise InputError(f"`replicas` is for algorithms like ppo and a2c, not for {recipe.algorithm}. Drop it.")
        options |= {
            "rollout_buffer_class": ReplicaBuffer,
            "rollout_buffer_kwargs": {"replicas": recipe.group_size, "is_checked": True},
        }
    model_type = wiring.algorithm.load()
    policy, own_keywords = policy_for(wiring, envs)
    if own_keywords:
        options["policy_kwargs"] = options.get("policy_kwargs", {}) | own_keywords
    try:
        model = model_type(policy, envs, seed=seed, device="cpu", **options)
    except (TypeError, ValueError, AssertionError) as error:
        raise InputError(f"{recipe.algorithm} refuses its hyperparameters or this env's actions: {error}") from None
    if isinstance(model, BaseAlgorithm) and not (model.verbose or model.tensorboard_log):
        model.set_logger(Logger(None, []))  # SB3's own would leave a folder behind in the temporary directory
    return model
