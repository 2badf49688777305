"""How an agent is trained: the checked form of an entry under `recipes` in an experiment."""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, NonNegativeInt, PositiveInt, model_validator

from dc_envs.core.config import Amount, Positive, Settings, Share

Algorithm = Literal["ppo", "sac", "td3", "a2c", "dqn", "value", "linear"]
ALGORITHMS: tuple[str, ...] = get_args(Algorithm)


class ValueSettings(Settings):
    """The hyperparameters of `algorithm: value`."""

    networks: PositiveInt = 8
    width: PositiveInt = 64
    rounds: PositiveInt = 3
    batch_size: PositiveInt = 256
    learning_rate: Positive = 2e-3
    weight_decay: Amount = 0.5
    input_noise: Amount = 0.25
    trust: Share = 0.6  # how much of the learned correction is applied
    clip: Positive = 10  # the largest correction to learn from, in spreads
    softness: Positive = 0.25  # of the logistic loss, in spreads
    recency: Amount = 1.5  # the last training row weighs exp(recency) times as much as the first


class LinearSettings(Settings):
    """The hyperparameters of `algorithm: linear`."""

    sigma: Positive = 0.1  # how widely the first generation's weights are spread
    population: Annotated[int, Field(ge=4, le=1000)] = 16


# The algorithms that are no SB3 model: their hyperparameters, and the keys of a recipe that they have no use for.
OWN: dict[str, tuple[type[Settings], tuple[str, ...]]] = {
    "value": (ValueSettings, ("imitate", "residual", "augment", "actions", "hide", "one_hot_hour")),
    "linear": (LinearSettings, ("imitate", "actions")),
}


class Recipe(Settings):
    algorithm: Algorithm
    steps: NonNegativeInt = 100_000
    n_envs: PositiveInt = 16
    episode_steps: PositiveInt | None = None  # in training; by default the env's, and a week at most
    actions: Annotated[int, Field(ge=3)] | None = None  # train on Discrete(actions); DQN takes 5 unless told
    evaluations: PositiveInt = 10
    hyperparameters: dict[str, Any] = {}
    normalize: bool = False
    reward_scale: Positive = 1
    hide: list[str] = []  # fields of the observation that the model does not get
    one_hot_hour: bool = False
    forecasts: bool = False
    imitate: str | None = None
    imitation_steps: PositiveInt = 50_000
    residual: str | None = None
    residual_scale: Positive = 0.5
    augment: list[Literal["rescale", "shuffle", "markov"]] = []

    @model_validator(mode="after")
    def _options_agree(self) -> Self:
        if self.residual and (self.actions or self.algorithm == "dqn"):
            raise ValueError("A residual agent needs continuous actions. Drop `residual`, or use ppo, sac, td3 or a2c.")
        if self.algorithm in ("sac", "td3") and self.actions:
            raise ValueError(f"{self.algorithm} needs continuous actions. Drop `actions`, or use ppo, a2c or dqn.")
        if isinstance(rates := self.hyperparameters.get("learning_rate"), list):
            try:
                _first, _last = map(float, rates)
            except (TypeError, ValueError):
                raise ValueError(f"A falling learning_rate is two numbers, like [0.001, 0]; got {rates}.") from None
        if self.algorithm in OWN:
            settings, unused = OWN[self.algorithm]
            settings.parse(self.hyperparameters, "hyperparameters.")
            for name in unused:
                if getattr(self, name):
                    raise ValueError(f"algorithm: {self.algorithm} does not take `{name}`. Drop it.")
        return self

    @property
    def leans_on(self) -> str:
        """The baselines that this agent starts from or builds on, in words; empty for a plain agent."""
        parts = [
            self.imitate and f"imitates {self.imitate}",
            self.residual and f"residual on {self.residual}",
            self.algorithm == "value" and "hindsight values",
            (self.forecasts or self.algorithm == "value") and "mpc's forecast",
        ]
        return "; ".join(part for part in parts if part)
