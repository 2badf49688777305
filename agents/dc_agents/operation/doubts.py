"""Live readings against the site's own trace: a wrong unit or sign is refused, and a lone impossible value is left out.

Scales are judged by medians over all the readings, so a true rise in the load or a spike in the price passes.
"""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from dc_envs.core.records import Array
from dc_envs.data.tables import ON_DEMAND, signal_named
from dc_envs.data.trace import Trace
from dc_envs.errors import InputError
from dc_envs.parts.meter.calls import AMPLE_KW
from dc_envs.problems.site import AnyMeteredTask

GRID, LIMIT = "grid_kw", "grid_limit"
LOWEST_SHARE = 0.1  # of the trace's lowest demand: a reading below it is taken for a fault of the meter
ODD, WRONG = 3.0, 20.0  # factors beyond the trace's most unusual week: the first gets a warning, the second an error
ODD_PRICE, WRONG_PRICE = 5.0, 50.0
IMPOSSIBLE, IMPOSSIBLE_PRICE = 10.0, 1000.0  # times the trace's highest power, or its usual price
ERROR_CODES = (9999, 32_767, 32_768, 65_535, 99_999, 999_999, 2**31 - 1, 2**31, 2**32 - 1)  # of meters and loggers
WEATHER = {"temperature": (-70.0, 60.0), "humidity": (0.0, 101.0)}
MOST_LEFT_OUT = 0.01  # of the readings


def _usual(task: AnyMeteredTask) -> dict[str, Array]:
    """The trace's columns whose scale is known, and what the meter of a site that does nothing would show."""
    columns = task.trace.columns
    known = {name: values for name, values in columns.items() if signal_named(name) == name or name in ON_DEMAND}
    known.pop(LIMIT, None)  # it is checked apart, since no limit may be left out
    idle_kw = getattr(task, "idle_kw", task.signals["demand"]) - task.signals["solar"]
    return known | {GRID: idle_kw.clip(-task.config.export_kw)}


class Expected:
    """What one column has been like in the site's trace."""

    def __init__(self, name: str, values: Array, task: AnyMeteredTask) -> None:
        self.name, self.step_hours, self.is_price = name, task.hours, "price" in name
        self.quantile = 0.95 if name == "solar" else 0.5  # half of the day is dark
        weeks = np.array_split(values, max(len(values) // (7 * task.steps_a_day), 1))
        sizes = [np.quantile(np.abs(week), self.quantile) for week in weeks]
        self.least, self.most = 0.0 if name == "solar" else min(sizes), max(sizes)
        self.sign = np.sign(np.median(values)) if all(np.median(week) * np.median(values) > 0 for week in weeks) else 0
        self.highest = np.abs(values).max()
        if name == GRID:  # the batteries add to it, and may be all that there is
            self.highest += task.power_scale
            self.most = max(self.most, task.power_scale)
        self.ceiling = IMPOSSIBLE * self.highest
        if self.is_price:
            self.ceiling = max(self.ceiling, IMPOSSIBLE_PRICE * self.most)

    def check_scale(self, values: Array) -> None:
        size = np.quantile(np.abs(values), self.quantile)
        if self.name in WEATHER or not self.highest:
            return
        if np.median(values) * self.sign < 0:
            raise InputError(
                f"The readings of {self.name!r} have the opposite sign to the site's trace. Turn it round."
            )
        factor = max(size / max(self.most, 1e-30), self.least / max(size, 1e-30))
        usual = f"{self.least:.4g} to {self.most:.4g}"
        found = f"The readings of {self.name!r} are about {size:.4g}, and the site's trace has {usual}."
        odd, wrong = (ODD_PRICE, WRONG_PRICE) if self.is_price else (ODD, WRONG)
        is_energy = self.name in ("demand", GRID) and self.step_hours <= 0.25 and size < 0.5 * self.least
        is_energy = is_energy and 0.85 * self.least < size / self.step_hours < 1.15 * self.most
        if factor > wrong or is_energy:
            unit = "per MWh" if self.is_price else "in the trace's unit, which for power is kW and not kWh"
            raise InputError(
                f"{found} Give them {unit}. If the site has changed so much, make the env from a newer trace."
            )
        if factor > odd:
            warnings.warn(f"{found} Check their unit.", stacklevel=5)

    def are_impossible(self, values: Array) -> Array:
        if self.name in WEATHER:
            return (values < WEATHER[self.name][0]) | (values > WEATHER[self.name][1])
        is_code = np.isin(np.abs(values), ERROR_CODES) & (np.abs(values) > 1.5 * self.highest)
        if self.is_price:  # some markets cap their prices at 9,999
            is_code &= np.abs(values) > 9999
        return is_code | (np.abs(values) > (self.ceiling or np.inf))


def _check_limit(task: AnyMeteredTask, limit_kw: Array) -> None:
    """Refuse limits that are all far too low for the site, as in MW. Warn of some that are, or of all far too high."""
    limit_kw, usual_kw = limit_kw[limit_kw > 0], task.meter.announced_kw[task.meter.announced_kw > 0]
    if not len(limit_kw):
        return
    least_kw = min(usual_kw.min(initial=np.inf), max(task.idle_kw.mean(), task.power_scale))
    if np.median(limit_kw) * WRONG < least_kw:
        raise InputError(
            f"The readings of {LIMIT!r} are about {np.median(limit_kw):.4g}, and the site needs {least_kw:,.0f} kW or more. "
            "Give them in kW."
        )
    if limit_kw.min() * WRONG**2 < least_kw:
        warnings.warn(f"{LIMIT!r} is as low as {limit_kw.min():g} kW. It counts, but check its unit.", stacklevel=5)
    if WRONG * usual_kw.max(initial=0) < limit_kw.min() < AMPLE_KW:
        warnings.warn(
            f"{LIMIT!r} is at least {limit_kw.min():g} kW, far above the trace's. Check its unit.", stacklevel=5
        )


def _without_dropouts(readings: Trace, lowest_kw: float) -> Trace:
    """Replace each demand that is far below any in the site's trace by the last one that is not."""
    demand_kw = readings.get("demand", np.nan)
    is_dropout = demand_kw < LOWEST_SHARE * lowest_kw
    if not (lowest_kw > 0 and is_dropout.any()):
        return readings
    last = np.flatnonzero(is_dropout)[-1]
    warnings.warn(
        f"'demand' is {demand_kw[last]:g} at {readings.wall[last]}, and the site's trace never falls below "
        f"{lowest_kw:,.0f} kW. An earlier reading stands in for {is_dropout.sum():,} like it. Check the meter and its sign.",
        stacklevel=5,
    )
    stand_ins = pd.Series(np.where(is_dropout, np.nan, demand_kw)).ffill().bfill().fillna(lowest_kw)
    return readings.adding({"demand": np.where(is_dropout, stand_ins, demand_kw)})


class Doubts:
    def __init__(self, task: AnyMeteredTask) -> None:
        self.task, self.lowest_demand_kw = task, float(task.trace.get("demand").min())
        self.expected = {name: Expected(name, values, task) for name, values in _usual(task).items()}

    def mended(self, readings: Trace) -> Trace:
        """Check the readings, and return them without impossible values.

        In place of a value that is left out stands the one before it."""
        columns = dict(readings.columns)
        for name, values in readings.columns.items():
            if name not in self.expected or np.isnan(values).all():
                continue
            expected = self.expected[name]
            expected.check_scale(values[~np.isnan(values)])
            rows = np.flatnonzero(expected.are_impossible(values))
            if not len(rows):
                continue
            what = f"{name!r} is {values[rows[-1]]:g} at {readings.wall[rows[-1]]}, which cannot be true of this site"
            if (np.diff(rows) == 1).any() or len(rows) > MOST_LEFT_OUT * len(values):
                raise InputError(f"{what}, and so are {len(rows) - 1:,} more. Check the meter, and the column's unit.")
            warnings.warn(
                f"{what}. It is left out" + (f", as are {len(rows) - 1} more." if len(rows) > 1 else "."), stacklevel=4
            )
            columns[name] = values.copy()
            columns[name][rows] = values[np.where(rows > 0, rows - 1, 1)]
        _check_limit(self.task, readings.get(LIMIT))
        return _without_dropouts(replace(readings, columns=columns), self.lowest_demand_kw)
