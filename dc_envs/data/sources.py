"""From the `traces` keyword to a trace."""

import warnings
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace

import numpy as np

from dc_envs.core.config import Config
from dc_envs.data.checks import is_price, unit_doubts, weather_doubts
from dc_envs.data.join import join
from dc_envs.data.markov import MarkovModel
from dc_envs.data.tables import as_trace
from dc_envs.data.trace import Trace, check_step, resample
from dc_envs.errors import InputError, listing
from dc_envs.files.advice import advising
from dc_envs.files.files import check_size

_ALREADY_READ: ContextVar[tuple[dict[Hashable, Trace], Callable[[object], Hashable]] | None] = ContextVar(
    "read", default=None
)


@contextmanager
def reading_once(traces: dict[Hashable, Trace], identity: Callable[[object], Hashable]) -> Iterator[None]:
    """Keep what is read meanwhile in `traces`, under the `identity` of the keywords that say how to read it."""
    token = _ALREADY_READ.set((traces, identity))
    try:
        yield
    finally:
        _ALREADY_READ.reset(token)


def _read(config: Config, step_s: int | None) -> Trace:
    traces, identity = _ALREADY_READ.get() or ({}, id)
    key = identity([config.traces, config.timezone, step_s, config.own_columns])
    if key not in traces:
        if isinstance(config.traces, Mapping):
            traces[key] = _from_downloads(config, step_s)
        else:
            with advising(None):
                traces[key] = as_trace(config.traces, config.timezone, config.own_columns)
    return traces[key]


def load_trace(config: Config, generate: Callable[[], Trace], site_columns: tuple[str, ...]) -> Trace:
    """The trace that `config` names, at its step and with its constant demand. `site_columns` are as on a task."""
    step_s = check_step(config.step_minutes * 60) if config.step_minutes else None
    if config.traces is None:
        trace = generate()
        prices = {name: values for name, values in trace.columns.items() if is_price(name)}
        trace = trace.adding({name: config.currency_per_dollar * dollars for name, dollars in prices.items()})
    elif isinstance(config.traces, MarkovModel):
        trace = config.traces.sample(config.trace_days or 730, config.trace_seed)
    else:
        trace = _read(config, step_s)
    if doubts := tuple(weather_doubts(trace, config.needed_columns)):
        trace = replace(trace, notes=(*trace.notes, *doubts))
    for note in trace.notes:
        warnings.warn(note, stacklevel=2)
    step_s = step_s or trace.step_s
    check_size("The resampled trace", rows=len(trace) * trace.step_s // step_s)
    trace = without_net_metering(resample(trace, step_s), "solar" in site_columns)
    if unused := trace.columns.keys() & {"export_price", "grid_limit"} - set(site_columns):
        warnings.warn(f"This environment does not use the trace's {listing(sorted(unused))}.", stacklevel=2)
    if config.demand_kw is None:
        return trace
    if config.demand_kw and np.ptp(trace.get("demand")) and not trace.generated:  # a steady one gives way
        raise InputError("The trace has a demand column and demand_kw is set too. Drop one of them.")
    return trace.adding({"demand": np.full(len(trace), config.demand_kw)})


def _from_downloads(config: Config, step_s: int | None) -> Trace:
    joined = join(config.traces, config.timezone, step_s, config.own_columns)
    doubts = list(joined.doubts)
    if joined.filled:
        doubts.append(f"Filled gaps: {listing(joined.filled)}.")
    return replace(joined.trace, notes=(*doubts, *unit_doubts(joined.trace)))


def without_net_metering(trace: Trace, has_solar: bool) -> Trace:
    """A meter with solar behind it goes below zero. That part is surplus solar."""
    demand = trace.get("demand")
    if demand.min() >= 0:
        return trace
    if not has_solar or demand.max() <= 0:
        raise InputError(
            f"The demand goes down to {demand.min():g}. It can be negative only at times, as surplus solar behind one "
            "site's meter. Check its sign, or give demand and solar as separate columns."
        )
    return trace.adding({"demand": np.maximum(demand, 0), "solar": trace.get("solar") + np.maximum(-demand, 0)})
