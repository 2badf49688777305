"""Fit an iteration's three times to a recorded run, by least squares on the simulated latencies."""

import warnings
from itertools import product

import numpy as np

from dc_envs.core.records import Array, Table
from dc_envs.errors import InputError
from dc_envs.parts.replicas.engine import Model
from dc_envs.parts.replicas.replay import replayed

FEWEST_TIMED, MOST_REQUESTS = 30, 20_000
TIMES = ("base_s", "per_token_s", "per_cached_s")
MEASURES = ("first_token", "per_token", "latency")
FIRST_TOKEN_WEIGHT = 0.3  # single first tokens scatter the most
PRIOR = 0.1  # a weak pull towards equal shares, so that a time which the log leaves open does not go to zero
NO_SPREAD, LITTLE_SPREAD = 0.05, 0.2  # from the 10th to the 90th percentile, as a share of the mean


def latencies(arrival_s: Array, outputs: Array, times: Array) -> Array:
    """Return each request's time to its first token, its mean time for each later one, and its whole latency."""
    first, last = times.T
    return np.array([first - arrival_s, (last - first) / np.maximum(outputs - 1, 1), last - arrival_s])


def _spread(values: Array) -> float:
    low, high = np.quantile(values, [0.1, 0.9])
    return float((high - low) / values.mean())


def _batch_sizes(times: Array) -> Array:
    """Return how many requests were decoding, on average, while each one was."""
    moments, changes = times.ravel(), np.tile([1, -1], len(times))
    order = np.argsort(moments, kind="stable")
    area = np.r_[0, np.cumsum(np.cumsum(changes[order])[:-1] * np.diff(moments[order]))]
    return np.diff(np.interp(times, moments[order], area)).ravel() / np.diff(times).ravel()


def _check_variety(lengths: Array, times: Array) -> None:
    if len(times) < FEWEST_TIMED:
        raise InputError(
            f"The log is too short to fit: {len(times)} requests have a first and a later last token's time, and "
            f"{FEWEST_TIMED} must. Record a longer run, with first_token_s and last_token_s."
        )
    if max(_spread(_batch_sizes(times)), _spread(lengths[:, 0])) < NO_SPREAD:
        raise InputError(
            "The log is too uniform to fit: its prompts are alike and its batch never varies, so the three times cannot be "
            "told apart. Record a run whose load rises and falls, with prompts of several lengths."
        )


def fitted_times(
    model: Table[Model], replicas: int, arrival_s: Array, lengths: Array, times: Array
) -> tuple[Array, dict[str, float]]:
    """Return the three TIMES, and the fit's error in each mean of MEASURES. Requests whose `times` are NaN only add load."""
    from scipy.optimize import least_squares, minimize  # it is slow to import

    is_timed = (times[:, 0] > arrival_s) & (times[:, 1] > times[:, 0]) & (lengths[:, 1] > 1)
    stop = int(is_timed.argmax()) + MOST_REQUESTS
    if stop < len(arrival_s):  # later arrivals are left out, so those that they slowed cannot count
        is_timed = (is_timed & (times[:, 1] < arrival_s[stop]))[:stop]
        arrival_s, lengths, times = arrival_s[:stop], lengths[:stop], times[:stop]
    _check_variety(lengths[is_timed], times[is_timed])
    recorded = latencies(arrival_s, lengths[:, 1], times)[:, is_timed]
    means, weights = recorded.mean(axis=1, keepdims=True), np.array([[FIRST_TOKEN_WEIGHT], [1], [1]])

    # The search is over each time's share of a usual iteration.
    batch, (inputs, outputs) = _batch_sizes(times[is_timed]).mean() / replicas, lengths.mean(axis=0)
    whole = means[1, 0] / np.array([1, batch * (1 + inputs / outputs), batch * (inputs + outputs / 2)])

    def simulated(shares: Array) -> Array:
        for name, seconds in zip(TIMES, shares * whole):
            model[name] = seconds
        return latencies(arrival_s, lengths[:, 1], replayed(model, replicas, arrival_s, lengths))[:, is_timed]

    def residuals(shares: Array) -> Array:
        """Each request's errors, and with as much weight as all of those, the errors of the means."""
        errors = (simulated(shares) - recorded) / means
        return np.r_[
            (weights * errors).ravel(), errors.mean(axis=1) * np.sqrt(errors.shape[1]), PRIOR * np.log(3 * shares)
        ]

    starts = [np.array(shares) / sum(shares) for shares in product([1.0, 4.0], repeat=3)][:-1]
    fits = [least_squares(residuals, start, bounds=(1e-4, np.inf), diff_step=0.02, max_nfev=40) for start in starts]
    # Simulated latencies move in small jumps, at which gradients stall. So a simplex goes on from each end.
    simplex = dict(method="Nelder-Mead", bounds=[(1e-4, np.inf)] * 3, options={"maxfev": 150})
    fits = [minimize(lambda shares: np.square(residuals(shares)).sum(), fit.x, **simplex) for fit in fits]
    shares = min(fits, key=lambda fit: fit.fun).x
    if shares[0] < 0.02 or _spread(_batch_sizes(times[is_timed])) < LITTLE_SPREAD:
        warnings.warn(
            "The batch hardly varies in this log, so the base time is poorly known, and the fit holds only near this load. "
            "Record a run whose load rises and falls.",
            stacklevel=3,
        )
    errors = simulated(shares).mean(axis=1) / means[:, 0] - 1
    return shares * whole, dict(zip(MEASURES, errors.round(4).tolist()))
