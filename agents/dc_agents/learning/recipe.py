"""How an agent is trained: the checked form of an entry under `recipes` in an experiment. Each learner names its class."""

import math
from typing import Annotated, Any, Literal

from pydantic import Field, NonNegativeInt, PositiveInt

from dc_envs.core.config import Amount, Config, Positive, Settings
from dc_envs.core.layout import Layout
from dc_envs.errors import InputError, listing

FORMULAS = "queues from formulas, in place of the simulator"
Range = Annotated[list[float], Field(min_length=2, max_length=2)]


class Recipe(Settings):
    """The keys that every learner takes. Make one with `learners.parse_recipe`."""

    algorithm: str
    steps: NonNegativeInt = 100_000
    hyperparameters: dict[str, Any] = {}

    @property
    def baselines(self) -> list[str]:
        """The baselines that it names."""
        return []

    def needs_fields_of_v0(self, layout: Layout) -> bool:
        """Whether on a -v1 task with this layout it is to be trained on -v0's observation and action."""
        return False

    def seen_in_training(self, config: Config) -> list[str]:
        """List what the agent is shown of the training split beside its own observations, in words."""
        return []


class ModelRecipe(Recipe):
    """The keys for a model that learns by playing episodes: which it plays, what it sees of them, and what its outputs mean."""

    n_envs: PositiveInt = 16
    episode_steps: PositiveInt | None = None  # in training; by default the env's, and a week at most
    evaluations: PositiveInt = 10
    formulas: bool = False  # train with queues="formula", where the env's settings have formulas
    augment: list[Literal["rescale", "shuffle", "markov"]] = []
    normalize: bool = False
    hide: list[str] = []  # fields of the observation that the model does not get
    one_hot_hour: bool = False
    forecasts: bool = False
    dead_zone: Annotated[float, Field(ge=0, lt=1)] = 0  # outputs nearer zero than this are zero
    action_range: list[Range] | dict[str, Range] = []  # each entry's least and most, or those of some parts
    incremental: bool = False  # the action is a change to the servers that are on
    residual: str | None = None
    residual_scale: Positive = 0.5

    @property
    def baselines(self) -> list[str]:
        return [self.residual] if self.residual else []

    def needs_fields_of_v0(self, layout: Layout) -> bool:
        hides_others = any("*" not in name and name not in layout.fields for name in self.hide)
        reshapes = self.forecasts or self.incremental or self.one_hot_hour or self.action_range
        return bool(self.baselines or reshapes or hides_others)

    def refuse_keys_of_one_site(self) -> None:
        of_one_site = "residual imitate delegate forecasts incremental augment smooth_peaks".split()
        if keys := [key for key in of_one_site if getattr(self, key, None)]:
            raise InputError(f"A recipe with {listing(keys)} is for one site. Drop that, or drop `vary`.")

    def uses_formulas(self, config: Config) -> bool:
        return self.formulas and hasattr(config, "queues") and not config.needs_simulator

    def seen_in_training(self, config: Config) -> list[str]:
        aids = {FORMULAS: self.uses_formulas(config), "altered copies of the training rows": self.augment}
        return [words for words, is_used in aids.items() if is_used]


class SB3Recipe(ModelRecipe):
    """The keys for algorithms with SB3's interface."""

    policy: str | None = None  # SB3's name for one, or module:Class; by default the algorithm's MLP
    actions: Annotated[int, Field(ge=3)] | None = None  # train on Discrete(actions); DQN takes 5 unless told
    reward_scale: Positive = 1
    foresight: bool = False  # in training, the critic sees the coming day
    replicas: PositiveInt = 1  # in training, envs that play the same episode, as each other's baseline
    input_noise: Amount = 0  # in training, on the histories among the inputs
    smooth_peaks: bool = False  # in training, every high draw pays a part of the demand charges
    imitate: str | None = None
    imitation_steps: PositiveInt = 50_000
    delegate: str | None = None  # a baseline that takes over `delegate_parts` of the action after training
    delegate_parts: list[str] = []

    @property
    def baselines(self) -> list[str]:
        return [name for name in (self.imitate, self.residual, self.delegate) if name]

    def needs_fields_of_v0(self, layout: Layout) -> bool:
        return self.smooth_peaks or super().needs_fields_of_v0(layout)

    @property
    def group_size(self) -> int:
        """The number of envs in a group: `replicas`, or fewer if the envs do not divide into such groups."""
        return math.gcd(self.replicas, self.n_envs)

    def seen_in_training(self, config: Config) -> list[str]:
        aids = {
            "the coming day, which only its critic saw": self.foresight,
            "replicas of each episode, as each other's baseline": self.replicas > 1,
            f"the actions of {self.imitate}": self.imitate,
            "rewards with smoothed demand charges, scaled by each period's own peaks": self.smooth_peaks,
        }
        return [words for words, is_used in aids.items() if is_used] + super().seen_in_training(config)
