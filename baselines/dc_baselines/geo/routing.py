"""Routing without batteries."""

import numpy as np

from dc_baselines.policy import Policy
from dc_baselines.registry import register
from dc_envs.core.layout import View
from dc_envs.core.records import Array
from dc_envs.problems.geo.task import GeoTask, fill


def by_distance(links: Array, demand_kw: Array, room: Array) -> Array:
    """Give out the load to the sites in order of transfer cost, each up to its room."""
    return fill(demand_kw, room, np.tile(links["nearest"].astype(int), (len(demand_kw), 1)))


@register("nearest", problem="geo")
class Nearest(Policy[GeoTask]):
    """Send load to the site with the lowest transfer cost that has room."""

    def act(self, seen: View) -> Array:
        load = by_distance(self.task.links, seen.demand_kw, self.task.links["capacity"])
        return np.hstack([0 * load, load / np.maximum(seen.demand_kw[:, None], 1e-9)])


@register("even", problem="geo")
class Even(Policy[GeoTask]):
    """Split the load equally."""

    def act(self, seen: View) -> Array:
        return np.tile(np.repeat([0.0, 1.0], len(self.task.sites)), (len(seen), 1))
