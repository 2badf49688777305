"""A store's bid: what a stored kWh is worth to the site, from -1 to 1 on a scale that puts every price inside.

A bid clears against a *quote*, which has the bids at which trading just pays. Past each, the flow rises to its most
over RAMP, so a bid also says how much. There are two prices: the grid's, and that of energy that would be spilled.

An action's entry covers only the middle of the scale, where a wrong bid costs little. The entry `bold` widens it to the
whole scale.
"""

from typing import NamedTuple

import numpy as np

from dc_envs.core.compiling import compiled, inlined
from dc_envs.core.kernel import clamp
from dc_envs.core.layout import View
from dc_envs.core.records import Array
from dc_envs.parts.part import Part
from dc_envs.problems.site import AnyMeteredTask
from dc_envs.v1.controls.control import Now, PartControl, SiteLoad, solve_rising
from dc_envs.v1.inputs.coding import compressed, uncompressed
from dc_envs.v1.inputs.site_rows import PriceRow, SiteRows

RAMP = 0.03
USUAL_GAIN = 0.33  # about a spread either way


class Quote(NamedTuple):
    sell_below: float
    buy_above: float
    spill_below: float  # the same two at the spill price
    absorb_above: float
    out_kw: float  # the store's whole flow either way, at the meter
    in_kw: float


@inlined
def on_scale(distance: float) -> float:
    """The bid for a price at this distance from the neutral one, in units of REACH."""
    return (1 - RAMP) * distance / (1 + abs(distance))


@inlined
def lossless_quote(now: PriceRow, effort: float, out_kw: float, in_kw: float) -> Quote:
    """Quote for a store without losses. `effort` is the electricity that a unit of it takes now, over the usual."""
    at_grid = on_scale((now.price * effort - now.centre) * now.per_price)
    at_spill = on_scale((now.spill_price * effort - now.centre) * now.per_price)
    return Quote(at_grid, at_grid, at_spill, at_spill, out_kw, in_kw)


@inlined
def bid_of(entry: float, boldness: float, gain: float) -> float:
    """Turn an entry into a bid. `gain` is the share of the scale that the entry covers without boldness."""
    return clamp(entry, -1.0, 1.0) * (gain + (1 - gain) * boldness)


@inlined
def _ramp(excess: float) -> float:
    return clamp(excess * (1 / RAMP), 0.0, 1.0)


@inlined
def cleared(quote: Quote, bid: float, net_kw: float) -> float:
    """The share of its flow that a store takes in, or below zero gives out. `net_kw` is the site's load without it."""
    share = _ramp(bid - quote.buy_above) - _ramp(quote.spill_below - bid)
    is_surplus = net_kw < 0  # then the surplus can be absorbed at the spill price, and otherwise the load displaced
    reached = min(abs(net_kw) / max(quote.in_kw if is_surplus else quote.out_kw, 1e-30), 1.0)
    absorbing = _ramp(bid - quote.absorb_above) - _ramp(bid - quote.buy_above)
    displacing = _ramp(quote.spill_below - bid) - _ramp(quote.sell_below - bid)
    return share + reached * (absorbing if is_surplus else displacing)


@inlined
def clear_bid(quote: Quote, entry: float, load: SiteLoad, now: Now) -> tuple[float, SiteLoad]:
    """Return the share of its flow that an entry of the action asks of a store, and the site's load with that flow."""
    share = cleared(quote, bid_of(entry, now.boldness, USUAL_GAIN), load.net_kw)
    if load.ceiling_kw < np.inf:
        share = min(share, max(load.ceiling_kw - load.net_kw, 0.0) / max(quote.in_kw, 1e-30))
    flow_kw = share * (quote.in_kw if share > 0 else quote.out_kw)
    return share, SiteLoad(load.net_kw + flow_kw, load.ceiling_kw)


@inlined
def observe_quote(obs: Array, first_column: int, quote: Quote, per_kw: float) -> None:
    """Write a quote to its field of the observation, with the flows compressed."""
    out_flow = in_flow = compressed(quote.out_kw * per_kw)
    if quote.in_kw != quote.out_kw:
        in_flow = compressed(quote.in_kw * per_kw)
    observed = quote[:4] + (out_flow, in_flow)
    for k in range(len(observed)):
        obs[first_column + k] = observed[k]


@compiled
def _all_cleared(quotes: Array, bids: Array, net_kw: Array) -> Array:
    shares = np.empty_like(bids)
    for k, i in np.ndindex(bids.shape):
        row = quotes[i]
        shares[k, i] = cleared(
            Quote(row[0], row[1], row[2], row[3], row[4], row[5]), float(bids[k, i]), float(net_kw[i])
        )
    return shares


def bids_for(quotes: Array, shares: Array, net_kw: Array) -> Array:
    """The inverse of `cleared`, by env."""
    return solve_rising(lambda bids: _all_cleared(quotes, bids, net_kw), shares)


class StoreControl(PartControl):
    """The control of a store, whose entry is a bid and whose first field is its `quote`."""

    action = "bid"
    bold_range = 1 / USUAL_GAIN

    def __init__(self, part: Part, task: AnyMeteredTask, rows: SiteRows) -> None:
        super().__init__(part, task, rows)
        self.take_over()

    def action_and_load(self, seen: View, orders: Array, net_kw: Array) -> tuple[Array, Array]:
        bids_at, flows = np.split(self.field(seen, "quote"), [4], axis=1)
        out_kw, in_kw = self.task.power_scale * uncompressed(flows).T
        shares = orders[:, 0]
        bids = bids_for(np.column_stack([bids_at, out_kw, in_kw]), shares, net_kw)
        return bids[:, None], net_kw + shares * np.where(shares > 0, in_kw, out_kw)
