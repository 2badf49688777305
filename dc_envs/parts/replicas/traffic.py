"""The rate of requests in each row: from the trace, generated, or counted in a log that is replayed."""

from dataclasses import replace

import numpy as np
import pandas as pd

from dc_envs.core.records import Array
from dc_envs.data.generate import SignalGenerator
from dc_envs.data.trace import Trace, check_step
from dc_envs.errors import InputError
from dc_envs.files.files import check_size
from dc_envs.files.zones import as_times, offsets_at, zone_named
from dc_envs.parts.replicas.lengths import RequestLog
from dc_envs.parts.replicas.settings import ReplicasConfig

REPLAYED = "arrivals_replayed"  # the column of a log's own counts
GENERATED_RATE = 60.0
UNDATED_START = pd.Timestamp("2024-07-01")  # a Monday
LONGEST_DELAY_S = 900
FEWEST_STEPS = 30


def seconds_into(log: RequestLog, step_s: int) -> tuple[Array, int]:
    """Return a log's arrivals in seconds from the start of its first step, and that start on the log's clock."""
    first_s = int(log.arrival_s[0] // step_s * step_s)
    return log.arrival_s - first_s, first_s


def counted(log: RequestLog, config: ReplicasConfig) -> Trace:
    """Count a log's requests by step. A last step that the log does not fill is left out."""
    step_s = check_step(60 * (config.step_minutes or 1))
    seconds, first_s = seconds_into(log, step_s)
    rows = int(seconds[-1] // step_s)
    check_size("The span of the log", rows=rows)
    if rows < FEWEST_STEPS:
        raise InputError(
            f"The log covers {rows} steps, and must cover {FEWEST_STEPS} to be replayed. Use a longer one or a smaller "
            "step_minutes; or give the rates in `traces`, so that only its lengths are used."
        )
    starts = (first_s if log.is_dated else int(UNDATED_START.timestamp())) + step_s * np.arange(rows)
    wall = starts + offsets_at(starts, zone_named(config.timezone or "UTC")) if log.is_utc else starts
    rates = np.bincount((seconds // step_s).astype(int))[:rows] / step_s
    return Trace(as_times(wall), step_s, {REPLAYED: rates}, as_times(starts)[0] if log.is_utc else None)


def generated_rates(trace: Trace, seed: int) -> Array:
    """Draw a day's cycle, with surges and lulls of about an hour."""
    draw = SignalGenerator(trace, seed + 1)
    return GENERATED_RATE / 0.54 * draw.activity(15) * np.exp(0.15 * draw.noise(1))


def _with_changes_delayed(rates: Array, step_s: int, seed: int) -> Array:
    """Delay each change of a rate that is in bins of several steps, so that the clock does not give the changes away."""
    changes = np.flatnonzero(np.diff(rates)) + 1
    steps_a_bin = int(np.gcd.reduce(np.diff(changes))) if len(changes) > 2 else 1
    reach = min(steps_a_bin, LONGEST_DELAY_S // step_s)
    if reach < 2:
        return rates
    delayed = changes + (np.random.default_rng(seed).random(len(changes)) * reach).astype(int)
    return rates[np.r_[0, changes]][np.searchsorted(delayed, np.arange(len(rates)), side="right")]


def total_rate(trace: Trace) -> Array:
    return np.sum([trace.columns[f"arrivals_{name}"] for name in trace.named("arrivals_", "services", None)], axis=0)


def prepared(trace: Trace, config: ReplicasConfig) -> Trace:
    """Return the trace with its rates scaled to `mean_rate`, and their changes off the edges of its bins."""
    factor, rates = 1.0, total_rate(trace)
    if config.mean_rate:
        if not (mean := rates[: max(trace.splits(config.test_start)["train"].stop, 1)].mean()):
            raise InputError("mean_rate has nothing to scale: the training split has no arrivals. Drop it.")
        factor = config.mean_rate / mean
    elif REPLAYED in trace.columns:
        return trace
    names = [f"arrivals_{name}" for name in trace.suffixes("arrivals_")]
    changed = {
        name: factor * _with_changes_delayed(trace.columns[name], trace.step_s, config.trace_seed) for name in names
    }
    return replace(trace, columns=trace.columns | changed)


def replayed_seconds(trace: Trace, log: RequestLog | None) -> Array:
    """Return the arrivals of the log's requests in the trace's rows, if the trace counts them; and otherwise none."""
    if (
        log is None
        or "arrival_s" not in log.frame
        or trace.suffixes("arrivals_") != [REPLAYED.removeprefix("arrivals_")]
    ):
        return np.zeros(0)
    seconds, _ = seconds_into(log, trace.step_s)
    seconds = seconds[seconds < len(trace) * trace.step_s]
    counts = np.bincount((seconds // trace.step_s).astype(int), minlength=len(trace))
    return seconds if np.allclose(counts, trace.columns[REPLAYED] * trace.step_s) else np.zeros(0)
