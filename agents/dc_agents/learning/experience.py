"""What a model learns from: the task that it trains on, and episodes played by a teacher or at random."""

import math
from typing import Any

import numpy as np

from dc_agents.learning.inputs import Adapter
from dc_agents.learning.legacy.augment import augmented
from dc_agents.learning.recipe import ModelRecipe
from dc_baselines.hindsight import Oracle
from dc_baselines.policy import Policy
from dc_baselines.translation import form_for
from dc_envs.core.batch import Batch
from dc_envs.core.layout import View
from dc_envs.core.records import Array
from dc_envs.errors import InputError
from dc_envs.problems.task import AnyTask
from dc_envs.sites.sites import Sites

STRAYS = 0.15  # how often a random action is played, so that the pupil sees how the teacher recovers
SCALING_STEPS, SCALING_SITES = 10_000, 32


def training_keywords(past: AnyTask, recipe: ModelRecipe) -> dict[str, Any]:
    steps = min(recipe.episode_steps or 0, len(past.splits["train"])) or min(
        past.timeline.episode_steps("train"), 7 * past.steps_a_day
    )
    keywords: dict[str, Any] = {"episode_steps": steps, "dict_observation": False, "time_in_info": False}
    if recipe.uses_formulas(past.config):
        keywords["queues"] = "formula"
    if past.spaces.choices is not None:
        keywords["actions"] = None  # a learner makes its own actions discrete
    return keywords | {"split": "train"}


def training_task(past: AnyTask, recipe: ModelRecipe, seed: int, **others: Any) -> AnyTask:
    """The task whose configured split holds the training rows, with their altered copies if there are any."""
    keywords = training_keywords(past, recipe) | others
    if not recipe.augment:
        return past.replace(**keywords)
    if past.given_forecasts:
        raise InputError("`augment` would part a given forecast from what it forecasts. Drop one of the two.")
    trace = augmented(past.trace[past.timeline.trace_rows("train")], recipe.augment, seed)
    config = past.config.parse({**dict(past.config), **keywords, "split": "all", "test_start": None})
    return type(past)(config, trace)


def demonstrations(
    adapter: Adapter, teacher: Policy[Any] | None, steps: int, seed: int, task: AnyTask | None = None
) -> tuple[Array, Array]:
    """A model's inputs along about `steps` training steps, and what it should answer. Without a teacher, play is random."""
    task = task or adapter.task
    rng = np.random.default_rng(seed)
    rows = task.splits["train"]
    length = min(task.timeline.episode_steps("train"), 7 * task.steps_a_day, len(rows), steps)
    starts = rng.integers(rows.start, rows.stop - length + 1, math.ceil(steps / length))
    batch = Batch.over(task, np.column_stack([starts, starts + length]), seed)
    stray_chance = STRAYS
    if isinstance(teacher, Oracle):
        teacher.watched = [batch]
        stray_chance = 0  # it follows one plan
    taught = batch.in_form(form_for(teacher, task)) if teacher and teacher.has_own_form else None
    pupil_memory = np.zeros((len(starts), adapter.memory_size))
    teacher_memory = np.zeros((len(starts), teacher.memory_size if teacher else 0))

    inputs, answers = [], []
    obs = batch.observe()
    for _ in range(length):
        seen = View(task.layout, obs, pupil_memory)
        encoded = adapter.encode(seen)
        actions = noise = rng.uniform(-1, 1, (len(obs), task.action_size))
        if teacher:
            actions = teacher.actions(View(teacher.task.layout, taught.observe() if taught else obs, teacher_memory))
        inputs.append(encoded.inputs)
        answers.append(adapter.outputs_for(actions, seen, encoded.base))
        strays = rng.random((len(obs), 1)) < stray_chance
        obs = batch.step(np.where(strays, noise, actions))[0]
    return np.concatenate(inputs), np.concatenate(answers)


def fit_scaling(adapter: Adapter, seed: int, sites: Sites | None = None) -> None:
    """Standardise the adapter's inputs on random training episodes, if its recipe says so."""
    if adapter.recipe.normalize:
        tasks = sites.some(SCALING_SITES) if sites else [adapter.task]
        inputs = np.concatenate(
            [demonstrations(adapter, None, SCALING_STEPS // len(tasks), seed, task)[0] for task in tasks]
        )
        adapter.scaling = {"mean": inputs.mean(axis=0), "deviation": inputs.std(axis=0) + np.float32(0.1)}
