"""What a kW of cold takes of electricity in some weather, and how much cold the plant can make.

A chiller's curves are EnergyPlus's: c0 + c1 T + c2 T^2 + c3 Tc + c4 Tc^2 + c5 T Tc, for chilled water at T and a
condenser's inlet at Tc, both in degrees Celsius. Part-load losses are left out, which keeps the model linear.
"""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from dc_envs.core.config import Amount, Positive, Settings, Share
from dc_envs.core.records import Array, Numbers
from dc_envs.errors import InputError

CHILLED_WATER_C = 10.0
WATER_WARMS_BY = 6.0  # in the hall
ECONOMISER_EFFECTIVENESS = 0.77
COLDEST_SINK_C = 4.0
DRY_COOLER_APPROACH, TOWER_APPROACH = 5.0, 4.5
DRY_COOLER_FANS, TOWER_FANS = 0.03, 0.013  # kW for a kW of heat
Curve = Annotated[list[float], Field(min_length=6, max_length=6)]
Range = tuple[float, float]


class Chiller(Settings):
    cop: Positive
    cap_ft: Curve  # the capacity, as a share of the rated one
    eir_ft: Curve  # electricity for a unit of cold, as a share of 1 / cop
    chw_range_c: Range
    cond_range_c: Range

    def curve(self, c: list[float], chilled_c: Numbers, condenser_c: Array) -> Array:
        t = np.minimum(np.maximum(chilled_c, self.chw_range_c[0]), self.chw_range_c[1])
        tc = condenser_c.clip(*self.cond_range_c)
        return c[0] + c[1] * t + c[2] * t**2 + (c[3] + c[5] * t + c[4] * tc) * tc

    @model_validator(mode="after")
    def _is_physical(self) -> Self:
        if self.chw_range_c[0] > self.chw_range_c[1] or self.cond_range_c[0] > self.cond_range_c[1]:
            raise InputError("A chiller's chw_range_c and cond_range_c must each be [lowest, highest].")
        for name in ("cap_ft", "eir_ft"):
            if self.curve(getattr(self, name), CHILLED_WATER_C, np.linspace(*self.cond_range_c)).min() <= 0:
                raise InputError(
                    f"The chiller's {name} falls to zero within cond_range_c. Is it for degrees Fahrenheit?"
                )
        return self


CHILLERS = {
    "air": Chiller(  # of the U.S. Department of Energy's ASHRAE 90.1 prototype buildings
        cop=2.96,
        cap_ft=[1.0433825, 0.0407073, 0.0004506, -0.0041514, -8.86e-05, -0.0003467],
        eir_ft=[0.5961907, -0.0099493, 0.0007888, 0.0004506, 0.0004875, -0.0007623],
        chw_range_c=(5.0, 10.0),
        cond_range_c=(12.7, 51.67),
    ),
    "water": Chiller(  # a Carrier 19XR of 1407 kW, as in LBNL's Modelica Buildings library
        cop=6.04,
        cap_ft=[1.042261, 0.002644821, -0.001468026, 0.01366256, -0.0008302334, 0.001573579],
        eir_ft=[1.02634, -0.01612819, -0.001092591, -0.01784393, 0.0007961842, -9.586049e-05],
        chw_range_c=(4.44, 10.0),
        cond_range_c=(12.78, 32.22),
    ),
}


def wet_bulb(dry_bulb_c: Array, humidity: Array) -> Array:
    """Return the wet-bulb temperature, from the relative humidity in percent (Stull 2011)."""
    return (
        dry_bulb_c * np.arctan(0.151977 * np.sqrt(humidity + 8.313659))
        + np.arctan(dry_bulb_c + humidity)
        - np.arctan(humidity - 1.676331)
        + 0.00391838 * humidity**1.5 * np.arctan(0.023101 * humidity)
        - 4.686035
    )


class Performance(NamedTuple):
    kw_per_kw: Array  # of electricity, for cold
    most_cold_kw: Array


class CoolingSettings(Settings):
    plant: Literal["air", "water"] = "air"
    chiller: Chiller | None = None  # by default the plant's
    chiller_kw: Amount = 1500
    tank_kwh: Amount = 4000
    tank_kw: Amount = 1000
    tank_loss_per_day: Annotated[Share, Field(lt=1)] = 0.01
    heat_per_it_kw: Annotated[float, Field(ge=1, le=10)] = 1.07  # lights, UPS losses and the rest

    @field_validator("chiller", mode="before")
    @classmethod
    def _read_curves(cls, curves: Any) -> Chiller | None:
        return curves if curves is None or isinstance(curves, Chiller) else Chiller.parse(curves, "chiller.")

    @property
    def columns(self) -> list[str]:
        return ["temperature", "humidity"] if self.plant == "water" else ["temperature"]

    def performance(self, weather: Mapping[str, Array]) -> Performance:
        chiller = self.chiller or CHILLERS[self.plant]
        if self.plant == "water":
            condenser_c = wet_bulb(weather["temperature"], weather["humidity"].clip(0, 100)) + TOWER_APPROACH
            sink_c = condenser_c
        else:
            condenser_c = weather["temperature"]
            sink_c = condenser_c + DRY_COOLER_APPROACH
        head_c = CHILLED_WATER_C + WATER_WARMS_BY - np.maximum(sink_c, COLDEST_SINK_C)
        free = (ECONOMISER_EFFECTIVENESS / WATER_WARMS_BY * head_c).clip(0, 1)
        compressor = (1 - free) * chiller.curve(chiller.eir_ft, CHILLED_WATER_C, condenser_c) / chiller.cop
        fans = TOWER_FANS * (1 + compressor) if self.plant == "water" else DRY_COOLER_FANS * free
        capacity_kw = self.chiller_kw * chiller.curve(chiller.cap_ft, CHILLED_WATER_C, condenser_c)
        return Performance(compressor + fans, np.where(free < 1, capacity_kw / np.maximum(1 - free, 1e-6), 1e12))
