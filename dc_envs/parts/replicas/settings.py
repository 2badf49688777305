"""The keywords of a fleet of replicas."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

import pandas as pd
from pydantic import Field, field_serializer, field_validator

from dc_envs.core.config import Config, Money, Positive
from dc_envs.errors import InputError
from dc_envs.parts.replicas.lengths import RequestLog
from dc_envs.parts.replicas.replica import Replica

Seconds = Annotated[float, Field(gt=0, le=3600)]


class ReplicasConfig(Config):
    requests: Any = None  # a RequestLog, once it has been read
    mean_rate: Positive | None = None  # requests a second, to which the training split's mean is scaled
    burstiness: Annotated[float, Field(ge=1, le=1000)] = 3  # the variance of ten seconds' arrivals, over their mean
    replica: Replica = Replica()
    replicas: Annotated[int, Field(ge=1, le=2000)] = 32
    start_s: Annotated[float, Field(ge=0, le=3600)] = 180
    routing: Literal["two_choices", "round_robin"] = "two_choices"
    first_token_s: Seconds = 2
    per_token_s: Seconds = 0.05
    patience_s: Seconds = 30
    gpu_cost_per_hour: Money = 2
    late_cost: Money = 0.003
    pue: Annotated[float, Field(ge=1, le=10)] = 1.2
    batch_share: Annotated[float, Field(ge=0, le=100)] = 0
    batch_deadline_hours: Annotated[float, Field(gt=0, le=336)] = 24
    queues: Literal["simulated", "formula"] = "simulated"

    @field_validator("requests", mode="before")
    @classmethod
    def _read_log(cls, source: Any) -> RequestLog | None:
        return source if isinstance(source, RequestLog | None) else RequestLog.read(source)

    @field_serializer("requests")
    def _write_log(self, log: RequestLog | None) -> Any:
        return log and (repr(log) if isinstance(log.source, pd.DataFrame) else log.source)

    @field_validator("replica", mode="before")
    @classmethod
    def _read_replica(cls, given: Any) -> Replica:
        if isinstance(given, Replica | str):
            return Replica.named(given) if isinstance(given, str) else given
        if not isinstance(given, Mapping):
            raise InputError(f"replica must be a name, a dc_envs.Replica or a mapping of its settings; got {given!r}.")
        settings = dict(given)
        return Replica.fit(settings.pop("fit"), **settings) if "fit" in settings else Replica.parse(given, "replica.")

    @property
    def for_scores(self) -> dict[str, str]:
        return {"queues": "simulated"} if self.queues == "formula" else {}

    @property
    def for_searches(self) -> dict[str, str]:
        return {"queues": "formula"} if self.queues == "simulated" else {}

    @property
    def for_training(self) -> dict[str, str]:
        return self.for_searches
