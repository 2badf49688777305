"""How a battery wears out. A cycle of depth d, as a share of the capacity, uses up a share Phi(d) of its life.

Counting cycles needs the whole history, so the env and the planners use the segments of Xu, Zhao, Zheng, Litvinov and
Kirschen (2018): charging fills the shallowest segment that has room, discharging empties the shallowest that holds
energy, and emptying segment j of J uses up Phi(j / J) - Phi((j - 1) / J).
"""

from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, field_validator, model_validator

from dc_envs.core.config import Money, Positive, Settings
from dc_envs.core.records import Array
from dc_envs.errors import InputError, unknown
from dc_envs.parts.curves import convex_corners

SEGMENTS = 8
MOST_TABLE_ROWS = 200
TABLE_CALENDAR_YEARS = 15.0
EXAMPLE = "such as {0.2: 1400, 0.5: 500, 1.0: 200}"


class Chemistry(NamedTuple):
    """A cell chemistry's curve of wear: Phi(d) = full_cycle * d ** exponent. The calendar lives are our assumptions."""

    full_cycle: float
    exponent: float
    calendar_years: float


CHEMISTRIES = {
    "lfp": Chemistry(1.37e-4, 1.0, 20),  # the default cell of NREL's System Advisor Model
    "nmc": Chemistry(5.24e-4, 2.03, 15),  # Xu et al. (2018)
    "lead_acid": Chemistry(3.3e-3, 1.34, 5),  # fitted to the System Advisor Model's table
}


class Ageing(Settings):
    chemistry: str | None = None
    cycle_life: dict[float, float] | None = None  # by depth
    replacement_per_kwh: Money = 150
    calendar_years: Positive | None = None

    @field_validator("cycle_life")
    @classmethod
    def _makes_sense(cls, table: dict[float, float] | None) -> dict[float, float] | None:
        if table is None:
            return None
        if not 0 < len(table) <= MOST_TABLE_ROWS:
            raise InputError(f"ageing.cycle_life needs 1 to {MOST_TABLE_ROWS} depths with their cycles, {EXAMPLE}.")
        for depth, cycles in table.items():
            if not 0 < depth <= 1:
                raise InputError(
                    f"ageing.cycle_life has the depth {depth:g}. Depths are shares above 0 and up to 1, and not "
                    f"percentages, {EXAMPLE}."
                )
            if cycles < 1:
                raise InputError(
                    f"ageing.cycle_life has {cycles:g} cycles at depth {depth:g}. A cell lasts at least one."
                )
        for (shallow, more), (deep, fewer) in pairwise(sorted(table.items())):
            if fewer > more:
                raise InputError(
                    f"ageing.cycle_life has more cycles at depth {deep:g} ({fewer:g}) than at {shallow:g} ({more:g}). "
                    "Deeper cycles wear a cell out sooner. Are the depths states of charge, or two rows swapped?"
                )
        return dict(sorted(table.items()))

    @model_validator(mode="after")
    def _has_one_curve(self) -> Self:
        if (self.chemistry is None) == (self.cycle_life is None):
            raise InputError(f"ageing needs either a chemistry ({', '.join(CHEMISTRIES)}) or a cycle_life, {EXAMPLE}.")
        if self.chemistry is not None and self.chemistry not in CHEMISTRIES:
            raise unknown("chemistry in ageing:", self.chemistry, CHEMISTRIES)
        return self

    @property
    def most_years(self) -> float:
        return self.calendar_years or (
            CHEMISTRIES[self.chemistry].calendar_years if self.chemistry else TABLE_CALENDAR_YEARS
        )

    def life_used(self, depths: Array) -> Array:
        """Return phi. A table is joined by straight lines, from the origin and on beyond its deepest cycle."""
        if self.chemistry:
            cell = CHEMISTRIES[self.chemistry]
            return cell.full_cycle * depths**cell.exponent
        corners, used = np.transpose(self._convex_corners())
        last_slope = (used[-1] - used[-2]) / (corners[-1] - corners[-2])
        return np.interp(depths, corners, used) + last_slope * np.maximum(depths - corners[-1], 0)

    def _convex_corners(self) -> list[tuple[float, float]]:
        return convex_corners([(0.0, 0.0), *((depth, 1 / cycles) for depth, cycles in (self.cycle_life or {}).items())])

    def caveats(self) -> list[str]:
        kept = dict(self._convex_corners())
        changes = [
            f"{1 / self.life_used(np.array(depth)):,.0f} cycles in place of {cycles:,.0f} at depth {depth:g}"
            for depth, cycles in (self.cycle_life or {}).items()
            if depth not in kept
        ]
        reason = "The cycle table had to be made convex, so that no deeper kWh wears less than a shallower one"
        return [f"{reason}: {'; '.join(changes)}."] if changes else []

    def life_by_segment(self) -> Array:
        """The life that a battery's whole capacity would use if it were all taken from each segment."""
        return SEGMENTS * np.diff(self.life_used(np.linspace(0, 1, SEGMENTS + 1)))


def _spelt_out(value: Any) -> Any:
    if isinstance(value, str):
        return Ageing.parse({"chemistry": value}, "ageing.")
    if isinstance(value, Mapping):
        return Ageing.parse(value, "ageing.")
    if value is None or isinstance(value, Ageing):
        return value
    raise ValueError(f"write a chemistry ({', '.join(CHEMISTRIES)}), or a mapping with chemistry or cycle_life")


AgeingKeyword = Annotated[Ageing | None, BeforeValidator(_spelt_out)]
