"""What a plan for one site assumes of its coming day: prices from the network, and the load as it has lately been."""

import numpy as np

from dc_baselines.storage.pretrained.inputs import Inputs, PriceHistory, blocks_ahead, inputs_at, means_ahead
from dc_baselines.storage.pretrained.network import Weights, scenarios
from dc_baselines.storage.pretrained.worth import CELLS, Forecasts
from dc_envs.core.records import Array
from dc_envs.data import features
from dc_envs.problems.site import AnyMeteredTask

SURPRISE = 0.3  # the share of a forecast's error that is news only when its block comes
LAST_SHARES = (0.3, 0.1)  # what is left after the day goes by these quantiles of its prices, when empty and full
HOURLY_BLOCKS = 23  # the last ones, at any step of an hour or less
FADING_HOURS = 3.0
ROWS_AT_ONCE = 1024  # so that the network's arrays stay in the cache
# A plan takes the forecast as it stands, though later ones will know more, and so makes too little of being ready for a
# spike. Each price is therefore raised by a share of how much further its top quantile lies from it than SKEWED_FROM
# times its lowest does.
PREMIUM, SKEWED_FROM = 0.2, 1.5


def _pieces(rows: int) -> list[slice]:
    return [slice(first, first + ROWS_AT_ONCE) for first in range(0, rows, ROWS_AT_ONCE)]


def market_of(task: AnyMeteredTask) -> PriceHistory:
    day_ahead, levy = task.meter.day_ahead_price, task.signals["levy"]
    return PriceHistory(task.trace, np.array(task.signals["price"]), None if day_ahead is None else day_ahead + levy)


def _as_lately(task: AnyMeteredTask, values: Array, rows: Array, late: int = 0) -> Array:
    """Forecast a signal by row and block: the same hours of the last week, with a share of the latest departure from them
    that fades."""
    day = task.steps_a_day
    first = max(rows[0] - 8 * day - late, 0)
    values, rows = values[first : rows[-1] + 1], rows - first
    longer = np.r_[values, np.zeros(day)]
    usual = np.mean([features.late(longer, days * day) for days in range(1 + bool(late), 8)], axis=0)
    fading = np.exp(-blocks_ahead(task.step_s)[0] * task.hours / FADING_HOURS)
    return means_ahead(usual, rows, task.step_s) + features.late(values - usual[:-day], late)[rows, None] * fading


def forecasts_at(task: AnyMeteredTask, rows: Array, weights: Weights) -> Forecasts:
    """Forecast the coming day from each of these rising `rows`."""
    inputs = inputs_at(market_of(task), rows)
    by_piece = [scenarios(weights, Inputs(*(each[part] for each in inputs))) for part in _pieces(len(rows))]
    mean, departures = map(np.concatenate, zip(*by_piece))
    mean += PREMIUM * (departures[..., -1] + SKEWED_FROM * departures[..., 0]).clip(0)
    levy = task.signals["levy"][rows]
    if task.config.price_is_day_ahead:
        known = means_ahead(task.trace.columns["price"], rows, task.step_s) + levy[:, None]
        mean[inputs.is_published], departures[inputs.is_published] = known[inputs.is_published], 0.0
    export_price = np.full(mean.shape, np.nan)
    if task.meter.sells_at_own_price:
        export_price = _as_lately(task, task.trace.columns["export_price"], rows)
    when_empty, when_full = np.quantile(mean[:, -HOURLY_BLOCKS:], LAST_SHARES, axis=1)
    return Forecasts(
        prices=mean[..., None] + SURPRISE * departures,
        net_kw=_as_lately(task, task.signals["demand"] - task.signals["solar"], rows, task.config.meter_delay_steps),
        export_price=export_price,
        levy=levy,
        last_price=np.ascontiguousarray(np.linspace(when_empty, when_full, CELLS, axis=1)),
    )
