"""A throttle's control: it cuts the GPUs' power as far as the lost work costs less than the multiplied price."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from dc_envs.core.compiling import inlined
from dc_envs.core.fields import Slot, named
from dc_envs.core.kernel import clamp
from dc_envs.core.layout import View
from dc_envs.core.records import Array, Record, Table
from dc_envs.parts.kinds import tables_of
from dc_envs.parts.throttle import Throttle
from dc_envs.problems.site import AnyMeteredTask
from dc_envs.v1.controls.control import ControlSteps, Now, SiteLoad, end_to_end
from dc_envs.v1.controls.price_multiplier import (
    LEAST_PRICE,
    MOST_OBSERVED,
    Cut,
    MultiplierControl,
    Offer,
    log_multiplier,
    paying_share,
)
from dc_envs.v1.inputs.coding import asinh_feature, linear_feature
from dc_envs.v1.inputs.site_rows import SiteRows

LOG_RANGE = 2.5  # an entry of 1 multiplies the price by e to this power
BOLD_RANGE = 4.0


class ItPrice(Record):
    """What a cut in the IT load saves in one row, with its cooling. Prices are logarithms, in units of the entry."""

    for_the_limit: float
    beyond_that: float
    hall_kw: float  # if all of it were cut


class CutTerms(Record):
    """The constants of one throttle."""

    first_cost: float  # of its first piece, in the units of an ItPrice
    deepest_cut: float  # as a share of the IT load
    first_piece: int
    end_piece: int
    lowers_load: int  # whether later controls count on its cut, as they do in calls


class ThrottleControls(NamedTuple):
    terms: Table[CutTerms]
    cuts: Table[Cut]
    prices: Table[ItPrice]
    part_at: Array
    at: Array


def _in_entries(price: Array, task: AnyMeteredTask) -> Array:
    return np.log(price.clip(LEAST_PRICE * task.config.currency_per_dollar)) / LOG_RANGE


def _it_prices(task: AnyMeteredTask, rows: SiteRows) -> Table[ItPrice]:
    table, load_per_it_kw = rows.table[:-1], task.idle_kw / task.signals["demand"].clip(1e-30)
    ordinary_price = table["spill_price" if task.config.protects_itself else "price"]
    return ItPrice.table(
        for_the_limit=_in_entries(table["price"] * load_per_it_kw, task),
        beyond_that=_in_entries(ordinary_price * load_per_it_kw, task),
        hall_kw=table["demand_kw"] * load_per_it_kw,
    )


@inlined
def _to_orders(controls: ThrottleControls, load: SiteLoad, env: Slot, now: Now, orders: Array) -> SiteLoad:
    for j in range(len(controls.at)):
        terms, price = controls.terms[j], controls.prices[env.row]
        offer = Offer(
            clamp(terms.first_cost - price.for_the_limit, -MOST_OBSERVED, MOST_OBSERVED),
            clamp(terms.first_cost - price.beyond_that, -MOST_OBSERVED, MOST_OBSERVED),
            terms.deepest_cut * price.hall_kw,
        )
        entry = log_multiplier(named(env.action, controls.at[j].action).multiplier, now.boldness, BOLD_RANGE)
        share = paying_share(controls.cuts[terms.first_piece : terms.end_piece], offer, entry, load.net_kw)
        named(orders, controls.part_at[j].action).share = share
        load = SiteLoad(load.net_kw - share * offer.whole_kw * terms.lowers_load, load.ceiling_kw)
    return load


class ThrottleControl(MultiplierControl):
    steps = ControlSteps(_to_orders)
    bold_range = BOLD_RANGE
    part: Throttle

    def __init__(self, part: Throttle, task: AnyMeteredTask, rows: SiteRows) -> None:
        super().__init__(part, task, rows)
        if not rows.price_tells_all:
            return
        costs = _in_entries(part.cost_per_mwh, task)
        self.first_cost, self.cuts = costs[0], Cut.table(width=part.pieces["width"], pays_above=costs - costs[0])
        self.prices = prices = task.shared.once("IT prices", lambda: _it_prices(task, rows))
        above, beyond = ((costs[0] - prices[name]).clip(-MOST_OBSERVED, MOST_OBSERVED) for name in Offer._fields[:2])
        features = [linear_feature("pays_above", above)]
        if part.is_protected:
            whole_cut = part.pieces[0].cut * prices["hall_kw"] / task.power_scale
            features += [linear_feature("pays_beyond", beyond), asinh_feature("whole_cut", whole_cut)]
        self.take_over(features)

    @classmethod
    def tables(cls, controls: Sequence[Self], task: AnyMeteredTask, rows: SiteRows) -> ThrottleControls:
        priced = [each for each in controls if not each.hands_on]
        edges = np.cumsum([0, *(len(each.cuts) for each in priced)])
        terms = CutTerms.table(
            first_cost=[each.first_cost for each in priced],
            deepest_cut=[each.part.pieces[0].cut for each in priced],
            first_piece=edges[:-1],
            end_piece=edges[1:],
            lowers_load=task.config.protects_itself,
        )
        cuts, prices = end_to_end(Cut, [each.cuts for each in priced]), priced[0].prices if priced else ItPrice.zeros(0)
        return ThrottleControls(terms, cuts, prices, tables_of("throttle", task.parts).at, cls.columns(controls))

    def offers(self, seen: View) -> Array:
        first = self.field(seen, "pays_above")
        if not self.part.is_protected:
            return np.column_stack([first, first, np.zeros(len(first))])
        whole_kw = self.task.power_scale * self.field(seen, "whole_cut")
        return np.column_stack([first, self.field(seen, "pays_beyond"), whole_kw])
