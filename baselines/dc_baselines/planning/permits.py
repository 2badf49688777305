"""What an hour of a generator's permit is worth, from the training split.

Each training hour has a gain from running: what the kW are worth at its price and its share of the system's peaks, and in
a call the work that they save once the batteries are empty. With n hours left, one more is worth the n-th best gain that
the rest of a training year held.
"""

import numpy as np
import pandas as pd

from dc_envs.core.records import Array
from dc_envs.parts.generator import Generator
from dc_envs.parts.throttle import Throttle
from dc_envs.problems.site import AnyMeteredTask

DAYS_A_YEAR = 366


def shedding_cost(task: AnyMeteredTask, short_kw: Array, it_kw: Array) -> Array:
    """Return the cost of an hour without so many kW: the cheapest work first, and then unserved load."""
    pieces = [
        (cost, piece.width * piece.cut)
        for part in task.parts
        if isinstance(part, Throttle)
        for cost, piece in zip(part.cost_per_mwh, part.pieces)
    ]
    total = np.zeros(len(short_kw))
    for cost, share in sorted(pieces):
        cut_kw = np.minimum(short_kw, share * it_kw)
        total, short_kw = total + cost * cut_kw / 1000, short_kw - cut_kw
    return total + task.config.unmet_price_per_mwh * short_kw / 1000


def _beyond_the_batteries(task: AnyMeteredTask, short_kw: Array) -> Array:
    """Return the shortfall that the batteries leave by row, if they are full when each call begins."""
    cells = [battery.cells[0] for battery in task.batteries]
    usable_kwh = sum((each.capacity_kwh - each.reserve_kwh) * each.discharge_efficiency for each in cells)
    given_kw = np.minimum(short_kw, sum(each.discharge_kw for each in cells))
    given_kwh = pd.Series(given_kw * task.hours).groupby(np.cumsum(short_kw == 0)).cumsum().to_numpy()
    return short_kw - given_kw + ((given_kwh - usable_kwh) / task.hours).clip(0, given_kw)


def hourly_gains(task: AnyMeteredTask, generator: Generator) -> Array:
    """Return the gain from running by training row. Those of an outage use no permit, and have none."""
    rows, most_kw = slice(task.splits["train"].stop), generator.engines[0].most_kw
    signals, limit_kw = task.signals[rows], task.meter.limit_kw[rows]
    net_kw = task.idle_kw[rows] - signals["solar"]
    price = signals["price"].copy()
    if peaks := task.system_peaks:
        price[peaks.peaks_in(0, rows.stop)] += 1000 * peaks.rule.rate / task.hours
    short_kw = _beyond_the_batteries(task, (net_kw - limit_kw).clip(0))
    saved = shedding_cost(task, short_kw, signals["demand"])
    saved -= shedding_cost(task, (short_kw - most_kw).clip(0), signals["demand"])
    margin = price - generator.cost_per_mwh(task.config.carbon_price_per_tonne)
    output_kw = np.minimum(np.where(margin > 0, net_kw.clip(0) + task.config.export_kw, short_kw), most_kw)
    in_place_of_work_kw = np.minimum(short_kw, most_kw)
    return (saved + (margin * output_kw - price * in_place_of_work_kw) / 1000).clip(0) * (limit_kw > 0)


class HourValue:
    def __init__(self, task: AnyMeteredTask, generator: Generator) -> None:
        self.generator, self.step_hours = generator, task.hours
        self.gains = hourly_gains(task, generator)
        self.days = np.asarray(task.trace.wall.day_of_year[: len(self.gains)])
        self._ranked: dict[int, tuple[Array, float]] = {}

    def _rest_of_year(self, day: int) -> tuple[Array, float]:
        """The gains of those days in training, best first, and how many rows of them stand for one hour.

        Where training has less than half of those days, all of it stands in."""
        if day not in self._ranked:
            gains, hours_left = self.gains[self.days >= day], 24 * (DAYS_A_YEAR + 1 - day)
            if len(gains) * self.step_hours < hours_left / 2:
                gains = self.gains
            self._ranked[day] = -np.sort(-gains[gains > 0]), len(gains) / hours_left
        return self._ranked[day]

    def __call__(self, day: float, hours_used: float) -> float:
        ranked, rows_an_hour = self._rest_of_year(round(day))
        rank = int(max(self.generator.engines[0].hours_per_year - hours_used, 0) * rows_an_hour)
        return float(ranked[rank]) if rank < len(ranked) else 0.0
