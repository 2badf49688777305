"""The keywords of DayAhead-v0."""

from typing import Annotated, Literal, Self

from pydantic import Field

from dc_envs.core.config import Amount, Config, Efficiency, Share
from dc_envs.parts.battery.settings import BatterySettings


class DayRules(BatterySettings):
    """The battery and the limits on shifting load. The defaults are Table 5.1 of Kwon (2017)."""

    capacity_kwh: Amount | None = None  # type: ignore[assignment]
    charge_kw: Amount | None = None  # type: ignore[assignment]
    discharge_kw: Amount | None = None  # type: ignore[assignment]
    charge_efficiency: Efficiency = 0.9
    discharge_efficiency: Efficiency = 0.9
    shift_hours: Annotated[int, Field(ge=0, le=24)] = 4
    shift_window_hours: Annotated[int, Field(ge=1, le=24)] = 4
    shift_share: Share = 0.05

    def sized_for(self, mean_demand_kw: float) -> Self:
        """Return the settings with the battery's sizes filled in: half an hour of mean demand, at rates of a quarter of it."""
        sizes = dict(capacity_kwh=mean_demand_kw / 2, charge_kw=mean_demand_kw / 4, discharge_kw=mean_demand_kw / 4)
        sizes = {
            name: float(size) if getattr(self, name) is None else getattr(self, name) for name, size in sizes.items()
        }
        sized = self.model_copy(update=sizes)
        return sized.model_copy(update={"initial_kwh": sized.first_level()})


class DayAheadConfig(Config, DayRules):
    recourse: Literal["causal", "optimal"] = "causal"

    @property
    def for_searches(self) -> dict[str, str]:
        return {"recourse": "causal"} if self.recourse == "optimal" else {}
