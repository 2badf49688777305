"""A flexible connection: the grid's calls to cut the draw, and outages. Both become columns of the trace as it is loaded.

`grid_limit` is what is announced. `outage` is 1 where the grid fails, which nobody is told of before.
"""

from itertools import pairwise
from typing import Annotated

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field

from dc_envs.core.config import Amount, Settings
from dc_envs.core.records import Array
from dc_envs.data.trace import Trace

OUTAGE = "outage"
AMPLE_KW = 1e7  # the limit between calls, where no other is given
OUTAGE_STREAM = 7
LENGTH_SIGMA = 1.0  # of the logarithm of an outage's length


class Calls(Settings):
    firm_kw: Amount
    share_of_hours: Annotated[float, Field(gt=0, le=1)] = 0.01

    def are_on(self, trace: Trace) -> Array:
        """Return, by row: whether its hour is among those of its calendar year with the highest load on the system."""
        load = trace.need("system_load", "`calls` needs, to tell when they come")
        hour = (round(trace.hour[0] * 3600) + trace.step_s * np.arange(len(trace))) // 3600
        hours = (
            pd.DataFrame({"load": load, "year": trace.wall.year}).groupby(hour).agg({"load": "mean", "year": "first"})
        )
        by_year = hours.groupby("year")["load"]
        called = by_year.rank(method="first", ascending=False) <= np.ceil(
            self.share_of_hours * by_year.transform("size") - 1e-9
        )
        return called.loc[hour].to_numpy()

    def caveats(self, trace: Trace, test: range) -> list[str]:
        """Warn of a test split that shares a year with earlier rows, since each year's hours are ranked together."""
        if not (test and test.start) or trace.wall[test.start - 1].year != trace.wall[test.start].year:
            return []
        return [
            f"Calls are ranked over each calendar year, and the test begins on {trace.wall[test.start]:%Y-%m-%d}. So the "
            "test's system load moves the calls before it. To keep them apart, set test_start to 1 January."
        ]


class Outages(Settings):
    per_year: Annotated[float, Field(ge=0, le=1000)]
    median_hours: Annotated[float, Field(gt=0, le=1000)] = 1.5

    def are_on(self, trace: Trace, seed: int) -> Array:
        """Tell for each row whether there is an outage.

        They begin as a Poisson process, and each takes at least one step."""
        rng, years = np.random.default_rng([seed, OUTAGE_STREAM]), len(trace) * trace.step_hours / 8766
        is_down = np.zeros(len(trace), bool)
        for first in rng.integers(len(trace), size=rng.poisson(self.per_year * years)):
            hours = self.median_hours * rng.lognormal(0, LENGTH_SIGMA)
            is_down[first : first + max(round(hours / trace.step_hours), 1)] = True
        return is_down


def with_calls(trace: Trace, calls: Calls | None, outages: Outages | None, limit_kw: float | None, seed: int) -> Trace:
    if calls is None and outages is None:
        return trace
    announced = trace.get("grid_limit", AMPLE_KW if limit_kw is None else limit_kw)
    if calls:
        announced = np.where(calls.are_on(trace), np.minimum(announced, calls.firm_kw), announced)
    trace = trace.adding({"grid_limit": announced})
    if outages:
        trace = trace.adding({OUTAGE: 1.0 * (outages.are_on(trace, seed) | (trace.get(OUTAGE) > 0))}, generated=True)
    return trace


def lowest_ahead(limit_kw: Array, edges: Array) -> Array:
    """Return, by row, the lowest limit in each block after it. Beyond the last row, that one's holds."""
    longer = np.r_[limit_kw, np.full(edges[-1], limit_kw[-1])]
    blocks = [
        sliding_window_view(longer[first + 1 :], stop - first)[: len(limit_kw)].min(axis=1)
        for first, stop in pairwise(edges)
    ]
    return np.column_stack(blocks)
