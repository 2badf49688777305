"""The keywords of Inference-v1: those of its replicas and of its meter."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from dc_envs.errors import InputError
from dc_envs.parts.meter.settings import MeterConfig
from dc_envs.parts.replicas.settings import ReplicasConfig

# These need a part that gives way to the connection.
OF_THE_CONNECTION = "grid_limit_kw draw_limit meter_delay_steps notice_hours calls outages reserve_minutes".split()


class InferenceConfig(ReplicasConfig, MeterConfig):
    episode_steps: Annotated[int, Field(gt=0)] | Literal["week"] | None = 480
    price_per_mwh: float | None = None

    @model_validator(mode="after")
    def _has_a_firm_connection(self) -> Self:
        for name in OF_THE_CONNECTION:
            if getattr(self, name) != MeterConfig.model_fields[name].default:
                raise InputError(
                    f"Inference-v1 does not take {name}, since its replicas cannot give way to the connection. Drop it, "
                    "or pass the power that a run writes to Facility-v1 as its demand."
                )
        return self
