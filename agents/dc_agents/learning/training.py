"""Train an agent on the training split, and keep the checkpoint that costs least on the validation split."""

from collections.abc import Callable
from typing import Any, cast

import torch

from dc_agents.learning.agent import Agent
from dc_agents.learning.learners import form_to_learn, learner_type, parse_recipe
from dc_agents.learning.recipe import Recipe
from dc_agents.scoring.play import validation_cost
from dc_baselines.translation import for_env
from dc_envs.errors import InputError
from dc_envs.problems.task import AnyTask
from dc_envs.unwrap import batches_of, task_of


def train_agent(task: AnyTask, recipe: Recipe, seed: int, progress: Callable[[float], None] = lambda _: None) -> Agent:
    """`progress` is told the share of the work that is done."""
    task = form_to_learn(recipe, task)
    learner_type(recipe).check_before_training(recipe, task)
    if not task.past.splits["validation"]:
        raise InputError("The trace is too short for a validation split. Use a longer one.")
    agent = Agent(task.past, recipe)
    best = None

    def checkpoint(steps: int) -> None:
        nonlocal best
        cost = validation_cost(task, agent)
        if all(cost < earlier for _, earlier in agent.curve):
            best = agent.learner.snapshot()
        agent.curve.append((steps, cost))
        progress(min(steps / max(recipe.steps, 1), 1))

    threads = torch.get_num_threads()
    torch.set_num_threads(1)  # faster for networks this small, and the same numbers on any number of cores
    validates = torch.distributions.Distribution._validate_args
    torch.distributions.Distribution.set_default_validate_args(False)  # the env checks the actions
    try:
        agent.learner.train(seed, checkpoint)
    finally:
        torch.distributions.Distribution.set_default_validate_args(validates)
        torch.set_num_threads(threads)
    agent.learner.restore(best)
    return agent


def train(env: Any, algorithm: str = "ppo", seed: int = 0, **recipe: Any) -> Agent:
    """Train `algorithm` on the training split of `env`. The keywords are those of a recipe; see docs/training.md.

    Returns the agent at its best checkpoint on the validation split, with `predict`, `save` and `model`."""
    agent = train_agent(task_of(env), parse_recipe({"algorithm": algorithm, **recipe}), seed)
    return cast(Agent, for_env(agent, batches_of(env)))
