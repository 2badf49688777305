"""What an environment with `vary` or `test_sites` has in place of one task: a task for each site."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from functools import cached_property, partial
from typing import Any, Self

from dc_envs.core.config import Config
from dc_envs.core.kernel import Stepper
from dc_envs.core.memory import check_memory
from dc_envs.core.pool import Pool
from dc_envs.core.records import Array
from dc_envs.data.sources import reading_once
from dc_envs.data.trace import Trace
from dc_envs.errors import InputError, listing
from dc_envs.parts.battery.part import Battery
from dc_envs.parts.battery.settings import BatterySettings
from dc_envs.parts.meter.settings import MeterConfig
from dc_envs.problems.base_task import Shared
from dc_envs.problems.task import AnyTask
from dc_envs.sites.batch import SiteBatch, SitePool
from dc_envs.sites.held_out import without_test_sites
from dc_envs.sites.site import Site, identity_of
from dc_envs.sites.variation import Between, SiteValues, Variation, check_path, drawn_sites, keywords_at, names_of

ONE_SITE = "This env has many sites, and {} serves one. Make an env without `vary` and `test_sites`, with that site's keywords."
CELL_KEYWORDS = BatterySettings.model_fields.keys() - {"charge_kw", "discharge_kw"}  # the rates set a site's scales
BYTES_A_ROW = 500  # of a task's tables, beside its features
BYTES_A_SITE = 100_000


def _is_of_cells(path: str) -> bool:
    keys = path.split(".")
    return keys[2 if keys[0] == "parts" and len(keys) > 2 else 0] in CELL_KEYWORDS


class SiteMaker:
    """The maker of an env's sites, which reads each trace once.

    Sites that differ only in their batteries' cells share their tables by row."""

    def __init__(self, task_type: type[AnyTask], keywords: Mapping[str, Any]) -> None:
        self.task_type, self.keywords = task_type, dict(keywords)
        self._first_with_tables: dict[Hashable, AnyTask] = {}
        self._traces: dict[Hashable, Trace] = {}

    def config_at(self, values: SiteValues) -> Config:
        kind = self.task_type.config_type
        return kind.parse(keywords_at(values, self.keywords, kind))

    def tables_key(self, values: SiteValues, config: Config) -> Hashable:
        if not issubclass(self.task_type.config_type, MeterConfig):
            return identity_of(values)
        parts = getattr(config, "parts", {"battery": config}).values()
        states = [Battery(part).state_shape for part in parts if isinstance(part, BatterySettings)]
        others = {path: value for path, value in values.items() if not _is_of_cells(path)}
        return identity_of([others, states])

    def make(self, values: SiteValues, config: Config, keep: bool = True) -> Site:
        """Make a site. Unless it is to `keep` them, later sites cannot share this one's tables."""
        key = self.tables_key(values, config)
        if first := self._first_with_tables.get(key):
            return Site(values, self.task_type(config, first.trace, first.splits, first.shared))
        with reading_once(self._traces if keep else dict(self._traces), identity_of):
            task = self.task_type(config)
        if keep:
            self._first_with_tables[key] = task
        return Site(values, task)


@contextmanager
def _blaming(what: str, values: SiteValues) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"At {what} ({names_of([values])[0]}): {error}") from None


def _difference(task: AnyTask, first: AnyTask) -> str:
    """How a site's observation or action differs from the first site's; empty if it does not."""
    ours, theirs = ({name: field.shape for name, field in each.layout.fields.items()} for each in (task, first))
    if list(ours.items()) != list(theirs.items()):
        fields = [name for name in ours | theirs if ours.get(name) != theirs.get(name)]
        return f"observation, in {listing(fields) or 'the order of its fields'}"
    return "" if task.spaces.pair()[1] == first.spaces.pair()[1] else "action"


def check_fit(site: Site, first: Site) -> None:
    paths = [
        path
        for path in first.values | site.values
        if identity_of(site.values.get(path)) != identity_of(first.values.get(path))
    ]
    at = "; ".join(names_of([first.values, site.values]))
    if site.task.step_s != first.task.step_s and "step_minutes" not in paths:
        steps = f"{first.task.step_s / 60:g} and {site.task.step_s / 60:g} minutes"
        raise InputError(f"The traces do not fit: {at} have steps of {steps}. Set step_minutes for all.")
    if difference := _difference(site.task, first.task):
        raise InputError(
            f"{listing(paths)} cannot vary like this: the sites ({at}) differ in the {difference}. All sites need the "
            "same spaces, and so traces with the same columns. Give that keyword one value."
        )


class Sites(SitePool):
    """The sites of an env with `vary` or `test_sites`.

    `pool` has the sites that episodes are drawn from. Their spaces are all the first's."""

    batch_type = SiteBatch

    def __init__(self, maker: SiteMaker, pool: list[Site], tested: list[Site]) -> None:
        self.maker, self.pool, self.tested = maker, pool, tested
        self.first = first = pool[0].task
        super().__init__(first.config)
        self.problem, self.panels, self.labels = first.problem, first.panels, first.labels  # type: ignore[misc]
        self.layout, self.spaces, self.action_size = first.layout, first.spaces, first.action_size
        self.arrays = first.arrays.reporting_all_of([site.task.arrays for site in pool])

    @classmethod
    def from_keywords(cls, task_type: type[AnyTask], variation: Variation, keywords: Mapping[str, Any]) -> Self:
        """Every site's keywords are checked before any trace is read."""
        maker = SiteMaker(task_type, keywords)
        drawn, tested = site_values(maker, variation)
        configs = []
        for values in [*drawn, *tested]:
            with _blaming("a site", values):
                configs.append(maker.config_at(values))
        tables = len({maker.tables_key(*pair) for pair in zip([*drawn, *tested], configs)})
        sites: list[Site] = []
        for values, config in zip([*drawn, *tested], configs):
            with _blaming("a site", values):
                sites.append(maker.make(values, config))
            check_fit(sites[-1], sites[0])
            if len(sites) == 1:
                _check_room(sites[0].task, tables, len(configs))
        test_sites = sites[len(drawn) :]
        return cls(maker, without_test_sites(sites[: len(drawn)], test_sites), test_sites)

    @property
    def scored(self) -> dict[str, Site]:
        """The sites that are scored, by name: the test sites, or without any the pool's."""
        sites = self.tested or self.pool
        return dict(zip(names_of([site.values for site in sites]), sites))

    def asked_for(self, drawn: Site, values: object, made: Sequence[Site]) -> Site:
        """The site of the reset option `site`. What that leaves open is as at the `drawn` one. It may be one of
        those that have been `made`."""
        if not isinstance(values, Mapping):
            raise InputError(f'The option site must be a mapping such as {{"capacity_kwh": 3000}}; got {values!r}.')
        for path in values:
            check_path(path, "the option site")
        values = {**drawn.values, **values}
        identity = identity_of(values)
        site = next((site for site in [*made, *self.tested] if identity_of(site.values) == identity), None)
        site = site or self.maker.make(values, self.maker.config_at(values), keep=False)
        check_fit(site, self.pool[0])
        return site

    def _remade(self, remake: Callable[[AnyTask, Shared], AnyTask]) -> Self:
        """The pool alone. Sites that shared their tables still do."""
        shared = {id(site.task.shared): Shared() for site in self.pool}
        return type(self)(
            self.maker, [Site(values, remake(task, shared[id(task.shared)])) for values, task in self.pool], []
        )

    def replace(self, **keywords: Any) -> Self:
        return self._remade(lambda task, shared: task.with_keywords(keywords, shared)) if keywords else self

    @cached_property
    def past(self) -> Self:
        return self._remade(lambda task, shared: task.before_the_test(shared))

    @property
    def direct(self) -> Self:
        pool = [Site(values, task.direct) for values, task in self.pool]
        for site in pool:
            check_fit(site, pool[0])
        return type(self)(self.maker, pool, [])

    def builder(self) -> Callable[[], "Sites"]:
        """Return what makes the pool again, as a task's `builder` does."""
        return partial(_built, self.maker.task_type, [(task.builder(), id(task.shared)) for _, task in self.pool])

    def some(self, most: int) -> list[AnyTask]:
        """Pick some of the pool's tasks, with as many different traces as there are."""
        turns: Counter[int] = Counter()
        ranked = []
        for _, task in self.pool:
            turns[id(task.shared)] += 1
            ranked.append((turns[id(task.shared)], task))
        return [task for _, task in sorted(ranked, key=lambda pair: pair[0])[:most]]

    def stepper(self, clock: Array, state: tuple[Array, ...], pool: Pool[Any] | None = None) -> Stepper:
        raise InputError(ONE_SITE.format("this"))

    def begin(self, state: tuple[Array, ...], envs: Array, rows: Array) -> None:
        raise InputError(ONE_SITE.format("this"))


def _built(task_type: type[AnyTask], builders: list[tuple[Callable[[Shared], AnyTask], int]]) -> Sites:
    shared = {group: Shared() for _, group in builders}
    return Sites(SiteMaker(task_type, {}), [Site({}, build(shared[group])) for build, group in builders], [])


def site_values(maker: SiteMaker, variation: Variation) -> tuple[list[SiteValues], list[SiteValues]]:
    """Return the values of the pool's sites, and those of the test sites. A range's ends must both be possible."""
    vary, tested = dict(variation.vary or {}), variation.test_sites or []
    lowest = {path: choices[0] for path, choices in vary.items()}
    highest = {path: choices.high for path, choices in vary.items() if isinstance(choices, Between)}
    for values in (lowest, lowest | highest):
        with _blaming("an end of vary's ranges", values) if vary else nullcontext():
            maker.config_at(values)
    for path in highest:
        low, high, _ = vary[path]
        if isinstance(low, int) and isinstance(high, int) and _wants_whole_numbers(maker, lowest | {path: low + 0.5}):
            vary[path] = Between(low, high, is_whole=True)
    seed = maker.config_at(lowest).trace_seed
    return drawn_sites(vary, variation.pool_size, seed), tested


def _wants_whole_numbers(maker: SiteMaker, values: SiteValues) -> bool:
    try:
        maker.config_at(values)
    except InputError as error:
        return "integer" in str(error)
    return False


def _check_room(first: AnyTask, tables: int, sites: int) -> None:
    rows = len(first.trace)
    features = first.features.nbytes + (0 if first.is_direct else first.direct.features.nbytes)
    features += rows * 8 * len(first.trace.columns)
    needed = tables * (features + rows * BYTES_A_ROW) + sites * (BYTES_A_SITE + 8 * rows * (not first.is_direct))
    fix = "Lower pool_size, or use shorter traces. Sites that differ only in their cells take little room."
    check_memory(needed, f"{sites:,} sites of {rows:,} rows", fix)


def task_or_sites(task_type: type[AnyTask], keywords: Mapping[str, Any]) -> AnyTask | Sites:
    variation, others = Variation.split_off(keywords)
    if variation.has_sites:
        return Sites.from_keywords(task_type, variation, others)
    return task_type(task_type.config_type.parse(others))


def one_site(task: AnyTask | Sites, user: str) -> AnyTask:
    """Return the task of an env with one site, and refuse one with many. `user` names what needs that."""
    if isinstance(task, Sites):
        raise InputError(ONE_SITE.format(user))
    return task


def first_site(task: AnyTask | Sites) -> AnyTask:
    """Return the first site's task, for what is the same at all sites: the spaces, and what each entry means."""
    return task.first if isinstance(task, Sites) else task
