"""SB3's algorithms as a learner. What needs torch is imported when it is used."""

import copy
import math
from pathlib import Path
from typing import Any

import numpy as np

from dc_agents.learning.delegation import Delegation
from dc_agents.learning.experience import demonstrations, fit_scaling
from dc_agents.learning.learner import Arrays, Checkpoint, Learner, Search
from dc_agents.learning.recipe import SB3Recipe
from dc_agents.learning.sb3.acting import likeliest
from dc_agents.learning.sb3.algorithms import algorithm_of
from dc_agents.learning.sb3.wiring import Wiring
from dc_baselines.registry import build
from dc_envs.core.layout import View
from dc_envs.core.records import Array
from dc_envs.errors import InputError, unknown
from dc_envs.problems.task import AnyTask
from dc_envs.sites.sites import Sites


class SB3Learner(Learner[SB3Recipe]):
    recipe_type = SB3Recipe

    def __init__(self, task: AnyTask, recipe: SB3Recipe) -> None:
        super().__init__(task, recipe)
        self.wiring = Wiring(task, recipe)
        self.algorithm, self.adapter, self.choices = self.wiring.algorithm, self.wiring.adapter, self.wiring.choices
        self.delegation = Delegation(task, recipe)
        self.state_shapes: list[tuple[int, ...]] = []
        self.memory_size = sum(self._memory_sizes())

    @classmethod
    def check(cls, recipe: SB3Recipe) -> None:
        algorithm = algorithm_of(recipe)
        if recipe.residual and not algorithm.continuous:
            raise InputError("A residual agent needs continuous actions. Drop `residual`, or use ppo, sac, td3 or a2c.")
        if recipe.actions and not algorithm.discrete:
            raise InputError(f"{recipe.algorithm} needs continuous actions. Drop `actions`, or use ppo, a2c or dqn.")
        rates = recipe.hyperparameters.get("learning_rate")
        if isinstance(rates, list):
            try:
                _first, _last = map(float, rates)
            except (TypeError, ValueError):
                raise InputError(f"A falling learning_rate is two numbers, like [0.001, 0]; got {rates}.") from None

    @classmethod
    def describe(cls, recipe: SB3Recipe) -> str:
        parts = [f"first imitates {recipe.imitate}"] if recipe.imitate else []
        parts += [f"corrects {recipe.residual}"] if recipe.residual else []
        parts += ["is given mpc's forecast"] if recipe.forecasts else []
        parts += [f"leaves {' and '.join(recipe.delegate_parts)} to {recipe.delegate}"] if recipe.delegate else []
        kind = f"an agent trained by {algorithm_of(recipe).path.partition(':')[2]}"
        if recipe.foresight or recipe.replicas > 1:
            kind += " with training aids"
        return f"{kind} that {' and '.join(parts)}" if parts else kind

    @classmethod
    def check_before_training(cls, recipe: SB3Recipe, task: AnyTask) -> None:
        super().check_before_training(recipe, task)
        known = algorithm_of(recipe).defaults()
        for name in recipe.hyperparameters.keys() - known.keys():
            raise unknown(f"{recipe.algorithm} hyperparameter", name, known)

    @classmethod
    def check_many_sites(cls, recipe: SB3Recipe, sites: Sites) -> None:
        recipe.refuse_keys_of_one_site()

    @classmethod
    def suggest(cls, recipe: SB3Recipe, search: Search) -> dict[str, Any]:
        values = algorithm_of(recipe).defaults() | recipe.hyperparameters
        moved: dict[str, Any] = {}
        rate = values.get("learning_rate")
        if isinstance(rate, list):
            first = search.near("learning_rate", float(rate[0]))
            moved["learning_rate"] = [first, first * float(rate[1]) / float(rate[0])]
        elif isinstance(rate, float):
            moved["learning_rate"] = search.near("learning_rate", rate)
        for name in ("gamma", "gae_lambda"):
            if name in values:
                moved[name] = round(1 - search.near(f"1 - {name}", 1 - values[name], 0.95), 6)
        if "gae_lambda" in values:
            network = values.get("policy_kwargs") or {}
            deviation = search.near("action deviation", math.exp(network.get("log_std_init", 0)), 1.5)
            moved["policy_kwargs"] = network | {"log_std_init": round(math.log(deviation), 2)}
        elif size := values.get("batch_size"):
            moved["batch_size"] = search.among("batch_size", [max(size // 2, 1), size, 2 * size])
        return recipe.hyperparameters | moved

    def _use(self, model: Any) -> None:
        """Take a model, and make room in the memory for its state if it is recurrent."""
        self.model = model
        _, state = model.predict(np.zeros((1, *model.observation_space.shape), np.float32), deterministic=True)
        self.state_shapes = [part.shape for part in state or ()]  # as in SB3: (layers, envs, units)
        self.memory_size = sum(self._memory_sizes())

    def act(self, seen: View) -> Array:
        edges = np.cumsum(self._memory_sizes())[:-1]
        baseline_memory, delegate_memory, *states = np.split(seen.memory, edges, axis=1)
        inputs, base = self.adapter.encode(View(seen.layout, seen.obs, baseline_memory))
        actions = self.wiring.env_actions(self._outputs(inputs, states), seen, base)
        return self.delegation.complete(actions, View(seen.layout, seen.obs, delegate_memory))

    def _outputs(self, inputs: Array, states: list[Array]) -> Array:
        """The model's answer. A recurrent one's `states` are moved on in place."""
        if not states:
            return likeliest(self.model, inputs)
        count = len(inputs)
        state = tuple(
            part.reshape(count, shape[0], -1).swapaxes(0, 1) for part, shape in zip(states, self.state_shapes)
        )
        outputs, state = self.model.predict(
            inputs, state=state, episode_start=np.zeros(count, bool), deterministic=True
        )
        for kept, part in zip(states, state):
            kept[:] = part.swapaxes(0, 1).reshape(count, -1)
        return outputs

    def _memory_sizes(self) -> list[int]:
        """List the memory sizes of the corrected baseline, of the one delegated to, and of each part of a recurrent state."""
        return [self.adapter.memory_size, self.delegation.memory_size, *map(math.prod, self.state_shapes)]

    def train(self, seed: int, checkpoint: Checkpoint) -> None:
        from dc_agents.learning.sb3.imitation import clone
        from dc_agents.learning.sb3.model import new_model

        recipe = self.recipe
        fit_scaling(self.adapter, seed, self.sites)
        model = new_model(self.wiring, seed, self.sites, self.multipliers)
        self._use(model)
        if recipe.imitate and self.state_shapes:
            raise InputError("`imitate` fits single steps, which a recurrent policy cannot learn from. Drop it.")
        if recipe.imitate:
            teacher = build(recipe.imitate, self.task)
            inputs, answers = demonstrations(self.adapter, teacher, recipe.imitation_steps, seed)
            clone(model.policy, inputs, answers, self.choices)
        checkpoint(0)
        checkpoints = 1

        def each_step(*_: Any) -> bool:
            nonlocal checkpoints
            if checkpoints * recipe.steps / recipe.evaluations <= model.num_timesteps < recipe.steps:
                checkpoint(model.num_timesteps)
                checkpoints += 1
            return True

        if recipe.steps:
            model.learn(recipe.steps, each_step)
            checkpoint(model.num_timesteps)

    def snapshot(self) -> dict[str, Any]:
        return copy.deepcopy(self.model.policy.state_dict())

    def restore(self, snapshot: dict[str, Any]) -> None:
        self.model.policy.load_state_dict(snapshot)

    def save(self, folder: Path) -> Arrays:
        self.model.save(folder / "model.zip")
        return self.adapter.scaling

    def load(self, folder: Path, arrays: Arrays) -> None:
        self.adapter.load(arrays)
        model_type = self.algorithm.load()
        try:
            self._use(model_type.load(folder / "model.zip", device="cpu"))
        except (OSError, ValueError) as error:
            raise InputError(f"Cannot read {folder / 'model.zip'} ({error}). Copy the whole folder again.") from None

    @property
    def needs_training_rows(self) -> bool:
        return bool(self.adapter.leans_on or self.recipe.delegate)

    @property
    def leans_on(self) -> list[str]:
        teachers = [f"imitates {self.recipe.imitate}"] if self.recipe.imitate else []
        delegated = [f"{self.recipe.delegate} for {part}" for part in self.recipe.delegate_parts]
        return teachers + delegated + self.adapter.leans_on
