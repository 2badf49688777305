"""A log with a row for each request, counted into requests a second."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from dc_envs.core.records import Array
from dc_envs.errors import InputError
from dc_envs.files.files import check_size
from dc_envs.files.log_clock import check_time_unit
from dc_envs.files.logs import Log, open_log
from dc_envs.files.series import Reading, ReadOptions
from dc_envs.files.zones import ClockMismatch, as_times, offsets_at, zone_named

NAME = "a log with a row for each request"
COUNTED = "rows"  # the name of a reading that counts them
STEP_S = 300


def _counted(pieces: Iterator[Array], tick_s: int) -> pd.Series:
    """Count the requests, by the start of each tick that has any."""
    counts = [pd.Series(seconds // tick_s).astype(np.int64).value_counts() for seconds in pieces]
    total = pd.concat(counts).groupby(level=0).sum()
    return total.set_axis(total.index * tick_s)


def _in_utc(source: object, counts: pd.Series, timezone: str | None) -> pd.Series:
    """Move counts to UTC. The requests of an hour that the clocks repeat are shared evenly between its two passes."""
    if timezone is None:
        raise InputError(f"{source} does not say which zone its times are in. Pass timezone='UTC', or the site's own.")
    times, halves = as_times(counts.index.to_numpy()), []
    for summer in (True, False):
        instants = times.tz_localize(zone_named(timezone), ambiguous=np.full(len(times), summer), nonexistent="NaT")
        if instants.hasnans:
            raise ClockMismatch(
                f"{source}: {times[instants.isna()][0]} does not exist in {timezone}. Try timezone='UTC'."
            )
        halves.append(pd.Series(counts.to_numpy() / 2, instants.asi8))
    return pd.concat(halves).groupby(level=0).sum()


def _counts_in(log: Log, tick_s: int) -> pd.Series:
    assert log.clock
    origin_s = 0.0
    if log.clock.counts_from_start:
        if log.options.year is None:
            raise InputError(f"{log.source} counts time from its own start. Pass year=2023, to begin it on 1 January.")
        origin_s = pd.Timestamp(log.options.year, 1, 1).timestamp()
    counts = _counted((origin_s + seconds for seconds, _ in log.pieces()), tick_s)
    if counts.empty:
        raise InputError(f"{log.source} has no request that `where` selects. Check its values.")
    return counts if log.clock.is_utc else _in_utc(log.source, counts, log.timezone)


def read_log(source: Any, options: ReadOptions, step_s: int | None) -> Reading | None:
    """Count a log's requests, or return None if the file is no log.

    A step without a request is 0, and those of the first and the last are kept."""
    step_s = step_s or STEP_S
    if isinstance(options.column, list) or not (log := open_log(source, options)).has_a_row_a_request:
        return None
    check_time_unit(log.source, options.unit)
    counts = _counts_in(log, int(np.gcd(step_s, 60)))
    seconds = counts.index.to_numpy()
    ahead_s = offsets_at(seconds[:1], zone_named(options.timezone or "UTC"))[0]
    first = seconds[0] - (seconds[0] + ahead_s) % step_s
    check_size(f"The span of {log.source}", rows=(seconds[-1] - first) // step_s)
    rates = np.bincount((seconds - first) // step_s, counts.to_numpy()) / step_s
    return Reading(COUNTED, int(first), step_s, rates, None, [step_s], doubts=log.doubts(), layout=log.layout or NAME)
