"""Train an agent on the training split, and keep the checkpoint that costs least on the validation split."""

import copy
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.utils import LinearSchedule

from dc_agents.agent import Agent, model_type
from dc_agents.augment import augmented
from dc_agents.imitation import clone, demonstrations
from dc_agents.linear import evolve
from dc_agents.recipe import OWN, Recipe, ValueSettings
from dc_agents.vec_env import BatchVecEnv
from dc_agents.wrappers import AgentView
from dc_baselines.registry import build
from dc_baselines.rollout import episode_costs, rollout
from dc_envs.core.env import batch_of
from dc_envs.core.task import AnyTask
from dc_envs.errors import InputError, unknown

ACTIVATIONS = {"relu": torch.nn.ReLU, "tanh": torch.nn.Tanh}


def check_hyperparameters(recipe: Recipe) -> None:
    if recipe.algorithm not in OWN:
        taken = {"self", "policy", "env", "seed", "device", "_init_setup_model"}
        known = set(inspect.signature(model_type(recipe.algorithm).__init__).parameters) - taken
        for name in recipe.hyperparameters.keys() - known:
            raise unknown(f"{recipe.algorithm} hyperparameter", name, known)


def training_task(agent: Agent, seed: int) -> AnyTask:
    """The task whose configured split holds the training rows, with their altered copies if there are any."""
    past, recipe = agent.task, agent.recipe
    steps = recipe.episode_steps or min(past.episode_steps("train"), 7 * past.steps_a_day)
    keywords = {"episode_steps": steps} | ({"actions": None} if past.choices is not None else {})
    if recipe.augment:
        trace = augmented(past.trace[past.trace_rows("train")], recipe.augment, seed)
        return type(past)(past.config.model_copy(update={**keywords, "split": "all", "test_start": None}), trace)
    return past.replace(**keywords, split="train")


def new_model(agent: Agent, seed: int) -> Any:
    task, recipe = training_task(agent, seed), agent.recipe
    options = copy.deepcopy(recipe.hyperparameters)
    if isinstance(rate := options.get("learning_rate"), list):  # [first, last] falls linearly
        options["learning_rate"] = LinearSchedule(float(rate[0]), float(rate[-1]), 1.0)
    if isinstance(name := options.get("policy_kwargs", {}).get("activation_fn"), str):
        if name not in ACTIVATIONS:
            raise unknown("activation_fn", name, ACTIVATIONS)
        options["policy_kwargs"]["activation_fn"] = ACTIVATIONS[name]
    if isinstance(noise := options.get("action_noise", 0.2 if recipe.algorithm == "td3" else None), int | float):
        options["action_noise"] = NormalActionNoise(np.zeros(task.action_size), np.full(task.action_size, noise))
    envs = AgentView(BatchVecEnv(task, recipe.n_envs), agent)
    try:
        model = model_type(recipe.algorithm)("MlpPolicy", envs, seed=seed, device="cpu", **options)
    except (TypeError, ValueError, AssertionError) as error:
        raise InputError(f"{recipe.algorithm} refuses its hyperparameters: {error}") from None
    if not (model.verbose or model.tensorboard_log):
        model.set_logger(Logger(None, []))  # SB3's own would leave a folder behind in the temporary directory
    return model


def train_agent(task: AnyTask, recipe: Recipe, seed: int, progress: Callable[[float], None] = lambda _: None) -> Agent:
    """`progress` is told the share of the work that is done."""
    check_hyperparameters(recipe)
    past = task.past
    if not past.splits["validation"]:
        raise InputError("The trace is too short for a validation split. Use a longer one.")
    agent, best = Agent(past, recipe), {}
    windows = past.weeks("validation")
    own = recipe.algorithm in OWN

    def checkpoint(steps: int) -> None:
        cost = float(episode_costs(rollout(past, agent, windows)).sum())
        if all(cost < earlier for _, earlier in agent.curve):
            best.update(copy.deepcopy(agent.model.weights if own else agent.model.policy.state_dict()))
        agent.curve.append((steps, cost))
        progress(min(steps / max(recipe.steps, 1), 1))

    threads = torch.get_num_threads()
    torch.set_num_threads(1)  # faster for networks this small, and the same numbers on any number of cores
    try:
        if recipe.algorithm == "value":
            agent.model.learn(ValueSettings.parse(recipe.hyperparameters), recipe.steps, seed, checkpoint)
        else:
            if recipe.normalize:
                x = demonstrations(agent, None, 10_000, seed)[0]
                agent.arrays = {"mean": x.mean(axis=0), "deviation": x.std(axis=0) + np.float32(0.1)}
            if recipe.algorithm == "linear":
                evolve(agent, training_task(agent, seed), seed, checkpoint)
            else:
                _reinforce(agent, seed, checkpoint)
    finally:
        torch.set_num_threads(threads)
    if own:
        agent.model.weights = best
    else:
        agent.model.policy.load_state_dict(best)
    return agent


def _reinforce(agent: Agent, seed: int, checkpoint: Callable[[int], None]) -> None:
    recipe = agent.recipe
    agent.model = model = new_model(agent, seed)
    if recipe.imitate:
        clone(agent, *demonstrations(agent, build(recipe.imitate, agent.task), recipe.imitation_steps, seed))
    checkpoint(0)
    every = recipe.steps / recipe.evaluations

    def each_step(*_: Any) -> bool:
        if len(agent.curve) * every <= model.num_timesteps < recipe.steps:
            checkpoint(model.num_timesteps)
        return True

    if recipe.steps:
        model.learn(recipe.steps, each_step)
        checkpoint(model.num_timesteps)


def train(env: Any, algorithm: str = "ppo", seed: int = 0, **recipe: Any) -> Agent:
    """Train on the training split of `env`. The keywords are those of a recipe; see docs/training.md."""
    return train_agent(batch_of(env).task, Recipe.parse({"algorithm": algorithm, **recipe}), seed)
