"""A battery's control: a bid that is set against prices after losses and wear."""

from collections.abc import Sequence
from typing import NamedTuple, Self

from dc_envs.core.compiling import inlined
from dc_envs.core.fields import Slot, named
from dc_envs.core.records import Array, Record, Table
from dc_envs.parts.battery.part import Battery
from dc_envs.parts.battery.step import BatteryTables, level_of, next_wear_per_mwh
from dc_envs.parts.kinds import tables_of
from dc_envs.problems.site import AnyMeteredTask
from dc_envs.v1.controls.bids import Quote, StoreControl, clear_bid, observe_quote, on_scale
from dc_envs.v1.controls.control import ControlSteps, Now, SiteLoad, end_to_end
from dc_envs.v1.inputs.coding import compressed, state_fields
from dc_envs.v1.inputs.prices import REACH
from dc_envs.v1.inputs.site_rows import PriceRow, SiteRows

# Under a demand charge a battery is kept full: the neutral bid is higher by so much, in units of REACH.
FULL_BIAS = 0.25
PREMIUM_IN_WORTH = 2.5  # a policy gradient makes too little of rare spikes, so the reward makes more of being ready


class BidTerms(Record):
    """The constants that one battery's bids rest on."""

    first_kwh: float
    per_kwh: float  # 1 / its capacity
    per_charge_efficiency: float
    discharge_efficiency: float
    least_wear: float  # per MWh
    full_bias: float
    hours: float  # of storage, as observed


class BatteryControls(NamedTuple):
    batteries: BatteryTables
    terms: Table[BidTerms]
    at: Array


def bid_terms(battery: Battery, is_kept_full: bool = False) -> Table[BidTerms]:
    cells = battery.cells
    return BidTerms.table(
        first_kwh=cells["initial_kwh"],
        per_kwh=1 / cells["capacity_kwh"].clip(1e-30),
        per_charge_efficiency=1 / cells["charge_efficiency"],
        discharge_efficiency=cells["discharge_efficiency"],
        least_wear=cells["wear_cost_per_mwh"] + battery.wear_by_segment()[:, 0] / cells["discharge_efficiency"],
        hours=compressed((cells["capacity_kwh"] - cells["reserve_kwh"]) / cells["discharge_kw"].clip(1e-30) / 4),
        full_bias=FULL_BIAS * is_kept_full,
    )


@inlined
def neutral_bid(terms: BidTerms, centre: float, per_price: float) -> float:
    """Return what a MWh in the cells is worth at a bid of 0: halfway between its cost and its earnings at `centre`."""
    bought = centre * terms.per_charge_efficiency
    sold = (centre - terms.least_wear) * terms.discharge_efficiency
    return bought + terms.full_bias / per_price if terms.full_bias else (bought + sold) / 2


@inlined
def bid_to_buy(terms: BidTerms, price: float, neutral: float, per_price: float) -> float:
    return on_scale((price * terms.per_charge_efficiency - neutral) * per_price)


@inlined
def bid_to_sell(terms: BidTerms, price_after_wear: float, neutral: float, per_price: float) -> float:
    return on_scale((price_after_wear * terms.discharge_efficiency - neutral) * per_price)


@inlined
def next_wear(controls: BatteryControls, j: int, env: Slot) -> float:
    """Return what wear adds to the cost of battery `j`'s next MWh."""
    has_segments = controls.batteries.cells[j].segments
    return next_wear_per_mwh(controls.batteries, j, env) if has_segments else controls.terms[j].least_wear


@inlined
def _quote(controls: BatteryControls, j: int, env: Slot, now: PriceRow) -> Quote:
    cells, terms, wear = controls.batteries.cells[j], controls.terms[j], next_wear(controls, j, env)
    neutral = neutral_bid(terms, now.centre, now.per_price) + now.premium
    sell = spill = bid_to_sell(terms, now.price - wear, neutral, now.per_price)
    buy = absorb = bid_to_buy(terms, now.price, neutral, now.per_price)
    if now.spill_price != now.price:
        spill = bid_to_sell(terms, now.spill_price - wear, neutral, now.per_price)
        absorb = bid_to_buy(terms, now.spill_price, neutral, now.per_price)
    return Quote(sell, buy, spill, absorb, cells.discharge_kw, cells.charge_kw)


@inlined
def gain_in_worth(controls: BatteryControls, j: int, env: Slot, reference: float, premium: float) -> float:
    """Return the worth of the energy that battery `j` has gained since the episode began."""
    terms = controls.terms[j]
    bought = reference * terms.per_charge_efficiency
    sold = (reference - terms.least_wear) * terms.discharge_efficiency
    gained_kwh = level_of(controls.batteries, j, env) - terms.first_kwh
    return gained_kwh * ((sold + bought) / 2 + PREMIUM_IN_WORTH * premium) * 1e-3


@inlined
def fill_of(controls: BatteryControls, j: int, env: Slot) -> float:
    """Return the state of charge, from -1 when empty to 1 when full."""
    return 2 * level_of(controls.batteries, j, env) * controls.terms[j].per_kwh - 1


@inlined
def _to_orders(controls: BatteryControls, load: SiteLoad, env: Slot, now: Now, orders: Array) -> SiteLoad:
    for j in range(len(controls.at)):
        entry = named(env.action, controls.at[j].action).bid
        share, load = clear_bid(_quote(controls, j, env, now.prices), entry, load, now)
        named(orders, controls.batteries.at[j].action).share = share
    return load


@inlined
def _add_worth(controls: BatteryControls, money: float, env: Slot, now: Now) -> float:
    for j in range(len(controls.at)):
        money += gain_in_worth(controls, j, env, now.prices.reference, now.prices.premium)
    return money


@inlined
def _observe(controls: BatteryControls, env: Slot, now: Now, obs: Array) -> None:
    for j in range(len(controls.at)):
        terms, at = controls.terms[j], controls.at[j].obs
        observe_quote(obs, at.quote, _quote(controls, j, env, now.prices), now.per_kw)
        lost = now.prices.centre * (terms.per_charge_efficiency - terms.discharge_efficiency)
        observed = named(obs, at)
        observed.fill = fill_of(controls, j, env)
        observed.hours = terms.hours
        observed.round_trip_cost = compressed(max(lost + terms.least_wear, 0.0) * now.prices.per_price * REACH)


class BatteryControl(StoreControl):
    steps = ControlSteps(_to_orders, _add_worth, _observe)
    observed = state_fields(quote=len(Quote._fields), fill=0, hours=0, round_trip_cost=0)

    @classmethod
    def tables(cls, controls: Sequence[Self], task: AnyMeteredTask, rows: SiteRows) -> BatteryControls:
        terms = end_to_end(BidTerms, [bid_terms(battery, task.has_demand_charges) for battery in task.batteries])
        return BatteryControls(tables_of("battery", task.parts), terms, cls.columns(controls))
