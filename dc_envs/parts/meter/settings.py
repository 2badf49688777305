"""The keywords of a site's meter."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from dc_envs.core.config import Amount, Config, Money
from dc_envs.errors import InputError
from dc_envs.parts.meter.calls import OUTAGE, Calls, Outages
from dc_envs.parts.meter.coincident import CoincidentPeak
from dc_envs.parts.meter.tariffs.reading import checked_tariff


class MeterConfig(Config):
    grid_limit_kw: Amount | None = None
    unmet_price_per_mwh: Money = 10_000
    export_kw: Amount = 0
    price_slope: Amount = 0
    demand_charge_per_kw: Amount = 0
    billing_period: Literal["day", "week", "month"] = "month"
    price_is_day_ahead: bool = False
    carbon_price_per_tonne: Amount = 0
    tariff: dict[str, Any] | None = None  # a path is replaced by what the file holds
    draw_limit: bool = False
    meter_delay_steps: Annotated[int, Field(ge=0, le=288)] = 0
    coincident_peak: CoincidentPeak | None = None
    notice_hours: Annotated[float, Field(ge=0, le=336)] = 0
    calls: Calls | None = None
    outages: Outages | None = None
    reserve_minutes: Amount = 0

    @field_validator("calls", mode="before")
    @classmethod
    def _read_calls(cls, calls: Any) -> Calls | None:
        return calls if isinstance(calls, Calls | None) else Calls.parse(calls, "calls.")

    @field_validator("outages", mode="before")
    @classmethod
    def _read_outages(cls, outages: Any) -> Outages | None:
        return outages if isinstance(outages, Outages | None) else Outages.parse(outages, "outages.")

    @property
    def protects_itself(self) -> bool:
        """Whether the site holds its draw to the limit, whatever the action."""
        return bool(self.calls or self.outages)

    @property
    def has_calls(self) -> bool:
        """Whether the limit may be cut: by calls, by outages, or as the trace announces."""
        return self.protects_itself or self.notice_hours > 0

    @field_validator("coincident_peak", mode="before")
    @classmethod
    def _read_rule(cls, rule: Any) -> CoincidentPeak | None:
        return (
            rule if rule is None or isinstance(rule, CoincidentPeak) else CoincidentPeak.parse(rule, "coincident_peak.")
        )

    @property
    def needed_columns(self) -> list[str]:
        columns = ["system_load"] if self.coincident_peak or self.calls else []
        return [*columns, OUTAGE] if self.outages else columns

    @field_validator("tariff", mode="before")
    @classmethod
    def _read_tariff(cls, source: Any) -> dict[str, Any] | None:
        return None if source is None else checked_tariff(source)

    @model_validator(mode="after")
    def _billed_by_month(self) -> Self:
        if self.tariff and self.billing_period != "month":
            raise InputError("A tariff is billed by the month. Drop billing_period.")
        return self

    @property
    def zeroed_columns(self) -> list[str]:
        """The trace's columns that a keyword sets to zero."""
        return ["demand"] if self.demand_kw == 0 else []
