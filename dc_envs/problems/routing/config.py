"""The keywords of ServerRouting-v0."""

from typing import Annotated, Self

from pydantic import Field, NonNegativeInt, model_validator

from dc_envs.core.config import IN_DOLLARS, Amount, Each, Positive, Utilisation
from dc_envs.parts.fleet.settings import Distribution, RequestConfig

Resources = list[tuple[Amount, Amount, Amount]] | None


class RoutingConfig(RequestConfig):
    work_distribution: Distribution = "uniform"
    wait_limit_s: Each[Amount] = 40
    late_cost: Annotated[Each[Amount], IN_DOLLARS] = 0.0001
    peak_load: Positive = 0.4
    servers: Annotated[int, Field(ge=1, le=200)] = 4
    instance_seed: NonNegativeInt = 0
    top_speed: Each[Positive] | None = None
    fixed_kw: Each[Amount] | None = None
    kw_per_speed: Each[Amount] | None = None
    resource_capacity: Resources = None
    resource_need: Resources = None
    filler: bool = False
    target_utilisation: Utilisation = 0.8
    target_mean_work: Positive = 2.3
    target_second_moment: Positive = 7.2737

    @property
    def needs_simulator(self) -> bool:
        return self.filler

    @model_validator(mode="after")
    def _target_is_a_distribution(self) -> Self:
        if self.target_second_moment < self.target_mean_work**2:
            raise ValueError(
                f"The target is unreachable: target_second_moment must be at least target_mean_work squared, "
                f"{self.target_mean_work**2:g}."
            )
        if self.queues == "formula" and self.needs_simulator:
            raise ValueError('There are no formulas for filler. Drop queues="formula".')
        return self
