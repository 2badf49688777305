"""What is observed of a Markov model's state, on a long sample of it."""

import numpy as np

from dc_envs.core.layout import Feature
from dc_envs.core.records import Array
from dc_envs.data.markov import SIGNALS
from dc_envs.data.trace import Trace
from dc_envs.v1.inputs.coding import linear_feature
from dc_envs.v1.inputs.coming_hours import hour_blocks


def _phases_and_states(trace: Trace) -> tuple[Array, Array]:
    phases = trace.markov.phase(trace.hour, np.asarray(trace.wall.day_of_week))
    return phases, trace.markov.states(phases, *map(trace.get, SIGNALS))


def markov_features(trace: Trace) -> list[Feature]:
    """Return each signal's place among its levels at this hour, from -1 to 1."""
    counts = np.array([levels.shape[1] for levels in trace.markov.levels])
    return [linear_feature("markov_state", (2 * _phases_and_states(trace)[1].T + 1) / counts - 1)]


def markov_prices(trace: Trace) -> Array:
    """Return the price that the model expects at the start of each coming hour. The last week's says nothing of it."""
    levels, transitions = trace.markov.levels[0], trace.markov.transitions[0]
    firsts, _ = hour_blocks(trace.step_s)
    by_distance = [levels]  # each by phase and state
    for _ in range(firsts[-1]):
        by_distance.append(np.einsum("pkj,pj->pk", transitions, np.roll(by_distance[-1], -1, axis=0)))
    phases, states = _phases_and_states(trace)
    return np.array(by_distance)[firsts][:, phases, states[0]].T
