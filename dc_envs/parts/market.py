"""The day-ahead market. Energy is committed a day before its hour, and replaces real-time energy as far as it is used.

What is not used is wasted, and pays the day-ahead price a second time if that is positive (Kwon 2017, chapter 5).
"""

from typing import NamedTuple

import numpy as np

from dc_envs.core.arrays import Fields, scalars
from dc_envs.core.compiling import inlined
from dc_envs.core.fields import COST, Slot, named, vector
from dc_envs.core.kernel import clamp
from dc_envs.core.layout import Field
from dc_envs.core.program import Program
from dc_envs.core.records import Array, Numbers, Record, Table
from dc_envs.core.stepping import ObservationRow, observe_value
from dc_envs.data.trace import Trace
from dc_envs.parts.horizon import Horizon
from dc_envs.parts.part import Part

LEAD_HOURS = 24  # from a commitment to its delivery


class MarketRow(Record):
    day_ahead: float
    real_time: float
    most: float  # kW that can be committed


class MarketTables(NamedTuple):
    rows: Table[MarketRow]
    at: Array


@inlined
def commitment_costs(committed_kw: float, wasted_kw: float, day_ahead: float) -> tuple[float, float]:
    """Return what one hour's purchase costs, and what its waste does."""
    return committed_kw * day_ahead * 1e-3, wasted_kw * max(day_ahead, 0.0) * 1e-3


def waste_price(day_ahead: Array) -> Array:
    return np.maximum(day_ahead, 0)


@inlined
def run_market(market: MarketTables, env: Slot, grid_kw: float) -> float:
    """Settle this hour's commitment, and commit for a day on. Returns the cost of the real-time energy that it replaces."""
    now, at = market.rows[env.row], market.at[0]
    committed = vector(env.state, at.state.committed_kw, LEAD_HOURS)
    used_kw = min(committed[0], grid_kw)
    replaced = used_kw * now.real_time * 1e-3
    info = named(env.out, at.info)
    info.committed_kw = committed[0]
    info.wasted_kw = committed[0] - used_kw
    info.day_ahead_cost, info.waste_cost = commitment_costs(committed[0], info.wasted_kw, now.day_ahead)
    env.out[COST] += info.day_ahead_cost + info.waste_cost - replaced
    for k in range(LEAD_HOURS - 1):
        committed[k] = committed[k + 1]
    committed[-1] = clamp(named(env.action, at.action).commit, 0.0, 1.0) * now.most
    return replaced


@inlined
def observe_market(market: MarketTables, env: Slot, observation: ObservationRow) -> None:
    at = market.at[0]
    for k in range(LEAD_HOURS):
        observe_value(observation, at.obs.committed_kw + k, env.state[at.state.committed_kw + k])


def use_commitments(horizon: Horizon, grid: Array, real_time: Array, day_ahead: Array, most_kw: Numbers) -> Array:
    """Variables for committed energy that is used. It saves the real-time price and the penalty for waste."""
    saved = np.maximum(real_time + waste_price(day_ahead), 0)
    used = horizon.program.variables(grid.shape, 0, most_kw, -horizon.weight * saved / 1000)
    horizon.program.constrain([(1, used), (-1, grid)], high=0)
    return used


def add_commitments(program: Program, used: Array, day_ahead: Array, most_kw: Array) -> Array:
    """Variables for the commitments that cover `used`, which has a row a scenario. Each pays as if it were wasted."""
    committed = program.variables(len(day_ahead), 0, most_kw, (day_ahead + waste_price(day_ahead)) / 1000)
    program.constrain([(1, used), (-1, committed)], high=0)
    return committed


class Market(Part):
    """The day-ahead market as a part. `most_kw` is the most that can be committed in each row."""

    def __init__(self, trace: Trace, most_kw: Array, scale_kw: float) -> None:
        self.rows = MarketRow.table(day_ahead=trace.get("day_ahead_price"), real_time=trace.get("price"), most=most_kw)
        self.fields = Fields(
            state={"committed_kw": np.zeros(LEAD_HOURS)},
            actions={"commit": ()},
            observed=[Field("committed_kw", "asinh", scale_kw, (LEAD_HOURS,))],
            features=[(Field("commit_limit_kw", "asinh", scale_kw), most_kw)],
            info=scalars("day_ahead_cost", "waste_cost", "committed_kw", "wasted_kw"),
        )

    @property
    def tables(self) -> MarketTables:
        return MarketTables(self.rows, self.fields.at)

    def bound(self, program: Program, grid: Array, start: int) -> None:
        """Buy every hour after the first day in whichever market was cheaper, however much that is.

        At a negative day-ahead price the whole limit is bought, used or not."""
        rows = self.rows[start + LEAD_HOURS : start + len(grid)]
        program.pay(np.minimum(rows["day_ahead"].clip(0) - rows["real_time"], 0) / 1000, grid[LEAD_HOURS:])
        program.constant += rows["day_ahead"].clip(max=0) @ self.rows["most"][start : start + len(rows)] / 1000
