"""Train an agent on the training split, and keep the checkpoint that costs least on the validation split."""

from collections.abc import Callable
from typing import Any

import torch

from dc_agents.learning.agent import Agent, ready_for
from dc_agents.learning.learners import check_before_training, form_to_learn, parse_recipe
from dc_agents.learning.recipe import Recipe
from dc_agents.scoring.play import validate
from dc_envs.errors import InputError
from dc_envs.problems.task import AnyTask
from dc_envs.sites.sites import Sites, first_site
from dc_envs.unwrap import task_or_sites_of


def train_agent(
    task: AnyTask | Sites, recipe: Recipe, seed: int, progress: Callable[[float], None] = lambda _: None
) -> Agent:
    """Train an agent, and keep its best checkpoint. `progress` is told the share of the work that is done."""
    check_before_training(recipe, task)
    first = form_to_learn(recipe, first_site(task))
    task = task.direct if first is not first_site(task) else task
    if not first.splits["validation"]:
        raise InputError("The trace is too short for a validation split. Use a longer one.")
    agent = Agent(first_site(task.past), recipe)
    agent.learner.sites = task.past if isinstance(task, Sites) else None
    best = None

    def checkpoint(steps: int) -> None:
        nonlocal best
        validated = validate(task, agent)
        if validated.with_penalties < agent.validation_cost or agent.learner.keeps_the_last:
            best, agent.validation_cost = agent.learner.snapshot(), validated.with_penalties
        agent.learner.multipliers.validated(validated.constraint_costs)
        agent.curve.append((steps, validated.cost))
        progress(min(steps / max(agent.learner.steps, 1), 1))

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
    agent.learner.sites = None
    return agent


def train(env: Any, algorithm: str = "ppo", seed: int = 0, **recipe: Any) -> Agent:
    """Train `algorithm` on the training split of `env`. The keywords are those of a recipe; see docs/recipes.md.

    Returns the agent at its best checkpoint on the validation split, with `predict`, `save` and `model`."""
    agent = train_agent(task_or_sites_of(env), parse_recipe({"algorithm": algorithm, **recipe}), seed)
    return ready_for(agent, env)
