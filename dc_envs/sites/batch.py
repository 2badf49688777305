"""A batch whose envs are each at a site of their own, drawn anew for every episode.

Sites whose arrays have the same shapes form a *family*, which one call of a kernel steps. Each family has arrays for the
whole batch, in which the envs of other families stand still.
"""

from abc import abstractmethod
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dc_envs.core.arrays import Arrays
from dc_envs.core.batch import Batch
from dc_envs.core.compiling import compiled_no_alloc
from dc_envs.core.config import Config, Split
from dc_envs.core.kernel import BAD_ACTION, KEY, ROW, Stepper, stream, uniform
from dc_envs.core.pool import Pool
from dc_envs.core.records import Array
from dc_envs.core.simulation import Simulation
from dc_envs.core.state import State
from dc_envs.errors import InputError, unknown
from dc_envs.problems.task import AnyTask
from dc_envs.sites.site import Site

SITE_STREAM = 1  # of an env's key; stream 0 draws its first row


@compiled_no_alloc
def _draw_sites(clock: Array, which: Array, count: int, drawn: Array) -> None:
    for k, i in enumerate(which):
        drawn[k] = int(uniform(stream(clock[i, KEY], SITE_STREAM))[1] * count)


def _shape_of(task: AnyTask) -> Hashable:
    """Return a key that is equal for tasks that can be of one family."""
    if task.direct.steps_in_python:
        return id(task)
    shapes = tuple((part.shape, part.dtype) for part in task.arrays.initial)
    return shapes, repr(task.arrays.columns), repr(task.direct.layout.slices), task.direct.action_size


class Family:
    def __init__(self, tasks: list[AnyTask], size: int, reported: Arrays) -> None:
        first, self.tasks = tasks[0], tasks
        self.clock = np.zeros((size, 4), np.int64)
        self.state = tuple(np.repeat(part[None], size, axis=0) for part in first.arrays.initial)
        self.task_of = np.zeros(size, np.int64)
        self.out_size, self.places = first.arrays.out_size, first.arrays.places_in(reported)
        self.reports_alike = first.arrays.columns == reported.columns

    @cached_property
    def pool(self) -> Pool[AnyTask]:
        return Pool(self.tasks, self.task_of if len(self.tasks) > 1 else None)

    @cached_property
    def stepper(self) -> Stepper:
        return self.tasks[0].measuring_stepper(self.clock, self.state, self.pool)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("pool", "stepper")}


class Place(NamedTuple):
    """A site, and where its envs are stepped."""

    site: "Site"
    family: Family
    number: int  # among the family's tasks


class SitePool(Simulation[Config]):
    """What a batch needs of an env's sites."""

    pool: list[Site]  # the sites that episodes are drawn from

    @abstractmethod
    def asked_for(self, drawn: Site, values: object, made: Sequence[Site]) -> Site:
        """Return the site of the reset option `site`."""


class SiteBatch(Batch):
    task: SitePool

    def __init__(self, sites: SitePool, size: int) -> None:
        super().__init__(sites, size)
        self.state = ()  # the families have it
        kin: dict[Hashable, list[AnyTask]] = {}
        keys = [_shape_of(site.task) if size > 1 else id(site.task) for site in sites.pool]  # one env needs no pool
        for key, site in zip(keys, sites.pool):
            kin.setdefault(key, []).append(site.task)
        families = {key: Family(tasks, size, sites.arrays) for key, tasks in kin.items()}
        self.pool_places = [
            Place(site, families[key], kin[key].index(site.task)) for key, site in zip(keys, sites.pool)
        ]
        self.places = np.empty(size, object)
        self._assign(self.everyone, self.pool_places[0])
        self._regroup()

    @classmethod
    def check_split(cls, task: Any, split: Split | None) -> None:
        for site in task.pool:
            Batch.check_split(site.task, split)

    def _assign(self, envs: Array, place: Place) -> None:
        for i in envs.tolist():
            self.places[i] = place
        place.family.task_of[envs] = place.number

    def _regroup(self) -> None:
        by_family: dict[Family, list[int]] = {}
        for i, place in enumerate(self.places):
            by_family.setdefault(place.family, []).append(i)
        self.members = {family: np.array(envs) for family, envs in by_family.items()}
        self.site_values = [place.site.values for place in self.places]

    def restart(self, which: Array, options: dict[str, Any] | None = None) -> None:
        """Begin new episodes, as on a Batch. The option `site` gives values to keywords, in place of the drawn ones."""
        if self.restore_option(which, options):
            return
        options = dict(options or {})
        for name in options.keys() - {"site", "start"}:
            raise unknown("reset option", name, ["site", "start", "state"])
        asked, drawn = options.pop("site", None), np.empty(len(which), np.int64)
        _draw_sites(self.clock, which, len(self.pool_places), drawn)
        places = {number: self.pool_places[number] for number in np.unique(drawn).tolist()}
        if asked is not None:
            places = self._places_asked_for(places, asked)
        try:
            for number, place in places.items():
                envs = which[drawn == number]
                self.start_episodes(place.site.task, place.family.state, envs, options)
                self._assign(envs, place)
        finally:
            self._regroup()

    def _places_asked_for(self, drawn: dict[int, Place], values: Any) -> dict[int, Place]:
        """A site from outside the pool is a family of its own, and is dropped when no env is there any more."""
        known = {id(place.site): place for place in [*self.pool_places, *self.places]}
        sites = [place.site for place in known.values()]
        places = {}
        for number, place in drawn.items():
            site = self.task.asked_for(place.site, values, sites)
            if id(site) not in known:
                Batch.check_split(site.task, None)
                known[id(site)] = Place(site, Family([site.task], self.size, self.task.arrays), 0)
                sites.append(site)
            places[number] = known[id(site)]
        return places

    def arrays_at(self, i: int) -> tuple[Array, ...]:
        return self.places[i].family.state

    def set_states(self, states: list[State], which: Array) -> None:
        places = {}
        for i in which.tolist():
            if (site := states[i].site) is None:
                raise InputError("This state is of an env without `vary`. Make both envs with the same keywords.")
            [places[i]] = self._places_asked_for({i: self.pool_places[0]}, site).values()
            states[i].check_fit(places[i].site.task)
        for i, place in places.items():
            self._assign(np.array([i]), place)
        self._regroup()
        self.copy_in(states, which)

    def first_out(self, which: Array) -> Array:
        out = np.zeros((self.size, self.task.arrays.out_size))
        for family, envs in self.members.items():
            out[envs[:, None], family.places] = family.tasks[0].arrays.resting_out(family.state[0][envs])
        return out[which]

    def task_at(self, i: int) -> AnyTask:
        return self.places[i].site.task

    def times(self) -> Array:
        return np.array(
            [self.task_at(i).timeline.times.take(row, mode="clip") for i, row in enumerate(self.clock[:, ROW])]
        )

    @cached_property
    def stepper(self) -> Stepper:
        return self._step

    def _step(self, actions: Array, obs: Array, out: Array) -> int:
        [first, *others] = self.members
        if not others and first.reports_alike:
            first.clock[:] = self.clock
            ended = first.stepper(actions, obs, out)
            self.clock[:] = first.clock
            return ended
        ended, out[:] = 0, 0.0
        for family, envs in self.members.items():
            family.clock[:] = 0
            family.clock[envs] = self.clock[envs]
            own_obs, own_out = np.empty_like(obs), np.zeros((self.size, family.out_size))
            own_ended = family.stepper(actions, own_obs, own_out)
            if own_ended == BAD_ACTION:
                return BAD_ACTION
            ended += own_ended
            self.clock[envs], obs[envs] = family.clock[envs], own_obs[envs]
            out[envs[:, None], family.places] = own_out[envs]
        return ended
