"""Search a recipe's hyperparameters with Optuna, on the validation split alone."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from dc_agents.experiments.experiment import Experiment, import_modules
from dc_agents.experiments.folder import Folder
from dc_agents.experiments.identity import data_hash
from dc_agents.experiments.jobs import TaskHandle
from dc_agents.experiments.progress import Progress
from dc_agents.experiments.workers import Failure, Workers
from dc_agents.learning.learners import learner_type
from dc_agents.learning.recipe import Recipe
from dc_agents.scoring.play import validation_cost
from dc_baselines.registry import build
from dc_envs.errors import InputError, require

REACH = 3  # the factor by which a value may differ from the recipe's
LISTED = set(
    "learning_rate gamma gae_lambda log_std_init batch_size sigma weight_decay input_noise softness trust".split()
)
BATCH = 4  # trials asked for at a time; fixed, so that the search does not depend on the number of workers


@dataclass(frozen=True)
class OptunaSearch:
    trial: Any

    def near(self, name: str, centre: float, most: float = math.inf) -> float:
        if centre <= 0:  # no factor leads away from zero
            return round(self.trial.suggest_float(name, 0, min(0.1, most)), 4)
        highest = max(min(centre * REACH, most), centre)
        return float(f"{self.trial.suggest_float(name, centre / REACH, highest, log=True):.3g}")

    def among(self, name: str, choices: list[int]) -> int:
        return self.trial.suggest_categorical(name, choices)


def varied(recipe: Recipe, trial: Any) -> Recipe:
    """The recipe with an Optuna trial's hyperparameters; as it stands if there is no trial."""
    if trial is None:
        return recipe
    return recipe.model_copy(update={"hyperparameters": learner_type(recipe).suggest(recipe, OptunaSearch(trial))})


def listed(recipe: Recipe) -> dict[str, Any]:
    """The values that the search moves, under the recipe's own names."""
    values = recipe.hyperparameters | recipe.hyperparameters.get("policy_kwargs", {})
    return {name: value[0] if isinstance(value, list) else value for name, value in values.items() if name in LISTED}


@dataclass(frozen=True)
class Trial:
    """One trial of a search. Calling it returns the recipe's least validation cost."""

    handle: TaskHandle
    recipe: Recipe
    modules: tuple[str, ...]

    def __call__(self) -> float:
        from dc_agents.learning.training import train_agent

        import_modules(self.modules)
        agent = train_agent(self.handle.task(), self.recipe, 0)
        return min(cost for _, cost in agent.curve)


def tune(
    experiment: Experiment, name: str, trials: int, out: Path, workers: Workers, progress: Progress, modules: list[str]
) -> pd.DataFrame:
    """Write trials.csv, and tuned.yaml: the experiment with the best values. Trial 0 is the recipe as it stands."""
    optuna = require("optuna", "tune")
    recipe = experiment.entry(name)
    if not isinstance(recipe, Recipe):
        raise InputError(f"{name!r} is a baseline, which fits itself. Name an agent's recipe with --policy.")
    past = experiment.task().past
    handle = TaskHandle(past)
    idle_cost = validation_cost(past, build("idle", past))
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=0, n_startup_trials=BATCH - 1))

    folder = Folder(out)
    provenance = {"data_sha256": data_hash(past), "tuning": name, "trials": trials}
    rows, tried = [], []
    with folder.claimed(experiment.model_dump() | {"provenance": provenance}), progress.counting("trials", trials):
        for first in range(0, trials, BATCH):
            asked = [study.ask() if number else None for number in range(first, min(first + BATCH, trials))]
            recipes = [varied(recipe, trial) for trial in asked]
            costs = dict(workers.map([Trial(handle, each, tuple(modules)) for each in recipes]))
            for k, trial in enumerate(asked):
                failed = isinstance(costs[k], Failure)
                if trial:
                    study.tell(trial, math.inf if failed else costs[k])
                outcome = {"failure": costs[k].message} if failed else {"validation_saving": idle_cost - costs[k]}
                rows.append({"trial": first + k, **outcome, **listed(recipes[k])})
                progress.advance()
            tried += recipes
            table = pd.DataFrame(rows)
            folder.write_table("trials.csv", table)
        if "validation_saving" not in table:
            raise InputError(f"Every trial failed: {rows[0]['failure']}")
        best = tried[table["validation_saving"].idxmax()].model_dump(exclude_defaults=True)
        tuned = experiment.setting({"recipes": {**experiment.recipes, name: best}})
        folder.write_yaml("tuned.yaml", tuned.model_dump(exclude={"provenance"}))
        folder.finish()
    return table.sort_values("validation_saving", ascending=False)
