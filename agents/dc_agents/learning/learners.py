"""The learners by the name of their algorithm."""

import warnings
from collections.abc import Mapping
from typing import Any

from dc_agents.learning.forecast import ForecastLearner
from dc_agents.learning.learner import Learner
from dc_agents.learning.pretraining.learner import FineTuneLearner
from dc_agents.learning.recipe import Recipe, SB3Recipe
from dc_agents.learning.sb3.algorithms import ALGORITHMS
from dc_agents.learning.sb3.learner import SB3Learner
from dc_agents.learning.sb3.plain import PlainPPO
from dc_agents.learning.search import LinearLearner, SearchLearner
from dc_agents.learning.value.learner import ValueLearner
from dc_envs.errors import InputError, unknown
from dc_envs.problems.task import AnyTask
from dc_envs.sites.sites import Sites, first_site

LEARNERS: dict[str, type[Learner[Any]]] = {
    **dict.fromkeys(ALGORITHMS, SB3Learner),
    "ppo_plain": PlainPPO,
    "value": ValueLearner,
    "forecast": ForecastLearner,
    "search": SearchLearner,
    "linear": LinearLearner,
    "fine_tune": FineTuneLearner,
}
# Released recipes may give these to any learner, so one that has no use for them only warns.
TOLERATED = "n_envs episode_steps evaluations normalize forecasts reward_scale residual_scale imitation_steps".split()


def _learner_named(algorithm: str) -> type[Learner[Any]]:
    if ":" in algorithm:
        return SB3Learner
    if algorithm not in LEARNERS:
        raise unknown("algorithm", algorithm, LEARNERS)
    return LEARNERS[algorithm]


def learner_type(recipe: Recipe) -> type[Learner[Any]]:
    return _learner_named(recipe.algorithm)


def _without_unused_keys(values: Mapping[str, Any], recipe_type: type[Recipe], where: str) -> Mapping[str, Any]:
    """Drop the keys of SB3's recipes that another learner lacks. Stored recipes have them all, at their defaults."""
    if recipe_type is SB3Recipe:
        return values
    unused = {
        key: values[key] for key in values if key in SB3Recipe.model_fields.keys() - recipe_type.model_fields.keys()
    }
    checked = SB3Recipe.parse({"algorithm": values["algorithm"], **unused}, where)
    for key in checked.model_dump(exclude_defaults=True, exclude={"algorithm"}):
        refusal = f"algorithm: {checked.algorithm} does not take `{key}`. Drop it."
        if key not in TOLERATED:
            raise InputError(refusal)
        warnings.warn(refusal, stacklevel=3)
    return {key: value for key, value in values.items() if key not in unused}


def parse_recipe(values: Mapping[str, Any], where: str = "") -> Recipe:
    """A recipe that its learner can follow. Errors name keys after the prefix `where`."""
    algorithm = values.get("algorithm") if isinstance(values, Mapping) else None
    learner = _learner_named(algorithm if isinstance(algorithm, str) else "ppo")  # whose recipe then names the fault
    recipe = learner.recipe_type.parse(_without_unused_keys(values, learner.recipe_type, where), where)
    learner.check(recipe)
    return recipe


def _builds_on_a_baseline(recipe: Recipe) -> bool:
    return learner_type(recipe).wraps_a_planner or bool(recipe.baselines)


def best_for(recipe: Recipe, task: AnyTask | Sites) -> Recipe:
    """The recipe of `best`, or where its learner cannot serve these sites, bills or constraints, one that can."""
    if task.config.constraints and _builds_on_a_baseline(recipe):
        return parse_recipe({"algorithm": "search"})
    if isinstance(task, Sites):
        serves_one = recipe.algorithm == "value" and task.problem == "storage"
        return parse_recipe({"algorithm": "fine_tune", "steps": recipe.steps // 2}) if serves_one else recipe
    if recipe.algorithm == "value" and task.billed_by_period:
        return parse_recipe({"algorithm": "forecast", "steps": recipe.steps // 2})
    return recipe


def form_to_learn(recipe: Recipe, task: AnyTask) -> AnyTask:
    """The task, or its `direct` form for an agent that builds on what was written for -v0."""
    is_direct = learner_type(recipe).wraps_a_planner or recipe.needs_fields_of_v0(task.layout)
    return task.direct if is_direct else task


def check_before_training(recipe: Recipe, task: AnyTask | Sites) -> None:
    if task.config.constraints and _builds_on_a_baseline(recipe):
        raise InputError(
            f"This recipe of {recipe.algorithm} builds on a baseline, and cannot meet `constraints`. Use search or ppo."
        )
    learner = learner_type(recipe)
    learner.check_before_training(recipe, form_to_learn(recipe, first_site(task)))
    if isinstance(task, Sites):
        learner.check_many_sites(recipe, task)
