"""The entry of a throttle or a generator: the logarithm of a multiplier on the price in force.

The part acts as far as pays at the multiplied price. In a call there are two prices: that of the kW which the limit needs,
and the ordinary one for any beyond.
"""

from typing import NamedTuple

import numpy as np

from dc_envs.core.compiling import compiled, inlined
from dc_envs.core.kernel import clamp
from dc_envs.core.layout import View
from dc_envs.core.records import Array, Record, Table
from dc_envs.v1.controls.control import PartControl, solve_rising

RAMP = 0.05  # of the entry, over which a piece goes from unused to fully used
LEAST_PRICE = 1.0  # in dollars per MWh
MOST_OBSERVED = 9.0


class Cut(Record):
    """A piece of what a part can take off the load."""

    width: float
    pays_above: float  # the entry from which it pays, over that of the first piece


class Offer(NamedTuple):
    """The entries from which a part's first kW pays, and the kW of its whole share."""

    for_the_limit: float  # where the limit needs it
    beyond_that: float
    whole_kw: float


@inlined
def log_multiplier(entry: float, boldness: float, bold_range: float) -> float:
    """Return an entry as `bold` widens it, up to `bold_range` times."""
    return clamp(entry, -1.0, 1.0) * (1 + (bold_range - 1) * boldness)


@inlined
def _share_at(cuts: Table[Cut], first_pays_above: float, entry: float) -> float:
    """Return the share of the pieces that pay. At an entry of -1 none does."""
    share = 0.0
    for k in range(len(cuts)):
        pays_above = max(first_pays_above + cuts[k].pays_above, k * RAMP / len(cuts) - 1)
        share += cuts[k].width * clamp((entry - pays_above) * (1 / RAMP), 0.0, 1.0)
    return share


@inlined
def paying_share(cuts: Table[Cut], offer: Offer, entry: float, net_kw: float) -> float:
    """Return the share of the part that pays. `net_kw` is the load that meets the first of the two prices."""
    share = _share_at(cuts, offer.beyond_that, entry)
    if offer.for_the_limit == offer.beyond_that:
        return share
    return max(share, min(_share_at(cuts, offer.for_the_limit, entry), net_kw / max(offer.whole_kw, 1e-30)))


@compiled
def _all_shares(cuts: Table[Cut], offers: Array, entries: Array, net_kw: Array) -> Array:
    shares = np.empty_like(entries)
    for k, i in np.ndindex(entries.shape):
        offer = Offer(offers[i, 0], offers[i, 1], offers[i, 2])
        shares[k, i] = paying_share(cuts, offer, float(entries[k, i]), float(net_kw[i]))
    return shares


class MultiplierControl(PartControl):
    """The control of a part that acts on a multiplied price. Where the price does not tell a kW's worth, it hands on."""

    action = "multiplier"
    cuts: Table[Cut]

    def offers(self, seen: View) -> Array:
        """Read the fields of an Offer from some observations, with a row an env."""
        raise NotImplementedError

    def action_and_load(self, seen: View, orders: Array, net_kw: Array) -> tuple[Array, Array]:
        if self.hands_on:
            return orders, net_kw
        offers, shares = self.offers(seen), orders[:, 0].clip(0)
        entries = solve_rising(lambda tried: _all_shares(self.cuts, offers, self.bold_range * tried, net_kw), shares)
        return entries[:, None], net_kw - shares * offers[:, 2]
