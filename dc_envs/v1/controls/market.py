"""A day-ahead commitment, against the draw that is usual in its hour. Only the top of the action commits more than that."""

import numpy as np

from dc_envs.core.compiling import inlined
from dc_envs.core.kernel import clamp
from dc_envs.core.records import Array

USUAL_AT = 0.8  # the action that commits the usual draw


@inlined
def committed_kw(action: float, usual_kw: float, most_kw: float) -> float:
    action = clamp(action, 0.0, 1.0)
    if action <= USUAL_AT:
        return usual_kw * action / USUAL_AT
    return usual_kw + (most_kw - usual_kw) * (action - USUAL_AT) / (1 - USUAL_AT)


def actions_to_commit(share: Array, usual: Array) -> Array:
    """The inverse of `committed_kw`, for amounts that are shares of the most."""
    beyond = USUAL_AT + (1 - USUAL_AT) * (share - usual) / np.maximum(1 - usual, 1e-9)
    return np.where(share <= usual, USUAL_AT * share / np.maximum(usual, 1e-9), beyond)
