"""Prices as the fitted policies see them: against the trailing week, so that a rule outlives the price level."""

import numpy as np

from dc_envs.core.kernel import Array
from dc_envs.core.layout import View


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
