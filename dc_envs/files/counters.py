"""Running totals: a meter's own count of energy, read at each stamp."""

import re

import numpy as np

from dc_envs.core.records import Array

HEADINGS = re.compile(
    r"(?i)cumul|kumul|counter|running|register|z[äa]e?hlerstand|meter ?read|\bindex\b|lifetime|"
    r"(?:joules|requests)_total\b|\b[12]\.8\.\d"
)
LONGEST_SPREAD_S = 3 * 3600  # the energy of a longer gap is not spread over it
JUMP = 10  # times the highest usual rate, a rise is a new meter and not energy


def _in_order(times: Array, readings: Array) -> tuple[Array, Array]:
    """Return a counter's readings without missing readings, nor the zeros that a logger writes while it cannot reach the
    meter."""
    is_read = ~np.isnan(readings)
    times, first = np.unique(times[is_read], return_index=True)
    readings = readings[is_read][first]
    nonzero = np.flatnonzero(readings)
    if len(nonzero) < 2:
        return times, readings
    following = np.searchsorted(nonzero, np.arange(len(readings))).clip(1, len(nonzero) - 1)
    before, after = nonzero[following - 1], nonzero[following]
    rows = np.arange(len(readings))
    is_dropout = (readings == 0) & (before < rows) & (rows < after) & (readings[after] >= readings[before])
    return times[~is_dropout], readings[~is_dropout]


def is_running_total(heading: str, times: Array, readings: Array) -> bool:
    """Whether readings only rise, but for a rare reset. A count of rows, or a steady ramp from zero, is no meter."""
    changes = np.diff(readings[:2000])
    if min((changes > 0).sum(), (changes < 0).sum()) > 0.3 * len(changes) and (np.diff(times[:2000]) > 0).all():
        return False  # most columns are settled without sorting
    _, readings = _in_order(times, readings)
    changes = np.diff(readings)
    rises, is_fall = changes[changes > 0], changes < 0
    is_named = bool(HEADINGS.search(heading))
    if not len(rises):
        return is_named and len(readings) > 2 and not is_fall.any()
    is_reset = readings[1:][is_fall] < 0.5 * readings[:-1][is_fall]
    if readings.min() < 0 or is_reset.sum() > max(0.15 * len(rises), 1) or (~is_reset).sum() > 0.02 * len(rises):
        return False
    usual = np.median(rises)
    if np.mean(np.isclose(rises, usual)) > 0.9 and not is_named:
        return len(rises) >= 3 and usual != 1 and np.median(readings) > 30 * usual and readings[0] > 2 * usual
    is_far_above_its_steps = np.median(readings) > 100 * usual
    return len(rises) >= (2 if is_named or is_far_above_its_steps else 20)


def rates_of(times: Array, readings: Array, starts: Array, step_s: int) -> tuple[Array, int]:
    """The mean rise an hour in each interval, and the number of resets and jumps. Those, and long gaps, give NaN."""
    times, readings = _in_order(times, readings)
    if len(times) < 2:
        return np.full(len(starts), np.nan), 0
    rises, seconds = np.diff(readings), np.diff(times)
    rates = rises / seconds
    highest = np.sort(rates[rates > 0])[::-1]
    limit = JUMP * highest[min(max(3, len(highest) // 200), len(highest) // 2)] if len(highest) else np.inf

    rolled = rises + 10 ** np.ceil(np.log10(np.maximum(readings[:-1], 1e-9)))  # as if it had passed 99...9
    rises = np.where((rises < 0) & (rolled / seconds <= 2 * limit / JUMP) & (rolled < -rises / 20), rolled, rises)
    is_break = (rises < 0) | (rises / seconds > limit)
    is_unknown = is_break | (seconds > max(LONGEST_SPREAD_S, 1.5 * np.median(seconds)))

    edges = np.r_[starts, starts[-1] + step_s]
    energy = np.diff(np.interp(edges, times, np.r_[0, np.cumsum(np.where(is_unknown, 0, rises))]))
    known_s = np.diff(np.interp(edges, times, np.r_[0, np.cumsum(np.where(is_unknown, 0, seconds))]))
    return np.where(known_s > 0.9 * step_s, energy * 3600 / np.maximum(known_s, 1), np.nan), int(is_break.sum())
