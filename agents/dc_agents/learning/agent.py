"""A trained agent, and its folder on disk.

The folder holds `agent.json` (format, recipe, env settings), `arrays.npz`, any files of the learner's own and, for an
agent that leans on a baseline or a forecast, the rows to fit these on again. No class of this package is pickled.
"""

import json
from pathlib import Path
from typing import Any, cast

import numpy as np

from dc_agents.learning.learners import form_to_learn, learner_type, parse_recipe
from dc_agents.learning.recipe import Recipe
from dc_baselines.policy import Policy
from dc_baselines.translation import for_env
from dc_envs.core.layout import View
from dc_envs.core.records import Array
from dc_envs.data.tables import as_trace
from dc_envs.errors import InputError, listing
from dc_envs.problems.task import AnyTask
from dc_envs.sites.sites import Sites, first_site
from dc_envs.unwrap import batches_of, task_or_sites_of

FORMAT = 1


class Agent(Policy[AnyTask]):
    """A policy with SB3's `predict`. It acts on the env's own observations, always deterministically."""

    def __init__(self, task: AnyTask, recipe: Recipe) -> None:
        self.recipe, self.trained_on = recipe, task
        self.learner = learner_type(recipe)(task, recipe)
        super().__init__(self.learner.task)
        self.has_own_form = self.learner.has_own_form
        self.plans_for_peaks, self.plans_for_wear = self.learner.plans_for_peaks, self.learner.plans_for_wear
        self.plans_for_system_peaks, self.is_slow = self.learner.plans_for_system_peaks, self.learner.is_slow
        self.curve: list[tuple[int, float]] = []  # steps trained, and the validation cost then
        self.validation_cost = np.inf  # of the checkpoint that is kept, with a penalty if it exceeds a limit

    @property
    def model(self) -> Any:
        """The model inside: SB3's, unless the algorithm is one of our own."""
        return self.learner.model

    @model.setter
    def model(self, model: Any) -> None:
        self.learner.model = model

    def form_of(self, task: AnyTask, rows: range) -> AnyTask:
        return self.learner.form_of(task, rows)

    def act(self, seen: View) -> Array:
        return self.learner.act(seen)

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Array, Any]:
        return self.learner.predict(observation, state, episode_start)

    def save(self, folder: str | Path) -> None:
        """Write the agent to a new or empty folder, which `load_agent` reads."""
        folder, task = Path(folder), self.trained_on
        if folder.exists() and any(folder.iterdir()):
            raise InputError(f"{folder} is not empty. Save the agent to a new folder.")
        folder.mkdir(parents=True, exist_ok=True)
        arrays: dict[str, Any] = self.learner.save(folder)
        np.savez(folder / "arrays.npz", **arrays)
        if self.learner.needs_training_rows:
            quickly = {"method": "gzip", "compresslevel": 1}
            task.trace.to_frame().to_csv(folder / "rows.csv.gz", index=False, compression=quickly)
        description = {
            "format": FORMAT,
            "version": task.config.version,
            **_spaces(task),
            "recipe": self.recipe.model_dump(),
            "env": task.config.model_dump(mode="json", exclude={"traces", "reward"}),
            "splits": {name: [rows.start, rows.stop] for name, rows in task.splits.items()},
            "curve": self.curve,
            "validation_cost": self.validation_cost if np.isfinite(self.validation_cost) else None,
        }
        (folder / "agent.json").write_text(json.dumps(description, indent=1, default=repr), encoding="utf-8")


def _spaces(task: AnyTask) -> dict[str, Any]:
    fields = {name: list(field.shape) for name, field in task.layout.fields.items()}
    return {"problem": task.problem, "step_s": task.step_s, "action_size": task.action_size, "observation": fields}


def _check_version(folder: Path, saved: dict[str, Any], task: AnyTask) -> None:
    """The same numbers can mean other things there."""
    if (version := saved.get("version", 0)) != task.config.version:
        raise InputError(
            f"The agent in {folder} was trained on a -v{version} environment, and this one is -v{task.config.version}. "
            f"Make the env as -v{version}, or train on this one."
        )
    if version and saved["env"]["direct_control"] != task.config.direct_control:
        raise InputError(f"The agent in {folder} needs direct_control={saved['env']['direct_control']}. Set that.")


def _check_spaces(folder: Path, saved: dict[str, Any], task: AnyTask) -> None:
    for key, found in _spaces(task).items():
        if saved[key] == found:
            continue
        detail = f"{key} is {saved[key]!r} for the agent and {found!r} for the env"
        if key == "observation":
            names = [name for name in {**saved[key], **found} if saved[key].get(name) != found.get(name)]
            detail = f"these fields of the observation are missing or differ in size: {listing(names)}"
        raise InputError(
            f"The spaces of the agent in {folder} do not match the env's: {detail}. "
            "Use a trace with the same columns and step and the same keywords, or train on this one."
        )


def read_agent(folder: Path, task: AnyTask) -> Agent:
    try:
        saved = json.loads((folder / "agent.json").read_text(encoding="utf-8-sig"))
        version = saved["format"]
        with np.load(folder / "arrays.npz") as file:
            arrays = dict(file)
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"{folder} is not a saved agent ({error}). Give a folder like RUN/models/ppo-0.") from None
    if version != FORMAT:
        raise InputError(f"{folder} has format {version!r}, and this release reads format {FORMAT}. Upgrade dc-envs.")
    recipe = parse_recipe(saved["recipe"])
    _check_version(folder, saved, task)
    task = form_to_learn(recipe, task)
    _check_spaces(folder, saved, task)
    if (folder / "rows.csv.gz").exists():
        splits = {name: range(*ends) for name, ends in saved["splits"].items()}
        task = type(task)(
            task.config, as_trace(folder / "rows.csv.gz", own=dict.fromkeys(task.config.own_columns)), splits
        )
    agent = Agent(task, recipe)
    agent.learner.load(folder, arrays)
    agent.curve = [(steps, cost) for steps, cost in saved["curve"]]
    agent.validation_cost = kept_cost(saved)
    return agent


def kept_cost(saved: dict[str, Any]) -> float:
    """Return a saved agent's `validation_cost`. An older one has only its curve."""
    if saved.get("validation_cost") is not None:
        return saved["validation_cost"]
    costs = [cost for _, cost in saved["curve"]] or [np.inf]
    return costs[-1] if learner_type(parse_recipe(saved["recipe"])).keeps_the_last else min(costs)


def load_agent(folder: str | Path, env: Any) -> Agent:
    """The agent saved in `folder`, ready to play `env`, which may have other traces but must have the same spaces.

    Loading runs code: load only files that you trust."""
    return ready_for(read_agent(Path(folder), first_site(task_or_sites_of(env))), env)


def ready_for(agent: Agent, env: Any) -> Agent:
    """Prepare an agent for that env's observations.

    At many sites, one that reads others can be played by `compare` alone."""
    is_for_compare = isinstance(task_or_sites_of(env), Sites)
    return agent if is_for_compare else cast(Agent, for_env(agent, batches_of(env)))
