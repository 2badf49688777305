"""One site of an env that has many."""

from collections.abc import Hashable, Mapping
from pathlib import PurePath
from typing import NamedTuple

from dc_envs.problems.task import AnyTask
from dc_envs.sites.variation import SiteValues


class Site(NamedTuple):
    values: SiteValues
    task: AnyTask


def identity_of(value: object) -> Hashable:
    """Return a key that is equal for equal keywords. Tables and other large objects are told apart by which they are."""
    if isinstance(value, Mapping):
        return frozenset((name, identity_of(each)) for name, each in value.items())
    if isinstance(value, list | tuple):
        return tuple(map(identity_of, value))
    if isinstance(value, PurePath):
        return str(value)
    return value if isinstance(value, str | int | float | None) else id(value)
