"""dc_envs/DataCenter-v1."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dc_envs.core.arrays import Fields, Members, scalars
from dc_envs.core.compiling import inlined
from dc_envs.core.fields import Slot, vector
from dc_envs.core.layout import View
from dc_envs.core.records import Array, Record, Table
from dc_envs.core.vector import VectorEnv
from dc_envs.data import features
from dc_envs.parts.backlog.part import Backlog
from dc_envs.parts.battery.part import Battery
from dc_envs.parts.fleet.tables import Queues
from dc_envs.parts.market import LEAD_HOURS
from dc_envs.parts.meter.part import Meter
from dc_envs.problems.data_center.config import DataCenterConfig
from dc_envs.problems.data_center.dynamics import PHYSICS
from dc_envs.problems.data_center.env import DataCenterEnv
from dc_envs.problems.data_center.task import DataCenterTask
from dc_envs.v1.config import MeteredConfig
from dc_envs.v1.controls.control import Control
from dc_envs.v1.controls.fleet import FleetControl, FleetControls, fleet_to_orders, observe_fleet
from dc_envs.v1.controls.market import actions_to_commit, committed_kw
from dc_envs.v1.inputs.coding import asinh_feature, linear_feature
from dc_envs.v1.inputs.coming_hours import LOAD_DAYS, as_usual, with_last_row
from dc_envs.v1.site import SiteInterface, SiteTables, controls_for, site_steps
from dc_envs.v1.stepping import InterfaceSteps, make_kernels
from dc_envs.v1.task import V1Task

KINDS = controls_for([Backlog, Battery, Meter])
site_to_orders, site_worth, site_reward, observe_site, _ = site_steps(KINDS)
SAFE_SHARE = 0.6  # of the usual draw: what is left when work is put off and the battery gives


class PurchaseRow(Record):
    usual: float  # the draw a day later, as a share of the most that can be committed now
    safe_kw: float
    waste_cost_per_kw: float


class CenterTables(NamedTuple):
    site: SiteTables
    fleet: FleetControls
    rows: Table[PurchaseRow]
    commit_entries: Array  # of the action: one if the site buys a day ahead, and otherwise none
    market_at: Array


@inlined
def to_orders(center: CenterTables, env: Slot, orders: Array) -> None:
    fleet_to_orders(center.fleet, env, orders)
    site_to_orders(center.site, env, orders)
    for entry in center.commit_entries:
        orders[center.market_at[0].action.commit] = committed_kw(env.action[entry], center.rows[env.row].usual, 1.0)


@inlined
def worth(center: CenterTables, env: Slot) -> float:
    """A commitment that is likely to be wasted counts against the step that makes it."""
    total = site_worth(center.site, env)
    for k, kw in enumerate(vector(env.state, center.market_at[0].state.committed_kw, LEAD_HOURS)):
        made = center.rows[max(env.row + k - LEAD_HOURS, 0)]
        total -= max(kw - made.safe_kw, 0.0) * made.waste_cost_per_kw
    return total


@inlined
def reward(center: CenterTables, env: Slot, saved: float) -> float:
    return site_reward(center.site, env, saved)


@inlined
def observe(center: CenterTables, env: Slot, obs: Array) -> None:
    observe_fleet(center.fleet, env, obs)
    observe_site(center.site, env, obs)


class Commitment(Control):
    def action_for_orders(self, seen: View, orders: Array) -> Array:
        return actions_to_commit(orders.clip(0), seen.usual_draw[:, None])


class DataCenterInterface(SiteInterface):
    kinds = KINDS
    kernels = make_kernels(PHYSICS, InterfaceSteps(to_orders, worth, reward, observe))

    def __init__(self, task: DataCenterTask) -> None:
        fleet, trace, entries = task.workload, task.trace, task.arrays.entries
        self.fleet = FleetControl(fleet, trace, entries[fleet.fields], shown=("load", "load_step"))
        seen, load = self.fleet.loads.sum(axis=1), fleet.rates @ fleet.service_s
        super().__init__(task, fleet.all_on_kw - fleet.draw_kw(np.minimum(seen / 0.75, fleet.size), seen))
        market = task.market.rows
        self.market_at, prices = task.market.fields.at, self.rows.prices
        usual_kw = (self.rows.read_kw + as_usual(self.rows.read_kw, trace, LOAD_DAYS)[0]).clip(0) / 2
        usual = (usual_kw / market["most"].clip(1e-30)).clip(0, 1)
        idle_kw = fleet.all_on_kw - fleet.draw_kw(np.minimum(load, fleet.size), load)
        purchases = PurchaseRow.table(
            usual=usual, safe_kw=SAFE_SHARE * usual_kw, waste_cost_per_kw=1.5 * prices.reference.clip(0) / 1000
        )
        self.purchases = with_last_row(purchases)
        most_saved = task.signals["price"] * idle_kw / 1000  # by a fleet that is always busy and never late
        self.baseline_reward = most_saved / self.rows.table["reward_scale"][:-1]
        self.market = Control([])
        if task.config.day_ahead:
            gap = features.trailing_mean((market["real_time"] - market["day_ahead"]) / prices.spread, 7 * 24)
            shown = [linear_feature("usual_draw", usual), asinh_feature("usual_gap", gap)]
            self.market = Commitment(entries[task.market.fields], Fields(actions=scalars("commit"), features=shown))
        battery, work, limit = self.of_parts
        self.controls = [self.fleet, work, battery, self.market, limit, *self.of_site]

    @property
    def members(self) -> Members:
        return self.fleet.members

    def tables(self, own_arrays: Sequence[Array]) -> CenterTables:
        fleet, entries = self.fleet.tables(Queues(*own_arrays).memory), np.array(self.market.entries, int)
        return CenterTables(self.site_tables, fleet, self.purchases, entries, self.market_at)


class DataCenterV1Config(MeteredConfig, DataCenterConfig):
    """The keywords of -v0, with those that every -v1 adds."""


class DataCenterV1Task(V1Task):
    direct_type = DataCenterTask
    config_type = DataCenterV1Config
    interface_type = DataCenterInterface


class DataCenterV1Env(DataCenterEnv):
    """DataCenter-v0 with margins of servers, bids, and a commitment.

    | Action | Meaning |
    |---|---|
    | 0 to C - 1 | each class's servers, as in ServerSizing-v1 |
    | C | the work's bid, as in DeferrableLoad-v1 |
    | C + 1 | the battery's bid, as in Storage-v1 |
    | C + 2 | a commitment: nothing up to 0, and the usual draw at 0.8 |
    | `hold`, under a demand charge | the grid draw to stay under, measured from the recent peak |
    | last | `bold`, which above 0.8 widens the range of the other entries |

    Every entry is in [-1, 1]. docs/v1.md has what all the environments share."""

    task_type = DataCenterV1Task  # type: ignore[assignment]


class DataCenterV1EnvVector(VectorEnv):
    single = DataCenterV1Env
