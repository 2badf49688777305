"""A battery's step. Power is in kW at its terminals, positive when charging, and `cells` is its row of settings.

The level first leaks, and then moves. The reserve is released in an outage, and only then. A reserve that has been used or
has leaked is charged again whatever the action, as fast as the charger and the connection allow.
"""

from typing import NamedTuple

import numpy as np

from dc_envs.core.compiling import compiled, expanded, inlined
from dc_envs.core.fields import COST, Slot, named, vector
from dc_envs.core.kernel import clamp
from dc_envs.core.records import Array, Numbers, Record, Table
from dc_envs.core.stepping import ObservationRow, observe_value
from dc_envs.parts.part import Steps

ROUNDING = 1e-9
DEAD_BAND = 1e-6  # a share of the rate below which the battery rests, so that rounding costs no fixed fee


class Cells(Record):
    """A battery's keywords, and what follows from them."""

    capacity_kwh: float
    reserve_kwh: float
    initial_kwh: float
    charge_kw: float
    discharge_kw: float
    charge_efficiency: float
    discharge_efficiency: float
    charge_cost: float
    discharge_cost: float
    wear_cost_per_mwh: float
    leak_per_hour: float
    trickle_kw: float  # it keeps the reserve up against the leak
    life_per_kwh: float  # of the shallowest segment
    segments: int
    replacement_cost: float


class BatteryTables(NamedTuple):
    """Each has a row a battery."""

    cells: Table[Cells]
    deeper: Array  # by segment, the life that a kWh uses beyond the shallowest's
    at: Array


@inlined
def kept_share(cells: Cells, hours: float) -> float:
    return np.exp(-cells.leak_per_hour * hours) if cells.leak_per_hour else 1.0


@inlined
def level_change(cells: Cells, hours: float, power: float) -> float:
    return hours * (max(power, 0.0) * cells.charge_efficiency + min(power, 0.0) / cells.discharge_efficiency)


@inlined
def power_for(cells: Cells, hours: float, change_kwh: float) -> float:
    """The inverse of `level_change`."""
    return (change_kwh / cells.charge_efficiency if change_kwh > 0 else change_kwh * cells.discharge_efficiency) / hours


@inlined
def share_for(cells: Cells, power: float) -> float:
    """The action that asks for a power."""
    return clamp(power / max(cells.charge_kw if power > 0 else cells.discharge_kw, 1e-30), -1.0, 1.0)


def level_changes(cells: Cells | Table[Cells], hours: Numbers, power: Array) -> Array:
    """Apply `level_change` over arrays. Here and below, the last axis runs over the batteries if `cells` has several."""
    return hours * np.where(power > 0, power * cells["charge_efficiency"], power / cells["discharge_efficiency"])


def powers_for(cells: Cells | Table[Cells], hours: Numbers, change: Array) -> Array:
    return np.where(change > 0, change / cells["charge_efficiency"], change * cells["discharge_efficiency"]) / hours


def shares_for(cells: Cells | Table[Cells], power: Array) -> Array:
    rate_kw = np.where(power > 0, cells["charge_kw"], cells["discharge_kw"])
    return (power / np.maximum(rate_kw, 1e-30)).clip(-1, 1)


@inlined
def charged_for(cells: Cells, hours: float, level: float, steps: float) -> float:
    """The level after so many steps at the full rate, if there were room; or before them, if `steps` is negative."""
    stride, kept = level_change(cells, hours, cells.charge_kw), kept_share(cells, hours)
    if kept == 1:
        return level + steps * stride
    steady = stride / (1 - kept)
    return steady + (level - steady) * min(kept**steps, 1e100)


@inlined
def share_to_fill(cells: Cells, hours: float, level: float, steps_left: float) -> float:
    """The least action after which the battery can still be filled in `steps_left` steps."""
    floor = charged_for(cells, hours, cells.capacity_kwh, -steps_left)
    return share_for(cells, power_for(cells, hours, floor - level * kept_share(cells, hours)))


@inlined
def battery_power(
    cells: Cells, hours: float, level: float, share: float, room: tuple[float, float], is_outage: bool = False
) -> float:
    """Project an action onto what is possible. `room` is the lowest and the highest power that the site can take."""
    lowest, highest = room
    level *= kept_share(cells, hours)
    floor_kwh = 0.0 if is_outage else cells.reserve_kwh
    refilling = 0.0
    if level < floor_kwh:
        refilling = min(power_for(cells, hours, floor_kwh - level), cells.charge_kw, highest)
    # Both ways are worked out, which is quicker than a branch that an exploring agent takes at random.
    to_full = (cells.capacity_kwh - level) / (cells.charge_efficiency * hours)
    to_floor = (level - floor_kwh) * cells.discharge_efficiency / hours
    charging = min(min(share, 1.0) * cells.charge_kw, highest, to_full)
    discharging = max(max(share, -1.0) * cells.discharge_kw, lowest, -to_floor)
    charging = max(charging * (charging > DEAD_BAND * cells.charge_kw), refilling)
    return discharging if discharging < -DEAD_BAND * cells.discharge_kw else charging + 0.0


@inlined
def next_level(cells: Cells, hours: float, level: float, power: float) -> float:
    after = level * kept_share(cells, hours) + level_change(cells, hours, power)
    is_at_reserve = after > cells.reserve_kwh * (1 - ROUNDING)
    return clamp(after, cells.reserve_kwh if is_at_reserve else 0.0, cells.capacity_kwh)


@inlined
def running_cost(cells: Cells, hours: float, power: float) -> float:
    """Return the fees, and wear at a flat price. Keeping the reserve topped up pays no fee."""
    fees = cells.charge_cost * (power > cells.trickle_kw * (1 + DEAD_BAND)) + cells.discharge_cost * (power < 0)
    return fees + cells.wear_cost_per_mwh * max(-power, 0.0) * hours * 1e-3


@inlined
def shallow_life(cells: Cells, hours: float, power: float) -> float:
    """The life that a step uses if all its energy comes from the shallowest segment."""
    return cells.life_per_kwh * max(-level_change(cells, hours, power), 0.0)


@inlined
def move_segments(segments: Array, size_kwh: float, deeper: Array, kept: float, change_kwh: float) -> float:
    """Fill or empty the shallowest first. Returns the life that this uses beyond `shallow_life`."""
    life = 0.0
    for k in range(len(segments)):
        before = segments[k] * kept
        segments[k] = clamp(before + change_kwh, 0.0, size_kwh)
        change_kwh -= segments[k] - before
        life += deeper[k] * max(before - segments[k], 0.0)
    return life


@expanded
def _segments(batteries: BatteryTables, j: int, env: Slot) -> Array:
    return vector(env.state, batteries.at[j].state.segments_kwh, batteries.cells[j].segments)


@inlined
def next_wear_per_mwh(batteries: BatteryTables, j: int, env: Slot) -> float:
    """Return what wear adds to the cost of the next MWh at the terminals."""
    cells, segments = batteries.cells[j], _segments(batteries, j, env)
    life = cells.life_per_kwh
    for k in range(len(segments)):
        if segments[k] > 0:
            life += batteries.deeper[j, k]
            break
    return cells.wear_cost_per_mwh + 1000 * life * cells.replacement_cost / cells.discharge_efficiency


@inlined
def _age(batteries: BatteryTables, j: int, env: Slot, hours: float, power: float) -> None:
    cells, segments = batteries.cells[j], _segments(batteries, j, env)
    life = shallow_life(cells, hours, power)
    if len(segments):
        size_kwh, change_kwh = cells.capacity_kwh / len(segments), level_change(cells, hours, power)
        life += move_segments(segments, size_kwh, batteries.deeper[j], kept_share(cells, hours), change_kwh)
    info = named(env.out, batteries.at[j].info)
    info.life_used += life
    info.ageing_cost += life * cells.replacement_cost
    env.out[COST] += life * cells.replacement_cost


@inlined
def level_of(batteries: BatteryTables, j: int, env: Slot) -> float:
    return named(env.state, batteries.at[j].state).level_kwh


@inlined
def asked_share(batteries: BatteryTables, j: int, env: Slot) -> float:
    return named(env.action, batteries.at[j].action).share


@inlined
def run_battery(batteries: BatteryTables, j: int, env: Slot, hours: float, power: float) -> float:
    """Run battery `j` at a possible power, and pay for it. Returns the kWh by which its level rises."""
    cells, at = batteries.cells[j], batteries.at[j]
    state, info = named(env.state, at.state), named(env.out, at.info)
    before = state.level_kwh
    level = next_level(cells, hours, before, power)
    cost = running_cost(cells, hours, power)
    state.level_kwh = level
    info.level_kwh = level
    info.battery_kw = power
    info.battery_cost += cost
    env.out[COST] += cost
    if cells.life_per_kwh:
        _age(batteries, j, env, hours, power)
    return level - before


@inlined
def owed_kwh(batteries: BatteryTables, j: int, env: Slot) -> float:
    """Return how far the level has dropped since the episode began."""
    return batteries.cells[j].initial_kwh - level_of(batteries, j, env)


@inlined
def _add_owed_kwh(batteries: BatteryTables, kwh: float, env: Slot) -> float:
    for j in range(len(batteries.cells)):
        kwh += owed_kwh(batteries, j, env)
    return kwh


@inlined
def observe_batteries(batteries: BatteryTables, env: Slot, observation: ObservationRow) -> None:
    for j in range(len(batteries.cells)):
        at, segments = batteries.at[j].obs, _segments(batteries, j, env)
        observe_value(observation, at.level_kwh, level_of(batteries, j, env))
        for k in range(len(segments)):
            observe_value(observation, at.segments_kwh + k, segments[k])


STEPS = Steps(add_owed_kwh=_add_owed_kwh, observe=observe_batteries)


@compiled
def level_after(cells: Cells, deeper: Array, hours: float, level: float, segments: Array, powers: Array) -> float:
    """Return the level after running at these powers in turn. `segments` are moved in place."""
    size_kwh, kept = cells.capacity_kwh / max(len(segments), 1), kept_share(cells, hours)
    for power in powers:
        level = next_level(cells, hours, level, power)
        move_segments(segments, size_kwh, deeper, kept, level_change(cells, hours, power))
    return level
