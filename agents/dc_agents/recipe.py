"""How an agent is trained: the checked form of an entry under `recipes` in an experiment."""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, NonNegativeInt, PositiveInt, model_validator

from dc_envs.core.config import Amount, Positive, Settings, Share

Algorithm = Literal["ppo", "sac", "td3", "a2c", "dqn", "value"]
ALGORITHMS: tuple[str, ...] = get_args(Algorithm)


class ValueSettings(Settings):
    """The hyperparameters of `algorithm: value`."""

    networks: PositiveInt = 8
    width: PositiveInt = 64
    rounds: PositiveInt = 4
    batch_size: PositiveInt = 256
    learning_rate: Positive = 2e-3
    weight_decay: Amount = 2
    input_noise: Amount = 0.5
    trust: Share = 0.6  # how much of the learned correction is applied
    clip: Positive = 10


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
        if self.algorithm == "value":
            ValueSettings.parse(self.hyperparameters, "hyperparameters.")
            if self.imitate or self.residual or self.augment or self.actions:
                raise ValueError("algorithm: value takes none of imitate, residual, augment and actions. Drop them.")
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
