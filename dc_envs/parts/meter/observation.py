"""What a controller sees of a tariff. Rates are known in advance, so those of the coming day are observed too."""

import numpy as np
import pandas as pd

from dc_envs.core.layout import Feature, Field
from dc_envs.core.records import Array
from dc_envs.data.features import price_scale
from dc_envs.parts.meter.billing import HOURS_A_MONTH, Billing
from dc_envs.parts.meter.charges import FLAT
from dc_envs.parts.meter.tiers import marginal_rates

DEMAND_RATE_SCALE = 10.0


def coming_hours(billing: Billing) -> tuple[pd.DatetimeIndex, Array, int]:
    """The clock's hours (or steps, if longer); for each row, the indices of the day's worth after its own; their seconds."""
    wall, seconds = billing.trace.wall, max(billing.trace.step_s, 3600)
    first = wall[0].normalize()
    own = np.asarray((wall - first).total_seconds()).astype(np.int64) // seconds
    ahead = own[:, None] + 1 + np.arange(86_400 // seconds)
    return pd.date_range(first, periods=ahead.max() + 1, freq=pd.Timedelta(seconds=seconds)), ahead, seconds


def tariff_features(billing: Billing, with_export: bool) -> list[Feature]:
    tariff = billing.tariff
    times, ahead, seconds = coming_hours(billing)
    rates = billing.rates_over(times, seconds)
    months = tariff.billing_months(times)
    hours = ahead.shape[1:]

    energy = np.array(tariff.fuel)[months][ahead]
    for shares, tier_rate in zip(rates.energy.T, billing.tier_rates.T):
        energy += shares[ahead] * tier_rate[:, None]
    features: list[Feature] = [
        (Field("period_hours_left", "linear", HOURS_A_MONTH), billing.hours_left),
        (Field("energy_rate", "price"), 1000 * billing.energy_rate),
        (Field("energy_rates_ahead", "price", shape=hours), 1000 * energy),
    ]
    if with_export:
        export = energy if tariff.sell is None else (rates.energy @ tariff.sell)[ahead]
        features.append((Field("export_rate", "asinh", price_scale(billing.trace)), 1000 * billing.export_rate))
        features.append((Field("export_rates_ahead", "asinh", price_scale(billing.trace), hours), 1000 * export))
    if not billing.has_demand_charges:
        return features

    # Each row's marginal rate for every charge, in its own month and in the next.
    peak_kw = billing.usual_peak_kw[:, None]
    rate_scale = DEMAND_RATE_SCALE * billing.trace.currency_per_dollar
    this_month = marginal_rates(billing.demand_tiers[billing.month], peak_kw)
    next_month = marginal_rates(billing.demand_tiers[(billing.month + 1) % 12], peak_kw)
    flat_rate = this_month[:, FLAT] / tariff.daily_peaks + billing.rate_through_tiers()
    features.append((Field("demand_rate", "asinh", rate_scale), flat_rate))
    if billing.count > 1:
        shape = (billing.count - 1,)
        in_this_month = (months[ahead] == billing.month[:, None])[:, None]
        coming = np.where(in_this_month, this_month[:, 1:, None], next_month[:, 1:, None])
        coming *= rates.charges[ahead][..., 1:].transpose(0, 2, 1)
        now = (this_month * billing.charges)[:, 1:]
        features.append((Field("period_demand_rates", "asinh", rate_scale, shape), now))
        features.append((Field("period_demand_rates_ahead", "asinh", rate_scale, shape + hours), coming))
    return features
