"""From the `traces` keyword to a trace."""

from collections.abc import Callable

import numpy as np

from dc_envs.core.config import Config
from dc_envs.data.markov import MarkovModel
from dc_envs.data.tables import as_trace
from dc_envs.data.trace import Trace, check_step, resample
from dc_envs.errors import InputError


def load_trace(config: Config, generate: Callable[[], Trace]) -> Trace:
    step_s = check_step(config.step_minutes * 60) if config.step_minutes else None
    if config.traces is None:
        trace = generate()
    elif isinstance(config.traces, MarkovModel):
        trace = config.traces.sample(config.trace_days or 730, config.trace_seed)
    else:
        trace = as_trace(config.traces, config.timezone, step_s)
        if config.demand_kw is not None and "demand" in trace.columns:
            raise InputError("The trace has a demand column and demand_kw is set too. Drop one of them.")
    trace = resample(trace, step_s or trace.step_s)
    return trace if config.demand_kw is None else trace.adding({"demand": np.full(len(trace), config.demand_kw)})
