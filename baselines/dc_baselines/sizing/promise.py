"""What time-stable sizing promises, and the utilisation that meets a service target.

With dummies every live server is a stationary queue at the target utilisation (Kwon 2017, Theorem 5): M/G/1 under
Bernoulli dispatch, and under round robin over n servers E_n/G/1, which tends to D/G/1. Without dummies the figures are
upper bounds. The waiting time's distribution comes from the Wiener-Hopf factorisation of Lindley's equation, by FFT on
a fine lattice.
"""

from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammainc

from dc_envs.core.records import Array
from dc_envs.errors import InputError, unknown
from dc_envs.parts.fleet.requests import RequestClass
from dc_envs.parts.fleet.settings import Distribution, FleetConfig
from dc_envs.parts.fleet.workload import class_table

POINTS = 2**16


class Promise(NamedTuple):
    mean_queue: float  # requests at a live server, the one in service included
    mean_sojourn_s: float
    late_share: float  # the probability of waiting longer than `wait_limit_s`


def _work_cdf(kind: RequestClass, x: Array, cell: float) -> Array:
    if kind["first"] == 0:
        width = max(kind["width"], cell)
        return np.clip((x - kind["mean"]) / width + 0.5, 0, 1)
    first, second = kind["first"], kind["second"] * (1 + 1e-7) or 1e-300
    beyond_first = np.exp(-x / first)
    beyond_both = (second * np.exp(-x / second) - first * beyond_first) / (second - first)
    return 1 - beyond_first - kind["chance"] * (beyond_both - beyond_first)


def time_stable_promise(
    utilisation: float,
    mean_work: float = 20,
    work_scv: float = 1,
    speed: float = 0.52,
    dispatch: Literal["round_robin", "bernoulli"] = "bernoulli",
    servers: int | None = None,
    wait_limit_s: float = 180,
    work_distribution: Distribution = "coxian",
) -> Promise:
    """The mean queue, mean sojourn and late share of one class whose live servers are held at `utilisation`.

    `servers` is the size of its round robin; None stands for a very large one. The other arguments are the keywords of
    ServerSizing-v0 with the same names."""
    if dispatch not in ("round_robin", "bernoulli"):
        raise unknown("dispatch", dispatch, ["round_robin", "bernoulli"])
    keywords = dict(
        mean_work=mean_work, work_scv=work_scv, work_distribution=work_distribution, wait_limit_s=wait_limit_s
    )
    config = FleetConfig.parse(dict(target_utilisation=utilisation, speed=speed, servers=servers or 1, **keywords))
    kind, phases = class_table(config, ["class"], (1, 1))[0], 1 if dispatch == "bernoulli" else servers
    gap = mean_work / utilisation
    cell = (20 * gap + 12 * mean_work * (1 + work_scv) / (1 - utilisation)) / (POINTS / 2)
    edges = (np.arange(POINTS // 2) + 0.5) * cell
    gaps = gammainc(phases, edges * phases / gap) if phases else np.clip((edges - gap) / cell + 0.5, 0, 1)
    work, between = (np.fft.rfft(np.diff(cdf, prepend=0), POINTS) for cdf in (_work_cdf(kind, edges, cell), gaps))
    # With its zero at z = 1 divided out, the logarithm of 1 - E z^(work - gap) splits into powers above and below zero.
    inverse_z = np.exp(2j * np.pi * np.arange(1, len(work)) / POINTS)
    factor = np.r_[(gap - mean_work) / cell, (1 - work * between.conj())[1:] / (1 - inverse_z)]
    rising = np.fft.irfft(np.log(np.abs(factor) + 1e-300) + 1j * np.unwrap(np.angle(factor)))[: POINTS // 2]
    rising[0] = 0
    waits = np.fft.irfft(np.exp(rising.sum() - np.fft.rfft(rising, POINTS)))[: POINTS // 2]
    sojourn = mean_work + max(float(-rising @ np.arange(len(rising)) * cell), 0.0)
    late = np.interp(wait_limit_s * speed, edges, 1 - np.cumsum(waits))
    return Promise(float(sojourn / gap), float(sojourn / speed), float(np.clip(late, 0, 1)))


def utilisation_for(
    *,
    mean_queue: float | None = None,
    mean_sojourn_s: float | None = None,
    late_share: float | None = None,
    **queue: Any,
) -> float:
    """The highest utilisation, from 0.01 to 0.99, that meets every target given. `queue` is as in `time_stable_promise`."""
    targets = mean_queue, mean_sojourn_s, late_share
    if all(target is None for target in targets):
        raise InputError("Give at least one target: mean_queue, mean_sojourn_s or late_share.")

    def excess(utilisation: float) -> float:
        return max(
            value - target
            for value, target in zip(time_stable_promise(utilisation, **queue), targets)
            if target is not None
        )

    if excess(0.01) > 0:
        raise InputError(
            f"The target is unreachable: even 1% utilisation gives {time_stable_promise(0.01, **queue)}. Relax it."
        )
    return 0.99 if excess(0.99) <= 0 else float(brentq(excess, 0.01, 0.99, xtol=1e-5))
