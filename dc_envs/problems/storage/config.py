"""The keywords of Storage-v0."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from dc_envs.core.config import Amount
from dc_envs.errors import InputError
from dc_envs.problems.site import SiteConfig


class StorageConfig(SiteConfig):
    actions: Annotated[int, Field(ge=3, le=10_001)] | None = None
    solar_share: Amount | None = None
    markov_levels: Annotated[int, Field(ge=1, le=200)] | None = None

    markov_days: Annotated[int, Field(ge=10, le=36_600)] | None = None

    @model_validator(mode="after")
    def _has_a_model_to_sample(self) -> Self:
        if self.markov_days and not self.markov_levels:
            raise InputError("markov_days is the length of a Markov model's sample. Set markov_levels too, or drop it.")
        return self

    @model_validator(mode="after")
    def _one_kind_of_action(self) -> Self:
        if self.actions and self.draw_limit:
            raise InputError("draw_limit adds a continuous action, and `actions` makes them discrete. Drop one.")
        return self

    @property
    def zeroed_columns(self) -> list[str]:
        zeroed = super().zeroed_columns
        return [*zeroed, "solar"] if self.solar_share == 0 else zeroed
