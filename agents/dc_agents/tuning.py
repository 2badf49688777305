"""Search a recipe's hyperparameters with Optuna, on the validation split alone."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from rich.progress import track

from dc_agents.experiment import Experiment, import_modules
from dc_agents.folder import Folder
from dc_agents.jobs import Blueprint
from dc_agents.parallel import Failure, Workers
from dc_agents.recipe import Recipe
from dc_agents.terminal import console
from dc_baselines.registry import build
from dc_baselines.rollout import episode_costs, rollout
from dc_envs.errors import InputError, require

BATCH = 4  # trials asked for at a time; fixed, so that the search does not depend on the number of workers


def suggest(trial: Any, recipe: Recipe) -> dict[str, Any]:
    """The recipe's hyperparameters with this trial's values."""
    own, rate = recipe.hyperparameters, trial.suggest_float("learning_rate", 1e-4, 5e-3, log=True)
    new: dict[str, Any] = {"learning_rate": [rate, 0.0] if isinstance(own.get("learning_rate"), list) else rate}
    if recipe.algorithm == "value":
        new["weight_decay"] = trial.suggest_float("weight_decay", 0.03, 10, log=True)
        return own | new | {name: trial.suggest_float(name, 0.2, 1) for name in ("input_noise", "trust")}
    new["gamma"] = 1 - trial.suggest_float("1 - gamma", 0.003, 0.9, log=True)
    if recipe.algorithm in ("ppo", "a2c"):
        new["gae_lambda"] = trial.suggest_float("gae_lambda", 0.4, 0.97)
        new["policy_kwargs"] = own.get("policy_kwargs", {}) | {
            "log_std_init": trial.suggest_float("log_std_init", -3, 0)
        }
    else:
        new["batch_size"] = trial.suggest_categorical("batch_size", [128, 256, 512])
    return own | new


@dataclass(frozen=True)
class Trial:
    blueprint: Blueprint
    recipe: Recipe
    modules: tuple[str, ...]

    def __call__(self) -> float:
        from dc_agents.training import train_agent

        import_modules(self.modules)
        return min(cost for _, cost in train_agent(self.blueprint(), self.recipe, 0).curve)


def tune(
    experiment: Experiment, name: str, trials: int, out: Path, workers: Workers, modules: list[str]
) -> pd.DataFrame:
    """Write trials.csv, and tuned.yaml: the experiment with the best values. Trial 0 is the recipe as it stands."""
    optuna, recipe = require("optuna", "tune"), experiment.entry(name)
    if not isinstance(recipe, Recipe):
        raise InputError(f"{name!r} is a baseline, which fits itself. Name an agent's recipe with --policy.")
    past, folder = experiment.task().past, Folder(out)
    idle = episode_costs(rollout(past, build("idle", past), past.weeks("validation"))).sum()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=0, n_startup_trials=2 * BATCH))
    provenance = {"data_sha256": past.trace.digest(), "tuning": name, "trials": trials}
    with folder.claimed(experiment.model_dump() | {"provenance": provenance}):
        rows, tried = [], []
        for first in track(range(0, trials, BATCH), "trials", console=console):
            asked = [study.ask() if number else None for number in range(first, min(first + BATCH, trials))]
            recipes = [
                recipe.model_copy(update={"hyperparameters": suggest(t, recipe)}) if t else recipe for t in asked
            ]
            costs = dict(workers.map([Trial(Blueprint(past), each, tuple(modules)) for each in recipes]))
            for k, trial in enumerate(asked):
                failed = isinstance(costs[k], Failure)
                if trial:
                    study.tell(trial, float("inf") if failed else costs[k])
                outcome = {"failure": costs[k].message} if failed else {"validation_saving": idle - costs[k]}
                rows.append({"trial": first + k, **outcome, **(trial.params if trial else {})})
            tried += recipes
            folder.write_table("trials.csv", table := pd.DataFrame(rows))
        if "validation_saving" not in table:
            raise InputError(f"Every trial failed: {rows[0]['failure']}")
        best = tried[table["validation_saving"].idxmax()].model_dump(exclude_defaults=True)
        folder.write_yaml(
            "tuned.yaml",
            experiment.setting({"recipes": {**experiment.recipes, name: best}}).model_dump(exclude={"provenance"}),
        )
        folder.finish()
    return table.sort_values("validation_saving", ascending=False)
