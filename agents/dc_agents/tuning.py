"""Search a recipe's hyperparameters with Optuna, on the validation split alone."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from rich.progress import track

from dc_agents.experiment import Experiment, import_modules
from dc_agents.folder import Folder
from dc_agents.jobs import Blueprint
from dc_agents.parallel import Failure, Workers
from dc_agents.recipe import OWN, Recipe
from dc_agents.terminal import console
from dc_baselines.registry import build
from dc_baselines.rollout import episode_costs, rollout
from dc_envs.errors import InputError, require

REACH = 3  # the factor by which a value may differ from the recipe's
SEARCHED = set(
    "learning_rate gamma gae_lambda log_std_init batch_size sigma weight_decay input_noise softness trust".split()
)
BATCH = 4  # trials asked for at a time; fixed, so that the search does not depend on the number of workers


def suggest(trial: Any, recipe: Recipe) -> dict[str, Any]:
    """The recipe's hyperparameters with this trial's values, which lie around the recipe's own."""
    own = recipe.hyperparameters

    def near(name: str, centre: float, most: float = math.inf) -> float:
        centre = min(max(centre, 1e-5), most)
        return float(f"{trial.suggest_float(name, centre / REACH, min(centre * REACH, most), log=True):.3g}")

    if recipe.algorithm in OWN:
        given = OWN[recipe.algorithm][0].parse(own).model_dump()
        names = given.keys() & SEARCHED - {"batch_size"}
        return own | {name: near(name, given[name], 1 if name == "trust" else math.inf) for name in sorted(names)}
    rate = own.get("learning_rate", 3e-4)
    new: dict[str, Any] = {
        "learning_rate": [near("learning_rate", float(rate[0])), 0.0]
        if isinstance(rate, list)
        else near("learning_rate", float(rate)),
        "gamma": round(1 - near("1 - gamma", 1 - own.get("gamma", 0.99), 0.95), 6),
    }
    if recipe.algorithm in ("ppo", "a2c"):
        network = own.get("policy_kwargs", {})
        noise = near("action deviation", math.exp(network.get("log_std_init", 0)), 1.5)
        new["gae_lambda"] = round(1 - near("1 - gae_lambda", 1 - own.get("gae_lambda", 0.95), 0.95), 6)
        new["policy_kwargs"] = network | {"log_std_init": round(math.log(noise), 2)}
    else:
        new["batch_size"] = trial.suggest_categorical("batch_size", [128, 256, 512])
    return own | new


def searched(recipe: Recipe) -> dict[str, Any]:
    """The values that the search moves, under the recipe's own names."""
    values = recipe.hyperparameters | recipe.hyperparameters.get("policy_kwargs", {})
    return {name: value[0] if isinstance(value, list) else value for name, value in values.items() if name in SEARCHED}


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
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=0, n_startup_trials=BATCH - 1))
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
                rows.append({"trial": first + k, **outcome, **searched(recipes[k])})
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
