"""Prices as the fitted policies see them: against the trailing week, so that a rule outlives the price level."""

import numpy as np

from dc_envs.core.layout import View
from dc_envs.core.records import Array
from dc_envs.parts.battery.part import Battery


def price_unit(seen: View) -> Array:
    """The reference price, kept away from zero."""
    return np.maximum(seen.reference_price, 0.5 * seen.price_spread)


def relative_price(seen: View) -> Array:
    """The price over the reference price; 1 at the reference also where that is near or below zero."""
    return 1 + (seen.price - seen.reference_price) / price_unit(seen)


def net_kw(seen: View) -> Array:
    return seen.demand_kw - seen.solar_kw


def slack(*terms: Array | float) -> Array:
    """How far apart two sides of a comparison must be to count as different, given float32 observations."""
    return 2e-6 * sum(np.abs(term) for term in terms) + np.zeros(1)


def wear_hurdles(battery: Battery) -> list[float]:
    """List what a rule may ask of a MWh before it discharges, on top of the shallowest segment's wear. One is fitted."""
    if not battery.ages:
        return [0.0]
    dearest = battery.wear_by_segment().max()
    return [dearest * share for share in (0.0, 0.25, 0.5, 1.0, 2.0)]


def rare_quantiles(battery: Battery) -> list[float]:
    """List further thresholds to sell above, for a battery that only spikes may pay for."""
    return [0.98, 0.995, 0.998, 1.0] if battery.ages else []
