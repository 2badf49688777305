"""One battery's costs-to-go over a grid of levels, and the same as a curve of marginal values."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dc_baselines.planning.moves import (
    MOST_CORNERS,
    best_share,
    greedy,
    grid_backup,
    interpolate,
    possible_power,
    step_cost,
)
from dc_baselines.storage.worth import costs_to_go
from dc_envs.core.compiling import compiled
from dc_envs.core.records import Array
from dc_envs.parts.battery.step import next_level
from dc_envs.parts.horizon import Outlook


@compiled
def _planned(sites: Array, steps: Array, value: Array, levels: Array) -> Array:
    """Return, for each outlook, the cost-to-go after its first step."""
    out, work, spare = np.empty((len(steps), len(levels))), np.empty((MOST_CORNERS, 2)), np.empty(len(levels))
    for i in range(len(steps)):
        out[i] = -value[i] * 1e-3 * levels
        for t in range(steps.shape[1] - 1, 0, -1):
            hours, net, price, levy = steps[i, t]
            grid_backup(sites[0], hours, net, price, levy, out[i], spare, work)
            out[i] = spare
    return out


@compiled
def _realised(sites: Array, rows: Array, levels: Array, believed: Array, worn: Array, fade: float) -> Array:
    """The cost that followed each row from every level: under `believed` costs-to-go, or in hindsight if none.

    `worn` is the wear by depth from a full battery down to each level. Hindsight leaves it out. Each step, the
    share `fade` of what followed is replaced by what was believed, as in TD(lambda): rare spikes are then less noisy."""
    site, out, work = sites[0], np.empty((len(rows), len(levels))), np.empty((MOST_CORNERS, 2))
    expected = np.empty(len(levels))
    out[-1] = -rows[-1].reference * 1e-3 * levels
    for t in range(len(rows) - 1, 0, -1):
        now = rows[t]
        net = now.demand - now.solar
        if len(believed) == 0:
            grid_backup(site, now.hours, net, now.price, now.levy, out[t], out[t - 1], work)
        else:
            followed = (1 - fade) * out[t] + fade * believed[t]
            for g, level in enumerate(levels):
                for k in range(len(levels)):
                    expected[k] = believed[t, k] + max(worn[k] - worn[g], 0.0)
                share = best_share(site, now.hours, level, net, now.price, now.levy, levels, expected, work)
                power = possible_power(site, now.hours, level, share, net)
                reached = next_level(site, now.hours, level, power)
                after = interpolate(levels, followed, reached) + max(interpolate(levels, worn, reached) - worn[g], 0.0)
                out[t - 1, g] = step_cost(site, now.hours, power, net, now.price, now.levy) + after
        out[t - 1] -= out[t - 1, 0]
    return out


class TrainingSet(NamedTuple):
    """A row for each battery and training row."""

    inputs: Array
    planned: Array  # the forecast's curve
    thresholds: Array
    deeper: Array  # by gap, what wear by depth takes off the threshold for selling
    surprises: Array  # the errors of the price forecast
    weights: Array


class Situation(NamedTuple):
    """What a batch of observations says about one battery. The outlook's `value` is the reference price."""

    level_kwh: Array
    outlook: Outlook
    spread: Array
    history: list[Array]  # for the networks: the calendar and the signals so far
    site: Array  # for the networks: what lies ahead at this site, other than its price
    base: Array | None = None  # the worth per MWh that is to be corrected, if not the forecast's

    @property
    def reference(self) -> Array:
        return np.asarray(self.outlook.value)

    def relative(self, prices: Array) -> Array:
        return (prices - self.reference[:, None]) / self.spread[:, None]


@dataclass(frozen=True)
class ValuedBattery:
    """A battery with curves of the value of its stored energy.

    Curves have a row an observation and a column for each gap between `levels`, relative to the reference price."""

    index: int  # in the action
    sites: Array  # a table of this site alone
    levels: Array
    rows: Array  # the training split, with the fields of Storage-v0's signals that the bill needs
    deeper: Array  # by gap, the wear per MWh beyond the shallowest segment's

    def marginal(self, situation: Situation, costs: Array) -> Array:
        return situation.relative(-np.diff(costs, axis=1) / np.diff(self.levels) * 1000)

    def costs(self, situation: Situation, curves: Array) -> Array:
        per_mwh = curves * situation.spread[:, None] + situation.reference[:, None]
        return costs_to_go(self.levels, per_mwh)

    def planned(self, situation: Situation) -> Array:
        """The curves of the base, or if the forecast came true."""
        if situation.base is not None:
            return situation.relative(situation.base)
        return self.marginal(
            situation, _planned(self.sites, situation.outlook.steps(), situation.reference, self.levels)
        )

    def realised(self, situation: Situation, believed: Array | None, fade: float = 0.0) -> Array:
        """The curves that came true in training, for a policy that acts on `believed` ones, or in hindsight."""
        costs = np.empty((0, len(self.levels))) if believed is None else self.costs(situation, believed)
        worn = costs_to_go(self.levels, self.deeper[None])[0]
        return self.marginal(situation, _realised(self.sites, self.rows, self.levels, costs, worn, fade))

    def thresholds(self, situation: Situation) -> Array:
        """Return, for each training row, the values of stored energy above which to buy, and below which to sell."""
        site, rows = self.sites[0], self.rows
        earned = rows["price"] - rows["levy"] * (rows["demand"] <= rows["solar"]) - site["wear_cost_per_mwh"]
        kept = earned * site["discharge_efficiency"] - 1000 * site["life_per_kwh"] * site["replacement_cost"]
        return situation.relative(np.column_stack([rows["price"] / site["charge_efficiency"], kept]))

    def choose(self, situation: Situation, curves: Array, wear: Array | float) -> Array:
        """Choose the best level to move to. `wear` is what a discharge to each level would add."""
        hours, net, price, levy = np.ascontiguousarray(situation.outlook.steps()[:, 0].T)
        return greedy(
            self.sites,
            hours[0],
            situation.level_kwh,
            net,
            price,
            levy,
            self.levels,
            self.costs(situation, curves) + wear,
        )
