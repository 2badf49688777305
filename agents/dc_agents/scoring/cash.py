"""What a battery earns over the years of a project. There are no taxes."""

import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from dc_envs.core.config import Amount, Settings, Share
from dc_envs.core.records import Array

Growth = Annotated[float, Field(gt=-0.5, le=1)]


class Terms(Settings):
    cost_per_kwh: Amount
    cost_per_kw: Amount
    years: Annotated[int, Field(ge=1, le=50)] = 15
    discount_rate: Growth = 0.08
    escalation: Growth = 0.0  # of the saving, after the first year
    upkeep_share: Share = 0.01  # of the cost, a year
    incentive_share: Share = 0.0


@dataclass(frozen=True)
class Cash:
    """A project's cash flows, by year. The purchase is in year 0, and all else is paid at the end of its year."""

    purchase: Array
    saving: Array
    upkeep: Array
    cells: Array  # bought again when they are worn out
    unused_life: Array  # in the last cells, at the end. It counts in the NPV, but is no cash
    discount_rate: float

    @classmethod
    def of(
        cls,
        terms: Terms,
        capacity_kwh: float,
        power_kw: float,
        saving_per_year: float,
        years_of_life: float,
        cells_cost: float,
    ) -> "Cash":
        year, cost = np.arange(terms.years + 1), terms.cost_per_kwh * capacity_kwh + terms.cost_per_kw * power_kw
        lives_used = year / years_of_life
        worn_out = np.floor(lives_used + 1e-9)
        worn_out[-1] = math.ceil(lives_used[-1] - 1e-9) - 1  # none is bought on the last day
        cells = -cells_cost * np.diff(worn_out, prepend=0)
        saving = (year > 0) * saving_per_year * (1 + terms.escalation) ** (year - 1.0)
        purchase = (year == 0) * -cost * (1 - terms.incentive_share)
        upkeep = (year > 0) * -terms.upkeep_share * cost

        # Cells are worth no more than was paid for them, nor than they would still earn.
        life_left = 1 + worn_out[-1] - lives_used[-1]
        paid = cells_cost if worn_out[-1] else min(cells_cost, -purchase[0])
        later_years = (life_left * years_of_life - np.arange(math.ceil(life_left * years_of_life))).clip(max=1)
        discounts = (1 + terms.discount_rate) ** -np.arange(1.0, len(later_years) + 1)
        still_earned = max(saving[-1] + upkeep[-1], 0.0) * later_years @ discounts
        unused_life = (year == terms.years) * min(life_left * paid, still_earned)
        return cls(purchase, saving, upkeep, cells, unused_life, terms.discount_rate)

    @property
    def money(self) -> Array:
        return self.purchase + self.saving + self.upkeep + self.cells

    @property
    def flows(self) -> Array:
        return self.money + self.unused_life

    @property
    def npv(self) -> float:
        return float(np.polyval(self.flows[::-1], 1 / (1 + self.discount_rate)))

    @property
    def irr(self) -> float:
        """The highest rate at which the NPV is zero; NaN if there is none."""
        roots = np.roots(self.flows[::-1])
        factors = roots.real[(np.abs(roots.imag) < 1e-9) & (roots.real > 0)]
        return float(1 / factors.min() - 1) if len(factors) else math.nan

    @property
    def payback_years(self) -> float:
        """The year when the cash so far, undiscounted, turns positive for good; NaN if it never does."""
        total = np.cumsum(self.money)
        behind = np.flatnonzero(total < 0)
        if not len(behind) or behind[-1] == len(total) - 1:
            return math.nan if len(behind) else 0.0
        return float(behind[-1] - total[behind[-1]] / self.money[behind[-1] + 1])
