"""A battery's share of a linear program:

    level_t = kept * level_(t-1) + hours * (charge_t * efficiency - discharge_t / efficiency).

All that is discharged wears as the shallowest segment does, and each deeper segment pays the rest as its content
falls. The program may fill them in any order. The env's order is the cheapest, so the two agree (Xu et al. 2018).

A plain program may charge and discharge at once, which pays at negative prices and which the env does not allow. The
meter asks for the switches that rule it out where that could happen.
"""

from typing import NamedTuple

import numpy as np

from dc_envs.core.program import Term, first_step, shifted
from dc_envs.core.records import Array, Numbers, Table
from dc_envs.core.solver import Solution
from dc_envs.parts.battery.step import Cells, charged_for, powers_for, shares_for
from dc_envs.parts.horizon import Horizon, Load


class Stored(NamedTuple):
    """What a plan starts from."""

    level_kwh: Numbers
    segments_kwh: Array | None = None  # by default the shallowest are filled


class GridRoom(NamedTuple):
    """What decides, by step, whether a reserve may be used and how fast it is refilled."""

    is_down: Array
    spare_kw: Array  # the least that the connection has left for charging


def shallowest_filled(level_kwh: Numbers, capacity_kwh: Numbers, count: int) -> Array:
    """The segments' contents, on a last axis."""
    size = np.asarray(capacity_kwh)[..., None] / max(count, 1)
    return np.clip(np.asarray(level_kwh)[..., None] - size * np.arange(count), 0, size)


class BatteryPlan:
    """A battery's variables and constraints.

    `cells` and `level` may be columns, with a row for each site of the horizon."""

    def __init__(
        self,
        horizon: Horizon,
        cells: Cells | Table[Cells],
        level: Numbers,
        ends_full: bool = False,
        grid: GridRoom | None = None,
    ) -> None:
        self.horizon, self.cells = horizon, cells
        program, shape, hours = horizon.program, horizon.shape, horizon.outlook.hours
        level = np.minimum(np.maximum(level, 0.0 if grid else cells["reserve_kwh"]), cells["capacity_kwh"])
        self.kept = np.exp(-cells["leak_per_hour"] * hours)
        self.costs: list[Term] = []

        self.charge = program.variables(shape, 0, cells["charge_kw"])
        self.discharge = program.variables(shape, 0, cells["discharge_kw"])
        lowest = self._levels_to_fill(level) if ends_full else cells["reserve_kwh"]
        if grid:
            lowest = self._floors(float(level), grid)
        self.level = program.variables(shape, lowest, cells["capacity_kwh"])
        stored = (-hours * cells["charge_efficiency"], self.charge)
        taken = (hours / cells["discharge_efficiency"], self.discharge)
        first_kwh = first_step(1, shape) * level
        program.equate([(1, self.level), (-self.kept, shifted(self.level)), stored, taken], self.kept * first_kwh)
        if grid:
            self._refill_reserve(grid, (lowest < cells["reserve_kwh"]) & ~grid.is_down)

        ageing_per_mwh = 1000 * cells["life_per_kwh"] * cells["replacement_cost"] / cells["discharge_efficiency"]
        self.wear_per_mwh = cells["wear_cost_per_mwh"] + ageing_per_mwh
        self._pay(self.wear_per_mwh * horizon.mwh_per_kw, self.discharge)
        program.pay(-horizon.worth_per_kwh, self.level[..., -1:])
        program.constant += (horizon.worth_per_kwh * first_kwh).sum()

        self.load = Load([(1, self.charge), (-1, self.discharge)], -cells["discharge_kw"], cells["charge_kw"])
        self.has_fees = bool(np.count_nonzero(cells["charge_cost"] + cells["discharge_cost"]))
        horizon.stores.append(self)

    def _pay(self, cost: Numbers, variables: Array) -> None:
        self.horizon.program.pay(cost, variables)
        self.costs.append((cost, variables))

    def _refill_kw(self, grid: GridRoom) -> Array:
        return grid.spare_kw.clip(0, self.cells["charge_kw"])

    def _floors(self, level: float, grid: GridRoom) -> Array:
        """Return, after each step, the least that it can hold: nothing in an outage, and then a reserve that is being
        refilled."""
        rises = self._refill_kw(grid) * self.cells["charge_efficiency"] * self.horizon.outlook.hours
        reserve_kwh = self.cells["reserve_kwh"]
        floors = [min(level, reserve_kwh)]
        for is_down, kept, rise in zip(*np.broadcast_arrays(grid.is_down, self.kept, rises)):
            floors.append(0.0 if is_down else min(kept * floors[-1] + rise, reserve_kwh))
        return np.array(floors[1:])

    def _refill_reserve(self, grid: GridRoom, may_be_short: Array) -> None:
        """Require that in these steps it either ends at its reserve or above, or charges as fast as it can."""
        program, cells, steps = self.horizon.program, self.cells, np.flatnonzero(may_be_short)
        if not len(steps):
            return
        is_refilled, refill_kw = program.switches(len(steps), integer=self.horizon.exact), self._refill_kw(grid)[steps]
        program.constrain([(1, self.level[steps]), (-cells["reserve_kwh"], is_refilled)], low=0)
        program.constrain([(1, self.charge[steps]), (refill_kw, is_refilled)], low=refill_kw)
        program.constrain([(1, self.discharge[steps]), (-cells["discharge_kw"], is_refilled)], high=0)

    def _levels_to_fill(self, level: Numbers) -> Array:
        """Return, after each step, the least level from which the battery is full at the end, or as full as it can get."""
        count, hours = self.horizon.shape[-1], float(self.horizon.outlook.hours)
        floors = [
            [
                min(charged_for(own, hours, own["capacity_kwh"], step - count), charged_for(own, hours, first, step))
                for step in np.arange(1.0, count + 1)
            ]
            for own, first in zip(np.asarray(self.cells).ravel(), np.ravel(level))
        ]
        return np.clip(floors, self.cells["reserve_kwh"], self.cells["capacity_kwh"])

    def add_segments(self, deeper: Array, segments_kwh: Array) -> None:
        """Add the segments' variables.

        Both have the segments on their last axis. The shallowest holds what the others do not."""
        program, cells, count = self.horizon.program, self.cells, deeper.shape[-1]
        size_kwh = cells["capacity_kwh"] / count
        contents = []
        for k in range(1, count):
            content = program.variables(self.horizon.shape, 0, size_kwh)
            fall = program.variables(self.horizon.shape)
            first = first_step(segments_kwh[..., k], self.horizon.shape) * self.kept
            program.constrain([(1, fall), (1, content), (-self.kept, shifted(content))], low=first)
            self._pay(self.horizon.weight * deeper[..., k, None] * cells["replacement_cost"], fall)
            contents.append((-1, content))
        program.constrain([(1, self.level), *contents], 0, size_kwh)

    def give_at_most(self, kw: Array) -> None:
        self.horizon.program.constrain([(1, self.discharge)], high=kw)

    def gains_from_room(self, price: float) -> bool:
        round_trip = self.cells["charge_efficiency"] * self.cells["discharge_efficiency"]
        return bool(np.any(-price / round_trip >= self.wear_per_mwh))

    def gains_from_waste(self, price: Array) -> Array:
        """Whether charging and discharging at once pays more than it wears."""
        lost = 1 / (self.cells["charge_efficiency"] * self.cells["discharge_efficiency"]) - 1
        return -price * lost > self.wear_per_mwh

    def add_switches(self, binary: Array | bool = False) -> tuple[Array, Array]:
        horizon, program, cells = self.horizon, self.horizon.program, self.cells
        charging = program.switches(horizon.shape, integer=binary)
        discharging = program.switches(horizon.shape, integer=binary)
        self._pay(horizon.weight * cells["charge_cost"], charging)
        self._pay(horizon.weight * cells["discharge_cost"], discharging)
        trickle_kw = cells["trickle_kw"]  # it keeps the reserve up, and pays no fee
        program.constrain(
            [(1, self.charge), (-cells["charge_kw"], charging), (trickle_kw, discharging)], high=trickle_kw
        )
        program.constrain([(1, self.discharge), (-cells["discharge_kw"], discharging)], high=0)
        program.constrain([(1, charging), (1, discharging)], high=1)
        return charging, discharging

    def running_costs(self, solution: Solution) -> Array:
        """Return the running costs by step."""
        return np.sum([cost * solution[variables] for cost, variables in self.costs], axis=0)

    def power(self, solution: Solution) -> Array:
        """The net power that moves the level as planned, even where the plan charges and discharges at once."""
        rise = solution[self.charge] * self.cells["charge_efficiency"]
        fall = solution[self.discharge] / self.cells["discharge_efficiency"]
        return powers_for(self.cells, 1.0, rise - fall)

    def actions(self, solution: Solution) -> Array:
        return shares_for(self.cells, self.power(solution))
