"""A trained agent: a model with what stands between it and the env, and its folder on disk.

The folder holds `agent.json` (format, recipe, env settings), `arrays.npz`, `model.zip` (if it has an SB3 model) and, for an
agent that leans on a baseline or a forecast, the rows to fit these on again. No class of this package is pickled.
"""

import json
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import stable_baselines3

from dc_agents.inputs import Inputs
from dc_agents.linear import LinearModel
from dc_agents.recipe import OWN, Recipe
from dc_agents.residual import from_units, to_units
from dc_agents.value.agent import ValueAgent
from dc_baselines.hindsight import Oracle
from dc_baselines.policy import Policy
from dc_baselines.registry import build
from dc_envs.core.env import batch_of
from dc_envs.core.kernel import Array
from dc_envs.core.layout import BOUND, View
from dc_envs.core.task import AnyTask
from dc_envs.data.tables import as_trace
from dc_envs.errors import InputError, listing
from dc_envs.storage.task import choices

FORMAT = 1


def model_type(algorithm: str) -> Any:
    return getattr(stable_baselines3, algorithm.upper())


class Agent(Policy):
    """It acts on the env's own observations, always deterministically. `model` is the model inside: SB3's,
    unless the algorithm is `value` or `linear`."""

    def __init__(self, task: AnyTask, recipe: Recipe, arrays: dict[str, Array] | None = None) -> None:
        super().__init__(task)
        self.recipe, self.arrays = recipe, arrays or {}
        self.curve: list[tuple[int, float]] = []  # steps trained, and the validation cost then
        self.model: Any = ValueAgent(task, arrays) if recipe.algorithm == "value" else None
        self.base = build(recipe.residual, task) if recipe.residual else None
        if isinstance(self.base, Oracle):
            raise InputError(
                "A residual on the oracle would read the future. Use `imitate: oracle`, or another baseline."
            )
        self.memory_size = self.base.memory_size if self.base else 0
        self.given = Inputs(task, recipe)
        count = recipe.actions or getattr(task.config, "actions", None) or (5 if recipe.algorithm == "dqn" else None)
        discrete = count and recipe.algorithm in ("ppo", "a2c", "dqn") and not recipe.residual
        if discrete and task.action_size != 1:
            raise InputError(
                f"DQN and `actions` need one action, and {task.problem} has {task.action_size}. Use ppo or sac."
            )
        self.choices = choices(count) if discrete and count else None
        if recipe.algorithm == "linear":
            self.model = LinearModel(self.given.owners(), task.action_size, self.arrays.get("linear"))

    def model_spaces(self) -> tuple[gym.Space[Any], gym.Space[Any]]:
        inputs = gym.spaces.Box(-BOUND, BOUND, (len(self.given.owners()),), np.float32)
        if self.choices is not None:
            return inputs, gym.spaces.Discrete(len(self.choices))
        return inputs, gym.spaces.Box(-1, 1, (self.task.action_size,), np.float32)

    def inputs(self, seen: View) -> tuple[Array, Array | None]:
        """What the model sees, and the baseline's action on the residual's scale if it corrects one."""
        based = None
        if self.base:
            based = to_units(self.task, seen, np.reshape(self.base.act(seen), (len(seen), -1)).clip(-1, 1))
        x = self.given(seen, based)
        if "mean" in self.arrays:
            x = np.clip((x - self.arrays["mean"]) / self.arrays["deviation"], -10, 10)
        return x, based

    def apply(self, chosen: Array, seen: View, based: Array | None) -> Array:
        """From the model's action to the env's."""
        if self.choices is not None:
            return self.choices[chosen][:, None]
        return chosen if based is None else from_units(self.task, seen, based + self.recipe.residual_scale * chosen)

    def act(self, seen: View) -> Array:
        if isinstance(self.model, ValueAgent):
            return self.model.act(seen)
        x, based = self.inputs(seen)
        return self.apply(self.model.predict(x, deterministic=True)[0], seen, based)

    @property
    def refits(self) -> bool:
        return bool(self.base or self.recipe.forecasts or self.recipe.algorithm == "value")

    def save(self, folder: str | Path) -> None:
        """Write the agent to a new or empty folder."""
        folder, task = Path(folder), self.task
        if folder.exists() and any(folder.iterdir()):
            raise InputError(f"{folder} is not empty. Save the agent to a new folder.")
        folder.mkdir(parents=True, exist_ok=True)
        arrays: dict[str, Any] = self.arrays | (self.model.weights if self.recipe.algorithm in OWN else {})
        np.savez(folder / "arrays.npz", **arrays)
        if self.recipe.algorithm not in OWN:
            self.model.save(folder / "model.zip")
        if self.refits:
            task.trace.to_frame().to_csv(
                folder / "rows.csv.gz", index=False, compression={"method": "gzip", "compresslevel": 1}
            )
        described = {
            "format": FORMAT,
            **_spaces(task),
            "recipe": self.recipe.model_dump(),
            "env": task.config.model_dump(mode="json", exclude={"traces", "reward"}),
            "splits": {name: [rows.start, rows.stop] for name, rows in task.splits.items()},
            "curve": self.curve,
        }
        (folder / "agent.json").write_text(json.dumps(described, indent=1, default=repr), encoding="utf-8")


def _spaces(task: AnyTask) -> dict[str, Any]:
    fields = {name: list(field.shape) for name, field in task.layout.fields.items()}
    return {"problem": task.problem, "step_s": task.step_s, "action_size": task.action_size, "observation": fields}


def load_agent(folder: str | Path, env: Any) -> Agent:
    """A saved agent, ready to play `env`, which may have other traces. Loading runs code: load only files you trust."""
    folder, task = Path(folder), batch_of(env).task
    try:
        saved = json.loads((folder / "agent.json").read_text(encoding="utf-8-sig"))
        version = saved["format"]
        with np.load(folder / "arrays.npz") as file:
            arrays = dict(file)
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"{folder} is not a saved agent ({error}). Give a folder like RUN/models/ppo-0.") from None
    if version != FORMAT:
        raise InputError(f"{folder} has format {version!r}, and this release reads format {FORMAT}. Upgrade dc-envs.")
    for key, found in _spaces(task).items():
        if saved[key] != found:
            detail = f"{key} is {saved[key]!r} for the agent and {found!r} for the env"
            if key == "observation":
                names = [name for name in {**saved[key], **found} if saved[key].get(name) != found.get(name)]
                detail = f"these fields of the observation are missing or differ in size: {listing(names)}"
            raise InputError(
                f"The spaces of the agent in {folder} do not match the env's: {detail}. "
                "Use a trace with the same columns and step and the same keywords, or train on this one."
            )
    if (folder / "rows.csv.gz").exists():
        splits = {name: range(*ends) for name, ends in saved["splits"].items()}
        task = type(task)(task.config, as_trace(folder / "rows.csv.gz"), splits)
    agent = Agent(task, Recipe.parse(saved["recipe"]), arrays)
    agent.curve = [(steps, cost) for steps, cost in saved["curve"]]
    if agent.model is None:
        try:
            agent.model = model_type(agent.recipe.algorithm).load(folder / "model.zip", device="cpu")
        except (OSError, ValueError) as error:
            raise InputError(f"Cannot read {folder / 'model.zip'} ({error}). Copy the whole folder again.") from None
    return agent
