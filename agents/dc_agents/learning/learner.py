"""What every learning algorithm provides: train, act, save and load."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar, Generic, Protocol, TypeVar

from dc_agents.learning.multipliers import Multipliers
from dc_agents.learning.recipe import ModelRecipe, Recipe
from dc_baselines.policy import Policy
from dc_envs.core.batch import Batch
from dc_envs.core.config import Config, Settings
from dc_envs.core.records import Array
from dc_envs.errors import InputError
from dc_envs.problems.task import AnyTask
from dc_envs.sites.sites import Sites

R = TypeVar("R", bound=Recipe)
Checkpoint = Callable[[int], None]  # told the steps trained so far, whenever the learner is ready to be scored
Arrays = dict[str, Array]


class Search(Protocol):
    """One trial's draws in a search for hyperparameters."""

    def near(self, name: str, centre: float, most: float = ...) -> float:
        """A positive value around `centre`."""

    def among(self, name: str, choices: list[int]) -> int:
        """One of `choices`."""


class Learner(Policy[AnyTask], ABC, Generic[R]):
    """A policy that can be trained. A new one is a subclass, and a line in `learners.LEARNERS`.

    Its module must not load torch on import, since recipes are checked also where nothing is trained."""

    plans_for_peaks = plans_for_wear = plans_for_system_peaks = True  # it learns from the whole bill
    recipe_type: ClassVar[type[Recipe]] = Recipe  # the keys that it takes
    keeps_the_last: ClassVar[bool] = False  # in place of the checkpoint that is best on the validation split
    wraps_a_planner: ClassVar[bool] = False  # then it reads -v0's fields, as planners do
    sites: Sites | None = None  # those that it trains on, if there are many. Its task is then the first
    model: Any  # what users get as `agent.model`

    def __init__(self, task: AnyTask, recipe: R) -> None:
        super().__init__(task)
        self.recipe = recipe
        self.multipliers = Multipliers(len(task.config.constraints))

    @classmethod
    @abstractmethod
    def check(cls, recipe: R) -> None:
        """Raise InputError if this learner cannot follow the recipe. It loads no library."""

    @classmethod
    @abstractmethod
    def describe(cls, recipe: R) -> str:
        """Return what an agent of this recipe is, in words that can follow "it is"."""

    @classmethod
    def seen_in_training(cls, recipe: R, config: Config) -> list[str]:
        """Return what it is shown of the training split beside its own observations, in words."""
        return recipe.seen_in_training(config)

    @classmethod
    def check_before_training(cls, recipe: R, task: AnyTask) -> None:
        """The checks that need the task or the learner's library."""
        if isinstance(recipe, ModelRecipe):
            Batch.check_size(task, recipe.n_envs)

    @classmethod
    def check_many_sites(cls, recipe: R, sites: Sites) -> None:
        """Raise InputError unless it can learn one policy for all of them."""
        raise InputError(
            f"algorithm: {recipe.algorithm} learns one site. Use ppo, search or fine_tune, or drop `vary`."
        )

    @classmethod
    @abstractmethod
    def suggest(cls, recipe: R, search: Search) -> dict[str, Any]:
        """Suggest hyperparameters to try in place of the recipe's."""

    @property
    def steps(self) -> int:
        """The steps that it trains for."""
        return self.recipe.steps

    @abstractmethod
    def train(self, seed: int, checkpoint: Checkpoint) -> None:
        """Learn on the training split."""

    @abstractmethod
    def snapshot(self) -> Any:
        """A copy of what has been learned."""

    @abstractmethod
    def restore(self, snapshot: Any) -> None:
        """Go back to a snapshot."""

    @abstractmethod
    def save(self, folder: Path) -> Arrays:
        """Write any files of its own, and return the arrays to be stored with them."""

    @abstractmethod
    def load(self, folder: Path, arrays: Arrays) -> None:
        """The inverse of `save`."""

    @property
    @abstractmethod
    def needs_training_rows(self) -> bool:
        """Whether it holds a baseline or a forecast, which loading fits again."""

    @property
    def leans_on(self) -> list[str]:
        """The baselines that it starts from or builds on, in words; none for a plain agent."""
        return []


class OwnLearner(Learner[R]):
    """A learner of this package's own, whose hyperparameters are a checked model."""

    settings_type: ClassVar[type[Settings]]
    searched: ClassVar[dict[str, float]]  # the hyperparameters that tuning moves, and the most that each may be

    @classmethod
    def check(cls, recipe: R) -> None:
        cls.settings_type.parse(recipe.hyperparameters, "hyperparameters.")

    @classmethod
    def suggest(cls, recipe: R, search: Search) -> dict[str, Any]:
        settings = cls.settings_type.parse(recipe.hyperparameters)
        moved = {name: search.near(name, getattr(settings, name), most) for name, most in cls.searched.items()}
        return recipe.hyperparameters | moved
