"""A cap on the GPUs' power, which costs work. An action above zero cuts it by that share of the way to the lowest point."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from pydantic import field_validator

from dc_envs.core.arrays import Fields, scalars
from dc_envs.core.compiling import inlined
from dc_envs.core.config import Money, Settings, Share
from dc_envs.core.fields import COST, Slot, named
from dc_envs.core.kernel import clamp
from dc_envs.core.linear import Linear
from dc_envs.core.records import Array, Record
from dc_envs.errors import InputError
from dc_envs.parts.ahead import Ahead
from dc_envs.parts.curves import convex_corners
from dc_envs.parts.part import Part, Steps

# Means over eight training and inference jobs, from the data of Emerald AI's field trial (Colangelo et al. 2025).
THROUGHPUT = {1.0: 1.0, 0.79: 0.91, 0.66: 0.84, 0.53: 0.73, 0.27: 0.21}
MOST_POINTS = 50


class ThrottleSettings(Settings):
    gpu_share: Share = 0.6  # of the IT load
    work_value_per_mwh: Money = 2000  # of the uncapped IT load, if all throughput were lost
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
    pieces: Array  # a Piece by throttle and place on its curve, from full power down; the last ones have no width
    at: Array


class Throttle(Part):
    """A cap on the GPUs' power.

    It acts on a share `of_load` of the IT load: all of it, but for the work that a backlog can put off."""

    _runs_at_a_price = True

    def __init__(self, settings: ThrottleSettings, of_load: float = 1.0, is_protected: bool = False) -> None:
        self.settings, self.of_load, self.is_protected = settings, of_load, is_protected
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
        self.fields = Fields(
            actions=scalars("share"),
            info=scalars("kw", "cost", "throughput", "share"),
            unreported=() if is_protected else ["share"],
        )

    @property
    def tables(self) -> ThrottleTables:
        padded = Piece.zeros((1, MOST_POINTS))
        padded[0, : len(self.pieces)] = self.pieces
        return ThrottleTables(padded, self.fields.at)

    @property
    def cost_per_mwh(self) -> Array:
        """The cost of each piece, for a MWh of the IT load that it cuts."""
        return 1000 * self.pieces["loss"] * self.pieces["value_per_kwh"] / self.pieces["cut"].clip(1e-30)

    @property
    def value_per_own_mwh(self) -> float:
        """What the work is worth for each MWh that these GPUs draw. The setting is per MWh of the whole IT load."""
        return self.settings.work_value_per_mwh / max(self.settings.gpu_share, 1e-30)

    def caveats(self) -> list[str]:
        note = "Some caps in the throttle's table do worse than switching between two others, so it switches instead."
        return [note] if self.is_changed else []

    def applied_action(self, action: Array, info: Mapping[str, float]) -> Array:
        return np.array([info["share"]]) if self.is_protected else action

    def as_order(self, action: Array, info: Mapping[str, float]) -> dict[str, float]:
        share = info["share"] if self.is_protected else float(action[0].clip(0, 1))
        return {"gpu_power_share": 1 - share * self.deepest_cut}

    def plan(self, ahead: Ahead) -> None:
        """The curve is convex, so the pieces fill in order."""
        pieces, it_kw = self.pieces[:, None], ahead.inputs.demand_kw
        costs = pieces["loss"] * pieces["value_per_kwh"] * (it_kw * ahead.horizon.outlook.hours)
        used = ahead.horizon.program.variables(costs.shape, 0.0, pieces["width"], costs)
        whole_cut_kw = -self.pieces[0].cut * it_kw
        ahead.kw = Linear([(whole_cut_kw, piece) for piece in used], 0.0, whole_cut_kw, 0.0)
        ahead.reports["throughput"] = 1 - Linear(list(zip(self.pieces["loss"], used)), 0.0, 0.0, 1.0)
        ahead.act(share=lambda solution: solution[used].sum(axis=0))


@inlined
def _cap(throttles: ThrottleTables, j: int, env: Slot, hours: float, it_kw: float, share: float) -> float:
    """Put throttle `j` at this share, in place of any that it had in this step. Returns the kW that this adds."""
    first, info = throttles.pieces[j, 0], named(env.out, throttles.at[j].info)
    lost, left, k = 0.0, share, 0
    while left > 0 and throttles.pieces[j, k].width:
        used = min(left, throttles.pieces[j, k].width)
        lost += used * throttles.pieces[j, k].loss
        left -= used
        k += 1
    kw, cost = -share * first.cut * it_kw, lost * first.value_per_kwh * it_kw * hours
    added_kw = kw - info.kw
    env.out[COST] += cost - info.cost
    info.kw, info.cost, info.throughput, info.share = kw, cost, 1 - lost, share
    return added_kw


@inlined
def run_throttles(throttles: ThrottleTables, it_kw: float, env: Slot, signals: Array) -> float:
    """Cap the GPUs as the action asks, and return the IT load that is left."""
    added_kw = 0.0
    for j in range(len(throttles.at)):
        share = clamp(named(env.action, throttles.at[j].action).share, 0.0, 1.0)
        added_kw += _cap(throttles, j, env, signals[env.row].hours, it_kw, share)
    return it_kw + added_kw


@inlined
def _next_piece(throttles: ThrottleTables, j: int, share: float) -> tuple[float, float]:
    """Return the cost of a kWh on the piece that a deeper cut would use, and the share at its end. At the deepest, none."""
    end = 0.0
    for piece in throttles.pieces[j]:
        end += piece.width
        if end > share + 1e-12 and piece.cut:
            return piece.loss * piece.value_per_kwh / piece.cut, end
    return np.inf, end


@inlined
def cut_further(throttles: ThrottleTables, env: Slot, hours: float, it_kw: float, wanted_kw: float) -> float:
    """Take up to so much more off the IT load after `run_throttles`, the cheapest work first. Returns the kW taken."""
    taken_kw = 0.0
    while taken_kw < wanted_kw * (1 - 1e-12) and it_kw > 0:
        cheapest, least, end = 0, np.inf, 0.0
        for j in range(len(throttles.at)):
            cost, piece_end = _next_piece(throttles, j, named(env.out, throttles.at[j].info).share)
            if cost < least:
                cheapest, least, end = j, cost, piece_end
        if least == np.inf:
            break
        share = named(env.out, throttles.at[cheapest].info).share
        enough = share + (wanted_kw - taken_kw) / (throttles.pieces[cheapest, 0].cut * it_kw)
        taken_kw -= _cap(throttles, cheapest, env, hours, it_kw, min(enough, end))
        if enough <= end:
            break
    return taken_kw


STEPS = Steps(run_throttles)
