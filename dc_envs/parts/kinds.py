"""The kinds of part that a site with one meter may have. A new kind is a line in KINDS."""

from collections import namedtuple
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from dc_envs.core.config import Settings
from dc_envs.core.in_turn import unchanged
from dc_envs.data.generate import blank
from dc_envs.data.trace import Trace
from dc_envs.parts import generator, throttle
from dc_envs.parts.backlog import step as backlog
from dc_envs.parts.backlog.part import Backlog, BacklogSettings
from dc_envs.parts.battery import step as battery
from dc_envs.parts.battery.part import Battery
from dc_envs.parts.battery.settings import BackupSettings
from dc_envs.parts.cooling import part as cooling
from dc_envs.parts.cooling.part import Cooling
from dc_envs.parts.cooling.plant import CoolingSettings
from dc_envs.parts.generator import Generator, GeneratorSettings
from dc_envs.parts.meter.part import Meter
from dc_envs.parts.own.part import OwnPart
from dc_envs.parts.part import Part, Steps
from dc_envs.parts.throttle import Throttle, ThrottleSettings

USUAL_POWER_KW = 500.0  # the scale of a site without a battery


class SiteContext(NamedTuple):
    """What a part is told of its site when it is made."""

    trace: Trace
    parts: Sequence[Settings | Part] = ()  # as they were given
    is_protected: bool = False

    @property
    def firm_share(self) -> float:
        """The share of the IT load that cannot wait."""
        return 1 - sum(part.deferrable_share for part in self.parts if isinstance(part, BacklogSettings))


class Kind(NamedTuple):
    settings: type[Settings]
    part: type[Part]
    make: Callable[[Any, SiteContext], Part]
    steps: Steps
    is_single: bool = False  # whether a site has one at most

    @property
    def is_in_hall(self) -> bool:
        """Whether it needs the IT load, and acts before users' parts."""
        return self.steps.run_in_hall is not unchanged


# In the order in which they act.
KINDS = {
    "throttle": Kind(
        ThrottleSettings,
        Throttle,
        lambda given, site: Throttle(given, site.firm_share, site.is_protected),
        throttle.STEPS,
    ),
    "backlog": Kind(
        BacklogSettings,
        Backlog,
        lambda given, site: Backlog(given, site.trace, USUAL_POWER_KW),
        backlog.STEPS,
        is_single=True,
    ),
    "cooling": Kind(
        CoolingSettings, Cooling, lambda given, site: Cooling(given, site.trace), cooling.STEPS, is_single=True
    ),
    "generator": Kind(GeneratorSettings, Generator, lambda given, site: Generator(given, site.trace), generator.STEPS),
    "battery": Kind(BackupSettings, Battery, lambda given, _: Battery(given), battery.STEPS),
}
PartTables: Any = namedtuple("PartTables", KINDS)  # type: ignore[misc]  # by kind, the tables of a site's parts
_IN_HALL = [kind.part for kind in KINDS.values() if kind.is_in_hall]
ORDER = [*_IN_HALL, OwnPart, *(kind.part for kind in KINDS.values() if not kind.is_in_hall), Meter]


def kind_of(settings: Settings) -> str:
    return next(name for name, kind in KINDS.items() if isinstance(settings, kind.settings))


def in_order(parts: Sequence[Part]) -> list[Part]:
    """Return the parts that are of a site's kinds, in the order in which they act."""
    return [part for kind in ORDER for part in parts if isinstance(part, kind)]


@cache
def _no_tables(name: str) -> Any:
    kind = KINDS[name]
    unused: Any = kind.make(kind.settings(), SiteContext(blank(1, 60).adding({"temperature": np.zeros(24)})))
    unused.fields.at = unused.fields.blank_table(1)
    return type(unused.tables)(*(table[:0] for table in unused.tables))


def tables_of(name: str, parts: Sequence[Any]) -> Any:
    """Join the tables of all the parts of one kind. With no such part they have the same types, so a kernel compiles once."""
    of_kind: list[Any] = [part for part in parts if isinstance(part, KINDS[name].part)]
    own = [part.tables for part in of_kind]
    if len(own) < 2:
        return own[0] if own else _no_tables(name)
    return type(own[0])(*(np.concatenate(tables, dtype=tables[0].dtype) for tables in zip(*own)))
