"""The markets that `pretrained` learns from. None is an unseen market, and no row is in any task's test."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from dc_baselines.storage.pretrained.inputs import PriceHistory
from dc_envs.data.datasets import markets
from dc_envs.data.tables import as_trace
from dc_envs.data.trace import Trace, resample
from dc_envs.errors import InputError, unknown

END = "2024-01-01"
ENDS = {"texas": "2023-01-01"}  # Facility-Texas is tested from then on
NEW_YORK_END = "2019-01-01"
REAL_TIME = ("virginia",)  # the other hourly markets clear a day ahead
ROWS = 12_000  # drawn from a series with a weight of 1
WEIGHTS = {
    "brazil": 0.3,
    "korea": 0.5,
    "portugal": 0.3,
    "belgium": 0.6,
    "austria": 0.6,
    "virginia": 2.0,
}  # of the rest: 1
SHARE_KNOWN_AHEAD = 0.15


class Series(NamedTuple):
    name: str  # of its market
    market: PriceHistory
    rows: int  # to draw from it


def _until(dataset: str, end: str) -> Trace:
    trace = as_trace(f"dataset:{dataset}")
    return trace[: trace.row_at(end)]


def _hourly_markets() -> Iterator[Series]:
    for name in markets.SEEN:
        trace, rows = _until(f"markets/{name}", ENDS.get(name, END)), ROWS * WEIGHTS.get(name, 1.0)
        price = trace.columns["price"]
        yield Series(name, PriceHistory(trace, price, None), int(rows))
        if name not in REAL_TIME:
            yield Series(name, PriceHistory(trace, price, price), int(SHARE_KNOWN_AHEAD * rows))


def _real_time_markets() -> Iterator[Series]:
    """List the real-time markets, at several steps.

    Texas's day-ahead prices of that year are test rows, and are left out."""
    new_york, texas = _until("nyc_5min", NEW_YORK_END), _until("texas_real_time", END)
    for minutes, weight in ((5, 0.4), (15, 0.7), (60, 1.0)):
        trace = resample(new_york, 60 * minutes)
        for day_ahead in (trace.columns["day_ahead_price"], None):
            yield Series("new_york", PriceHistory(trace, trace.columns["price"], day_ahead), int(weight * ROWS))
    for minutes in (15, 60):
        trace = resample(texas, 60 * minutes)
        yield Series("texas", PriceHistory(trace, trace.columns["price"], None), ROWS)


def corpus(without: Collection[str] = ()) -> list[Series]:
    for name in set(without) - set(markets.SEEN):
        raise unknown("training market", name, markets.SEEN)
    if set(without) == set(markets.SEEN):
        raise InputError("That leaves no market to train on. Leave out fewer.")
    return [series for series in [*_hourly_markets(), *_real_time_markets()] if series.name not in without]
