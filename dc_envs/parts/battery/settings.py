"""A battery's keywords. Every environment with a battery takes them, and each number among them is a column of its table."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field

from dc_envs.core.config import Amount, Efficiency, Settings
from dc_envs.errors import InputError
from dc_envs.parts.battery.ageing import AgeingKeyword


class BatterySettings(Settings):
    capacity_kwh: Amount = 2000
    reserve_kwh: Amount = 0
    initial_kwh: Amount | None = None
    charge_kw: Amount = 500
    discharge_kw: Amount = 500
    charge_efficiency: Efficiency = 0.95
    discharge_efficiency: Efficiency = 0.95
    charge_cost: Amount = 0
    discharge_cost: Amount = 0
    wear_cost_per_mwh: Amount = 0
    ageing: AgeingKeyword = None
    self_discharge_per_day: Annotated[float, Field(ge=0, le=0.99)] = 0

    @property
    def leak_per_hour(self) -> float:
        return -np.log1p(-self.self_discharge_per_day) / 24

    def first_level(self) -> float:
        """The level at which an episode starts: by default half the capacity, or the reserve if that is more."""
        reserve, initial, capacity = self.reserve_kwh, self.initial_kwh, self.capacity_kwh
        if reserve > capacity:
            raise InputError(f"reserve_kwh={reserve:g} is above capacity_kwh={capacity:g}. Lower the reserve.")
        if initial is not None and not reserve <= initial <= capacity:
            raise InputError(
                f"initial_kwh={initial:g} must lie between reserve_kwh={reserve:g} and capacity_kwh={capacity:g}."
            )
        if (topping_kw := reserve * self.leak_per_hour / self.charge_efficiency) > self.charge_kw:
            raise InputError(
                f"Keeping reserve_kwh={reserve:g} against self_discharge_per_day={self.self_discharge_per_day:g} takes "
                f"{topping_kw:.3g} kW, above charge_kw={self.charge_kw:g}. Raise that, or lower the reserve."
            )
        return max(capacity / 2, reserve) if initial is None else initial

    @property
    def costs_to_run(self) -> bool:
        return bool(self.charge_cost or self.discharge_cost or self.wear_cost_per_mwh)

    def reserving(self, minutes: float, load_kw: float) -> Self:
        """Return the settings with a reserve that carries this load so long, if it has less."""
        reserve_kwh = minutes / 60 * load_kw / self.discharge_efficiency
        if reserve_kwh > self.capacity_kwh:
            raise InputError(
                f"reserve_minutes={minutes:g} at {load_kw:,.0f} kW needs {reserve_kwh:,.0f} kWh, above "
                f"capacity_kwh={self.capacity_kwh:g}. Lower it, or raise the capacity."
            )
        return self.model_copy(update={"reserve_kwh": max(reserve_kwh, self.reserve_kwh), "reserve_minutes": 0.0})


class BackupSettings(BatterySettings):
    """A battery among a facility's parts."""

    reserve_minutes: Amount = 0
