"""Streams of requests: Poisson arrivals in several classes, each with a distribution of work.

A class's work is `base + width * U + first * E1`, plus `second * E2` with probability `chance`, for a uniform U and
unit exponentials E1 and E2. That covers the deterministic, uniform, exponential and Coxian-2 cases.
"""

import numpy as np

from dc_envs.core.compiling import inlined
from dc_envs.core.kernel import stream, uniform
from dc_envs.core.records import Array, Record

REAL, FILLER, DISPATCH = 1, 2, 3  # an interval's random streams; what a policy does cannot touch the first


class RequestClass(Record):
    base: float
    width: float
    first: float
    chance: float
    second: float
    mean: float
    square: float  # the second moment of its work
    wait_limit: float
    late_cost: float


@inlined
def shape_work(kind: RequestClass, mean: float, scv: float, flat: bool) -> None:
    """Give a class this mean and squared coefficient of variation: uniform if `flat`, else Coxian-2 (Marie's fit),
    or a shifted exponential below 0.5, where there is no Coxian-2."""
    kind.base = kind.width = kind.first = kind.chance = kind.second = 0.0
    kind.mean, kind.square = mean, mean * mean * (1 + scv)
    if flat:
        kind.width = 2 * mean * np.sqrt(3 * scv)
        kind.base = mean - kind.width / 2
    elif scv < 0.5 or scv == 1:
        kind.first = mean * np.sqrt(scv)
        kind.base = mean - kind.first
    else:
        kind.first, kind.chance, kind.second = mean / 2, 0.5 / scv, mean * scv


@inlined
def interval_stream(key: int, row: int, which: int) -> np.uint64:
    return stream(key, 4 * row + which)


@inlined
def draw_work(state: np.uint64, kind: RequestClass) -> tuple[np.uint64, float]:
    state, u = uniform(state)
    if kind.first == 0:
        return state, kind.base + kind.width * u
    work = kind.base - kind.first * np.log(u)
    if kind.chance > 0:
        state, u = uniform(state)
        if u < kind.chance:
            work -= kind.second * np.log(u / kind.chance)
    return state, work


@inlined
def pick(cumulative: Array, count: int, u: float) -> int:
    """The index that `u` in (0, 1) falls on, given the running totals of `count` weights."""
    target, index = u * cumulative[count - 1], 0
    for k in range(count - 1):
        index += cumulative[k] <= target
    return index


@inlined
def next_request(
    state: np.uint64, now: float, cumulative: Array, classes: Array
) -> tuple[np.uint64, float, int, float]:
    """The time, class and work of the next request; `cumulative` holds the running totals of the classes' rates."""
    if cumulative[-1] <= 0:
        return state, np.inf, 0, 0.0
    state, gap = uniform(state)
    state, u = uniform(state)
    which = pick(cumulative, len(cumulative), u)
    state, work = draw_work(state, classes[which])
    return state, now - np.log(gap) / cumulative[-1], which, work
