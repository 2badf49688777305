"""dc_envs/GeoLoadBalancing-v1."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dc_envs.core.arrays import Fields, Members
from dc_envs.core.compiling import inlined
from dc_envs.core.fields import Slot, named
from dc_envs.core.kernel import prefetch
from dc_envs.core.layout import View
from dc_envs.core.records import Array, Record, Table
from dc_envs.core.vector import VectorEnv
from dc_envs.problems.geo.config import GeoConfig
from dc_envs.problems.geo.dynamics import PHYSICS
from dc_envs.problems.geo.env import GeoLoadBalancingEnv
from dc_envs.problems.geo.task import GeoTask
from dc_envs.v1.config import EnergyConfig
from dc_envs.v1.controls import bids
from dc_envs.v1.controls.battery import (
    BatteryControls,
    bid_terms,
    bid_to_buy,
    bid_to_sell,
    fill_of,
    gain_in_worth,
    neutral_bid,
    next_wear,
)
from dc_envs.v1.controls.bids import Quote, bid_of, bids_for, cleared
from dc_envs.v1.controls.bold import Bold, boldness_of
from dc_envs.v1.controls.control import Control
from dc_envs.v1.inputs.coding import asinh_feature, linear_feature, state_fields
from dc_envs.v1.inputs.coming_hours import with_last_row
from dc_envs.v1.inputs.prices import REACH, Prices, clock_features, expected_prices
from dc_envs.v1.interface import Interface
from dc_envs.v1.stepping import InterfaceSteps, make_kernels
from dc_envs.v1.task import V1Task

CHEAPER_WITHIN_HOURS = 10
GAIN = bids.USUAL_GAIN / 2  # the sites share one reward, so each one's trials are noise to the others


class CheapestPrice(Record):
    """The price of load at the cheapest site in one row, with its transfer."""

    price: float
    centre: float
    per_price: float
    reference: float
    premium: float
    reward_scale: float


class NetworkTables(NamedTuple):
    rows: Table[CheapestPrice]
    site_prices: Array  # by row and site
    transfer: Array
    controls: BatteryControls


@inlined
def _quote(network: NetworkTables, j: int, env: Slot) -> Quote:
    """A battery buys at its own site's price, and its discharge draws load from the cheapest site."""
    now, terms, transfer = network.rows[env.row], network.controls.terms[j], network.transfer[j]
    neutral = neutral_bid(terms, now.centre - transfer, now.per_price) + now.premium
    sell = bid_to_sell(terms, now.price - transfer - next_wear(network.controls, j, env), neutral, now.per_price)
    buy = bid_to_buy(terms, network.site_prices[env.row, j], neutral, now.per_price)
    return Quote(sell, buy, sell, buy, 1.0, 1.0)


@inlined
def to_orders(network: NetworkTables, env: Slot, orders: Array) -> None:
    controls, boldness = network.controls, boldness_of(env.action[-1])
    for j in range(len(network.transfer)):
        bid = bid_of(named(env.action, controls.at[j].action).bids, boldness, GAIN)
        named(orders, controls.batteries.at[j].action).share = cleared(_quote(network, j, env), bid, 1.0)


@inlined
def worth(network: NetworkTables, env: Slot) -> float:
    now, total = network.rows[env.row], 0.0
    for j in range(len(network.transfer)):
        total += gain_in_worth(network.controls, j, env, now.reference - network.transfer[j], now.premium)
    return total


@inlined
def reward(network: NetworkTables, env: Slot, saved: float) -> float:
    return saved / network.rows[env.row].reward_scale


@inlined
def observe(network: NetworkTables, env: Slot, obs: Array) -> None:
    for j in range(len(network.transfer)):
        quote, observed = _quote(network, j, env), named(obs, network.controls.at[j].obs)
        observed.fill = fill_of(network.controls, j, env)
        observed.sell_below = quote.sell_below
        observed.buy_above = quote.buy_above


@inlined
def fetch_rows(network: NetworkTables, row: int) -> None:
    prefetch(network.rows, row)
    prefetch(network.site_prices, row)


class SiteBids(Control):
    bold_range = 1 / GAIN

    def action_for_orders(self, seen: View, orders: Array) -> Array:
        sell, buy, ones = seen.sell_below.ravel(), seen.buy_above.ravel(), np.ones(orders.size)
        return bids_for(np.column_stack([sell, buy, sell, buy, ones, ones]), orders.ravel(), ones).reshape(orders.shape)


class GeoInterface(Interface):
    kernels = make_kernels(PHYSICS, InterfaceSteps(to_orders, worth, reward, observe, fetch_rows))

    def __init__(self, task: GeoTask) -> None:
        self.task, trace, count = task, task.trace, len(task.names)
        self.transfer = transfer = task.links["transfer"].copy()
        self.summed_up_columns = [given.column for given in task.given_forecasts if given.target == "price"]
        price = task.signals["price"]
        expected, coming = map(np.array, zip(*map(self._outlook_at, range(count))))
        self.prices = prices = Prices(
            trace,
            (price + transfer).min(axis=1),
            (expected + transfer[:, None]).min(axis=0),
            (coming + transfer[:, None, None]).min(axis=0),
        )
        cheaper = (price.T[:, :, None] - coming[:, :, :CHEAPER_WITHIN_HOURS]) / prices.spread[:, None]
        fields = Fields(
            actions={"bids": (count,)},
            observed=state_fields(fill=count, sell_below=count, buy_above=count),
            features=[linear_feature("cheaper_hours", np.tanh(4 * cheaper).mean(axis=2).T)],
            members=count,
        )
        self.bids = SiteBids(range(count), fields)
        shown = [
            *prices.features(),
            asinh_feature("load", task.rows["demand"] / task.power_scale),
            *clock_features(trace),
        ]
        self.controls = [self.bids, Control.observing(shown)]
        counts_carbon = "emissions_share" in task.config.measured  # the cheapest site is then not always the best
        self.has_pins = bool(task.config.migration_cost_per_mwh or task.signals["solar"].any() or counts_carbon)
        if self.has_pins:
            self.controls.append(Control(range(count, 2 * count)))
            self.direct_fields = ["load_kw", "premium", "solar_kw"]
        self.controls.append(Bold())

    def _outlook_at(self, site: int) -> tuple[Array, Array]:
        """Return what a site's price was expected to be, and the coming hours'."""
        price, levy = self.task.signals["price"][:, site], self.task.signals["levy"][:, site]
        forecasts = [given for given in self.task.given_forecasts if (given.target, given.site) == ("price", site)]
        return expected_prices(self.task.trace, self.task.config, price, levy, None, forecasts)

    @property
    def members(self) -> Members:
        entries = [control.entries for control in self.controls if control.orders]
        return Members(["fill", "sell_below", "buy_above", "cheaper_hours"], np.transpose(entries))

    def tables(self, own_arrays: Sequence[Array]) -> NetworkTables:
        return self.network

    @cached_property
    def network(self) -> NetworkTables:
        task, prices = self.task, self.prices
        rows = CheapestPrice.table(
            price=prices.now,
            centre=prices.centre,
            per_price=1 / (REACH * prices.spread),
            reference=prices.reference,
            premium=prices.premium,
            reward_scale=prices.reward_unit * task.power_scale * task.hours / 2000,
        )
        controls = BatteryControls(task.battery.tables, bid_terms(task.battery), self.bids.fields.at)
        return NetworkTables(with_last_row(rows), with_last_row(task.signals["price"]), self.transfer, controls)


class GeoV1Config(EnergyConfig, GeoConfig):
    """The keywords of -v0, with those that every -v1 adds."""


class GeoV1Task(V1Task):
    direct_type = GeoTask
    config_type = GeoV1Config
    interface_type = GeoInterface


class GeoLoadBalancingV1Env(GeoLoadBalancingEnv):
    """GeoLoadBalancing-v0 with a bid for each site's battery.

    | Action | Meaning |
    |---|---|
    | 0 to n - 1 | each site's bid: what a kWh in its battery is worth. Load goes where it is cheapest |
    | n to 2n - 1 | the share of the load to pin to each site, only with migration costs, solar, or a measure of emissions |
    | last | `bold`, which above 0.8 widens the range of the other entries |

    Every entry is in [-1, 1]. docs/v1.md has what all the environments share."""

    task_type = GeoV1Task  # type: ignore[assignment]


class GeoLoadBalancingV1EnvVector(VectorEnv):
    single = GeoLoadBalancingV1Env
