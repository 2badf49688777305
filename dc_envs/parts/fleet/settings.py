"""The keywords of a fleet of like servers, and those about requests, which every problem with servers takes."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from dc_envs.core.config import IN_DOLLARS, Amount, Config, Each, Money, Names, Positive, Utilisation

Distribution = Literal["coxian", "exponential", "uniform", "deterministic"]
Dispatch = Literal["round_robin", "bernoulli", "shortest_queue"]


class RequestConfig(Config):
    classes: Names = None
    mean_work: Each[Positive] | None = None
    work_scv: Each[Annotated[float, Field(ge=0, le=100)]] | None = None
    work_distribution: Distribution = "coxian"
    wait_limit_s: Each[Amount] = 180
    late_cost: Annotated[Each[Amount], IN_DOLLARS] = 0.001
    switch_cost: Money = 0.002
    forecast: Literal["exact", "history"] = "exact"
    scale_arrivals: bool = False
    peak_load: Positive = 0.65
    burstiness: Annotated[float, Field(ge=0, le=1)] = 0
    queues: Literal["simulated", "formula"] = "simulated"
    queue_limit: Annotated[int, Field(ge=1, le=10_000)] = 256
    price_per_mwh: float | None = None

    @property
    def for_scores(self) -> dict[str, str]:
        return {"queues": "simulated"} if self.queues == "formula" else {}


class FleetConfig(RequestConfig):
    servers: Annotated[int, Field(ge=1, le=100_000)] = 60
    speed: Positive = 0.52
    idle_kw: Amount = 0.2
    busy_kw: Positive = 0.3
    assignment: Literal["dedicated", "pooled"] = "dedicated"
    dispatch: Dispatch = "round_robin"
    dummies: bool = False
    target_utilisation: Utilisation = 0.9

    @property
    def needs_simulator(self) -> bool:
        return self.dummies or self.dispatch == "shortest_queue"

    @model_validator(mode="after")
    def _fleet_is_sound(self) -> Self:
        if self.idle_kw > self.busy_kw:
            raise ValueError(
                f"idle_kw={self.idle_kw:g} is above busy_kw={self.busy_kw:g}. A busy server draws no less."
            )
        if self.dummies and self.dispatch == "shortest_queue":
            raise ValueError("Dummies stabilise round_robin and bernoulli dispatch only. Drop one of the two settings.")
        if self.queues == "formula" and self.needs_simulator:
            raise ValueError('There are no formulas for dummies or shortest_queue. Drop queues="formula".')
        return self
