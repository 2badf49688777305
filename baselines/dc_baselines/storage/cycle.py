"""The plan for an average cycle, which TBA and NOA follow: the certainty-equivalent problem of Kwon (2017, 4.18)."""

import numpy as np

from dc_baselines.planning.exact import schedule
from dc_baselines.storage.prices import price_unit, relative_price
from dc_envs.core.layout import View
from dc_envs.core.records import Array
from dc_envs.data.markov import phase_of
from dc_envs.parts.horizon import Outlook
from dc_envs.problems.storage.task import StorageTask


class AverageCycle:
    """The average cycle of prices that a rule plans on.

    As published the cycle is a day of mean prices. Otherwise it is a week, and prices are first made relative."""

    def __init__(self, task: StorageTask, as_published: bool) -> None:
        train, day = task.seen("train"), task.steps_a_day
        self.step_s = task.step_s
        self.length = day if as_published or len(train) < 28 * day else 7 * day
        phase = self.phase(train)
        # Weekdays pool their statistics, and so do the two days of the weekend.
        pool = np.arange(self.length) % day + day * (np.arange(self.length) >= 5 * day)

        def mean(values: Array) -> Array:
            counts = np.bincount(pool[phase], minlength=2 * day)
            totals = np.bincount(pool[phase], values, 2 * day)
            return np.where(counts, totals / np.maximum(counts, 1), values.mean())[pool]

        price = mean(train.price if as_published else relative_price(train) * np.median(price_unit(train)))
        self.net = mean(train.demand_kw - train.solar_kw)
        self.net_deviation = np.sqrt(sum(mean((x - mean(x)[phase]) ** 2) for x in (train.demand_kw, train.solar_kw)))
        # A few cycles before and after make the middle one start and end at the same level.
        laps = 1 + 7 * day // self.length
        steps = np.tile(Outlook(task.hours, self.net, price, 0.0, 0.0).steps(), (2 * laps + 1, 1))
        shares, levels, _ = schedule(task.sites, steps, task.site["initial_kwh"], price.mean())
        middle = slice(laps * self.length, (laps + 1) * self.length)
        self.level_after = levels[middle]
        self.power = shares[middle] * np.where(shares[middle] > 0, task.config.charge_kw, task.config.discharge_kw)

    def phase(self, seen: View) -> Array:
        return phase_of(seen.hour, seen.weekday, self.step_s) % self.length
