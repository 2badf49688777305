"""A log of requests to a language model, with each one's tokens and, if they were recorded, their times."""

from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dc_envs.core.records import Array
from dc_envs.errors import InputError, listing
from dc_envs.files.cells import key, words
from dc_envs.files.files import check_size
from dc_envs.files.log_clock import check_time_unit, filled, units_a_second
from dc_envs.files.logs import Log, open_log
from dc_envs.files.series import ReadOptions

SIZE_WORDS = {"tokens", "token", "toks", "length", "len", "lens"}
NOT_THE_SIZE = {"max", "cached", "cache", "total", "details", "time", "per", "first", "last", "s", "ms", "ts"}
SIDES = {  # by our name: the words for that side of a request, and a name that says it all
    "input_tokens": ({"input", "prompt", "context", "request", "prefill"}, "isl"),
    "output_tokens": ({"output", "generated", "completion", "response", "decode"}, "osl"),
}
MOMENTS = {  # by our name: the words of a time on the log's clock, and those of a duration from the arrival
    "first_token_s": ({"first", "token"}, {"ttft"}),
    "last_token_s": ({"last", "token"}, {"latency", "elapsed", "duration"}),
}
MOST_TOKENS = 100_000_000


class Requests(NamedTuple):
    frame: pd.DataFrame  # in the file's order: input_tokens, output_tokens, and those it has of arrival_s and MOMENTS
    is_dated: bool  # whether its seconds count from 1970
    is_utc: bool
    doubts: list[str]


def _size_column(log: Log, ours: str) -> str:
    sides, short = SIDES[ours]
    run_together = {short, *(side + size for side in sides for size in SIZE_WORDS)}
    fitting = [
        name
        for name in log.sample
        if key(name) in run_together
        or (words(name) & sides and words(name) & SIZE_WORDS and not words(name) & NOT_THE_SIZE)
    ]
    fitting = [name for name in fitting if key(name) == ours] or fitting
    if len(fitting) != 1:
        raise InputError(
            f"{log.source} needs one column of {ours.replace('_', ' ')}, and has {listing(fitting or log.sample)}. "
            f"Name it {ours}."
        )
    return fitting[0]


def _moment_column(log: Log, ours: str) -> tuple[str, bool] | None:
    """Find a token's time, and say whether it is a duration from the arrival."""
    own, durations = MOMENTS[ours]
    for name in log.sample:
        if own <= words(name):
            return name, bool(words(name) & {"to", "latency"})
    return next(((name, True) for name in log.sample if words(name) & durations and "token" not in words(name)), None)


def _numbers(log: Log, cells: pd.Series) -> Array:
    values = pd.to_numeric(cells, errors="coerce").to_numpy(float)
    if len(bad := filled(cells[~np.isfinite(values)])):
        raise InputError(f"{log.place(bad.index[0])}: {cells.name} is {bad.iloc[0]!r}, and no number. Correct the row.")
    return values


def _tokens(log: Log, cells: pd.Series) -> Array:
    values = _numbers(log, cells)
    if (is_bad := ~((values >= 0) & (values <= MOST_TOKENS) & (values % 1 == 0))).any():
        at = int(is_bad.argmax())
        raise InputError(
            f"{log.place(cells.index[at])}: {cells.name} is {values[at]:g}, and no count of tokens. Correct or remove the row."
        )
    return values.astype(np.int64)


def _pieces(log: Log, columns: Collection[str]) -> Iterator[tuple[Array | None, pd.DataFrame]]:
    return log.pieces(columns) if log.clock else ((None, piece) for piece in log.rows(columns))


def _times(log: Log, seconds: Array, piece: pd.DataFrame, moments: dict[str, tuple[str, bool]]) -> dict[str, Array]:
    """Return the arrivals and the tokens' times, all on the log's clock."""
    assert log.clock
    shift_s, times = 0.0, {"arrival_s": seconds}
    if log.known and log.known.engine_time:
        on_engine = _numbers(log, piece[log.known.engine_time])
        shift_s = float(np.nanmedian(seconds - on_engine))
        times["arrival_s"] = np.where(np.isnan(on_engine), seconds, on_engine + shift_s)
    for ours, (name, is_duration) in moments.items():
        if is_duration:
            times[ours] = times["arrival_s"] + _numbers(log, piece[name]) / (units_a_second(name) or 1)
        else:
            times[ours] = log.clock.seconds(piece[name]) + shift_s
    return times


def read_requests(source: Any, options: ReadOptions | None = None) -> Requests:
    """Read a file or a DataFrame with a row for each request. It must have their tokens, and may have their times."""
    log = open_log(source, options or ReadOptions())
    check_time_unit(log.source, log.options.unit)
    sizes = {ours: _size_column(log, ours) for ours in SIDES}
    moments = {ours: found for ours in MOMENTS if (found := _moment_column(log, ours))}
    engine_time = [log.known.engine_time] if log.known and log.known.engine_time else []
    frames, count = [], 0
    for seconds, piece in _pieces(log, [*sizes.values(), *(name for name, _ in moments.values()), *engine_time]):
        check_size(log.source, rows=(count := count + len(piece)))
        times = {} if seconds is None else _times(log, seconds, piece, moments)
        tokens = {ours: _tokens(log, piece[name]) for ours, name in sizes.items()}
        frames.append(pd.DataFrame({**times, **tokens}))
    if not count:
        raise InputError(f"{log.source} has no requests. Check the file, and `where`.")
    is_dated = log.clock is not None and not log.clock.counts_from_start
    is_utc = log.clock is not None and (log.clock.is_utc or log.timezone == "UTC")
    return Requests(pd.concat(frames, ignore_index=True), is_dated, is_utc, log.doubts())
