"""A cap on the GPUs' power, which costs work. An action above zero cuts it by that share of the way to the lowest point."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from pydantic import field_validator

from dc_envs.core.arrays import Fields, scalars
from dc_envs.core.compiling import lean
from dc_envs.core.config import Amount, Settings, Share
from dc_envs.core.fields import COST, Slot, named
from dc_envs.core.kernel import clamp
from dc_envs.core.linear import Linear
from dc_envs.core.records import Array, Record, Table
from dc_envs.errors import InputError
from dc_envs.parts.ahead import Ahead
from dc_envs.parts.curves import convex_corners
from dc_envs.parts.part import Part

# Means over eight training and inference jobs, from the data of Emerald AI's field trial (Colangelo et al. 2025).
THROUGHPUT = {1.0: 1.0, 0.79: 0.91, 0.66: 0.84, 0.53: 0.73, 0.27: 0.21}
MOST_POINTS = 50


class ThrottleSettings(Settings):
    gpu_share: Share = 0.6  # of the IT load
    work_value_per_mwh: Amount = 2000  # of the uncapped IT load, if all throughput were lost
    throughput: dict[Share, Share] = THROUGHPUT  # by the share of the GPUs' power

    @field_validator("throughput")
    @classmethod
    def _makes_sense(cls, table: dict[float, float]) -> dict[float, float]:
        table = dict(sorted(({1.0: 1.0} | table).items(), reverse=True))
        if not 1 < len(table) <= MOST_POINTS or table[1.0] != 1 or (np.diff(list(table.values())) > 0).any():
            raise InputError(
                f"A throttle's throughput needs 2 to {MOST_POINTS} shares of power, each with a share of throughput "
                f"that is 1 at full power and does not rise as the power falls, such as {THROUGHPUT}."
            )
        return table


class Piece(Record):
    """A straight piece of the curve of lost work."""

    width: float  # as a share of the action
    cut: float  # for the whole action, as a share of the IT load
    loss: float  # the share of work that the whole action would lose at this piece's slope
    value_per_kwh: float


class ThrottleTables(NamedTuple):
    pieces: Table[Piece]  # of the curve, from full power down
    at: Array


class Throttle(Part):
    """It acts on a share `of_load` of the IT load: all of it, but for the work that a backlog can put off."""

    _runs_at_a_price = True

    def __init__(self, settings: ThrottleSettings, of_load: float = 1.0) -> None:
        self.settings = settings
        corners = convex_corners((1 - power, 1 - work) for power, work in settings.throughput.items())
        cuts, losses = np.transpose(corners)
        self.deepest_cut = float(cuts[-1])  # as a share of the GPUs' power
        self.is_changed = len(corners) < len(settings.throughput)
        self.pieces = Piece.table(
            width=np.diff(cuts) / cuts[-1],
            cut=of_load * settings.gpu_share * cuts[-1],
            loss=np.diff(losses) / np.diff(cuts) * cuts[-1],
            value_per_kwh=of_load * settings.work_value_per_mwh / 1000,
        )
        self.fields = Fields(actions=scalars("share"), info=scalars("kw", "cost", "throughput"))

    @property
    def tables(self) -> ThrottleTables:
        return ThrottleTables(self.pieces, self.fields.at)

    def caveats(self) -> list[str]:
        note = "Some caps in the throttle's table do worse than switching between two others, so it switches instead."
        return [note] if self.is_changed else []

    def as_order(self, action: Array, info: Mapping[str, float]) -> dict[str, float]:
        return {"gpu_power_share": 1 - float(action[0].clip(0, 1)) * self.deepest_cut}

    def plan(self, ahead: Ahead) -> None:
        """The curve is convex, so the pieces fill in order."""
        pieces, it_kw = self.pieces[:, None], ahead.premises.demand_kw
        costs = pieces["loss"] * pieces["value_per_kwh"] * (it_kw * ahead.horizon.outlook.hours)
        used = ahead.horizon.program.variables(costs.shape, 0.0, pieces["width"], costs)
        whole_cut_kw = -self.pieces[0].cut * it_kw
        ahead.kw = Linear([(whole_cut_kw, piece) for piece in used], 0.0, whole_cut_kw, 0.0)
        ahead.act(share=lambda solution: solution[used].sum(axis=0))


@lean
def run_throttle(throttle: ThrottleTables, env: Slot, hours: float, it_kw: float) -> float:
    """Returns what it adds to the IT load, which is below zero."""
    at, first = throttle.at[0], throttle.pieces[0]
    share = clamp(named(env.action, at.action).share, 0.0, 1.0)
    lost, left = 0.0, share
    for piece in throttle.pieces:
        used = min(left, piece.width)
        lost += used * piece.loss
        left -= used
    info = named(env.out, at.info)
    info.kw = -share * first.cut * it_kw
    info.throughput = 1 - lost
    info.cost = lost * first.value_per_kwh * it_kw * hours
    env.out[COST] += info.cost
    return info.kw
