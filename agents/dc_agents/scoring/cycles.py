"""A battery's cycles by the rainflow count, and the life that they leave it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import rainflow

from dc_envs.core.records import Array
from dc_envs.parts.battery.ageing import Ageing
from dc_envs.parts.battery.part import Battery
from dc_envs.parts.battery.settings import BatterySettings
from dc_envs.problems.task import AnyTask

HOURS_A_YEAR = 8766


def assumed_ageing(task: AnyTask) -> Ageing:
    """Return the cells that are assumed where `ageing` is not set."""
    return Ageing(chemistry="lfp").in_currency(task.config.currency_per_dollar)


class Cycles(NamedTuple):
    """One battery's, over all episodes."""

    settings: BatterySettings
    depths: Array  # shares of the capacity
    counts: Array  # 1 for a whole cycle, and 0.5 for a half
    years: float
    assumed: Ageing  # where the battery's settings have none

    @property
    def ageing(self) -> Ageing:
        return self.settings.ageing or self.assumed

    @property
    def life_used(self) -> Array:
        return self.counts * self.ageing.life_used(self.depths)

    @property
    def years_of_life(self) -> float:
        return min(self.ageing.most_years, self.years / max(self.life_used.sum(), 1e-30))

    @property
    def unpriced_cost(self) -> float:
        if not is_unpriced(self.settings):
            return 0.0
        return self.life_used.sum() * self.assumed.replacement_per_kwh * self.settings.capacity_kwh


def is_unpriced(settings: BatterySettings) -> bool:
    return settings.capacity_kwh > 0 and not (settings.ageing or settings.wear_cost_per_mwh)


def _levels(task: AnyTask, battery: Battery, episode: Array) -> Array:
    """Return a battery's levels by interval and member, from an episode's rows of `out`."""
    info = task.arrays.info(episode)
    levels = info[battery.fields.public_name("level_kwh")]
    if task.day_edges is not None:  # a step has a day's hours
        levels = levels[np.arange(levels.shape[1]) < info["hours"][:, None]]
    return np.vstack([battery.cells["initial_kwh"], levels.reshape(len(levels), -1)])


def cycles_of(task: AnyTask, episodes: list[Array]) -> Iterator[Cycles]:
    """Count the cycles for each battery that has a capacity."""
    for battery in task.batteries:
        paths = [_levels(task, battery, episode) for episode in episodes]
        years = sum(len(path) - 1 for path in paths) * task.hours / HOURS_A_YEAR
        for j, settings in enumerate(battery.each):
            if settings.capacity_kwh:
                # The count leaves out a last point that follows the first at once, so that one is given twice.
                shares = [(np.r_[path[:, j], path[-1, j]] / settings.capacity_kwh).tolist() for path in paths]
                found = [(depth, count) for share in shares for depth, _, count, *_ in rainflow.extract_cycles(share)]
                depths, counts = np.reshape(found, (-1, 2)).T
                yield Cycles(settings, depths, counts, years, assumed_ageing(task))


def wear_measures(batteries: list[Cycles]) -> dict[str, float]:
    """Measure several batteries' wear: full cycles of their joint capacity, and the shortest life."""
    if not batteries:
        return {}
    full_cycles = [each.depths @ each.counts / each.years for each in batteries]
    measured = {
        "cycles_per_year": float(np.average(full_cycles, weights=[each.settings.capacity_kwh for each in batteries])),
        "years_of_life": min(each.years_of_life for each in batteries),
    }
    if any(is_unpriced(each.settings) for each in batteries):
        measured["unpriced_wear"] = sum(each.unpriced_cost for each in batteries)
    return measured
