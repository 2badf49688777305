"""dc_envs/DayAhead-v1."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dc_envs.core.arrays import Fields, Members
from dc_envs.core.compiling import inlined
from dc_envs.core.fields import STORED_VALUE, Slot, named
from dc_envs.core.kernel import clamp
from dc_envs.core.layout import View
from dc_envs.core.records import Array
from dc_envs.core.vector import VectorEnv
from dc_envs.data import features
from dc_envs.problems.day_ahead.config import DayAheadConfig
from dc_envs.problems.day_ahead.dynamics import PHYSICS
from dc_envs.problems.day_ahead.env import DayAheadEnv
from dc_envs.problems.day_ahead.task import DayAheadTask
from dc_envs.v1.config import EnergyConfig
from dc_envs.v1.controls.battery import BatteryControls, bid_terms, fill_of
from dc_envs.v1.controls.control import Control
from dc_envs.v1.controls.market import actions_to_commit, committed_kw
from dc_envs.v1.inputs.coding import asinh_feature, linear_feature, state_fields
from dc_envs.v1.inputs.coming_hours import HOURS, by_window
from dc_envs.v1.interface import Interface
from dc_envs.v1.stepping import InterfaceSteps, make_kernels, no_worth, scaled_saving
from dc_envs.v1.task import V1Task

QUARTERS = (0, 6, 12, 18, 24)
DEAD_ZONE = 0.5  # of a mark
PRICE_IN_MARK = 0.45


class PurchaseTables(NamedTuple):
    reward_scales: Array
    dearness: Array  # by day and clock hour, from 0 to 1: the day-ahead price over the least that a shift could reach
    battery: BatteryControls
    at: Array


@inlined
def to_orders(tables: PurchaseTables, env: Slot, orders: Array) -> None:
    """Write each hour's purchase and mark. In -v0's orders, a purchase of 0 is the forecast."""
    at = tables.at[0].action
    whole_day = clamp(env.action[at.whole_day], -1.0, 1.0)
    for hour in range(HOURS):
        amount = (whole_day + clamp(env.action[at.purchases + hour], -1.0, 1.0)) / 2
        orders[hour] = committed_kw(amount, 1.0, 2.0) - 1
        mark = clamp(env.action[at.marks + hour], -1.0, 1.0)
        beyond = (mark - clamp(mark, -DEAD_ZONE, DEAD_ZONE)) / (1 - DEAD_ZONE)
        orders[HOURS + hour] = (beyond + PRICE_IN_MARK * tables.dearness[env.row, hour]) / (1 + PRICE_IN_MARK)


@inlined
def reward(tables: PurchaseTables, env: Slot, saved: float) -> float:
    return scaled_saving(tables, env, saved + env.out[STORED_VALUE])


@inlined
def observe(tables: PurchaseTables, env: Slot, obs: Array) -> None:
    named(obs, tables.at[0].obs).fill = fill_of(tables.battery, 0, env)


class Purchases(Control):
    def __init__(self, fields: Fields, shift_hours: int) -> None:
        super().__init__(range(2 * HOURS), fields)
        self.shift_hours = shift_hours

    def action_for_orders(self, seen: View, orders: Array) -> Array:
        amounts = actions_to_commit((orders[:, :HOURS] + 1) / 2, np.array(0.5))
        marks = orders[:, HOURS:]
        ranks = np.argsort(np.argsort(-marks, axis=1, kind="stable"), axis=1)
        is_marked = (ranks < self.shift_hours) & (marks > 0)
        return np.hstack([np.ones((len(orders), 1)), 2 * amounts - 1, np.where(is_marked, 1.0, -1.0)])


class DayAheadInterface(Interface):
    kernels = make_kernels(PHYSICS, InterfaceSteps(to_orders, no_worth, reward, observe))

    def __init__(self, task: DayAheadTask) -> None:
        self.task = task
        shown = {field.name: np.asarray(values) for field, values in task.arrays.features}
        ahead, spread = shown["day_ahead_prices"], shown["price_spread"][:, None]
        window = task.config.shift_window_hours
        later = np.pad(ahead, ((0, 0), (0, window)), constant_values=np.inf)[:, 1:]
        least = np.lib.stride_tricks.sliding_window_view(later, window, axis=1).min(axis=2)
        self.dearness = (1 + np.tanh((ahead - least) / spread)) / 2
        gaps = (shown["price_history"] - shown["day_ahead_price_history"]) / spread
        fields = Fields(
            actions={"whole_day": (), "purchases": (HOURS,), "marks": (HOURS,)},
            observed=state_fields(fill=0),
            features=[
                asinh_feature("prices_ahead", (ahead - shown["reference_price"][:, None]) / spread),
                asinh_feature("gaps_yesterday", by_window(gaps, QUARTERS)),
                asinh_feature("usual_gaps", by_window(features.trailing_mean(gaps.clip(-4, 4), 14), QUARTERS)),
                asinh_feature("price_level", shown["reference_price"] / spread[:, 0]),
                linear_feature("weekend", 1.0 * (shown["weekday"] >= 5)),
            ],
        )
        self.purchases = Purchases(fields, task.config.shift_hours)
        self.controls = [self.purchases]

    @property
    def members(self) -> Members:
        return Members(["prices_ahead"], 1 + np.arange(2 * HOURS).reshape(2, HOURS).T)

    def tables(self, own_arrays: Sequence[Array]) -> PurchaseTables:
        at = self.purchases.fields.at
        battery = BatteryControls(self.task.battery.tables, bid_terms(self.task.battery), at)
        return PurchaseTables(self.task.days["reward_scale"].copy(), self.dearness, battery, at)


class DayAheadV1Config(EnergyConfig, DayAheadConfig):
    """The keywords of -v0, with those that every -v1 adds."""


class DayAheadV1Task(V1Task):
    direct_type = DayAheadTask
    config_type = DayAheadV1Config
    interface_type = DayAheadInterface


class DayAheadV1Env(DayAheadEnv):
    """DayAhead-v0 with commitments that are seldom wasted.

    | Action | Meaning |
    |---|---|
    | 0 | a commitment for the whole day: nothing up to 0, and the usual draw at 0.8 |
    | 1 to 24 | one for each hour, which is averaged with the day's |
    | 25 to 48 | a mark for each hour: whether its load may shift. Within 0.5 of zero, the day-ahead prices decide |

    Every entry is in [-1, 1]. docs/v1.md has what all the environments share."""

    task_type = DayAheadV1Task  # type: ignore[assignment]


class DayAheadV1EnvVector(VectorEnv):
    single = DayAheadV1Env
