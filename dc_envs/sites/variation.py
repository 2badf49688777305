"""The keywords `vary`, `test_sites` and `pool_size`, and the sites that they stand for. A *site* here is the values that
it gives to some keywords, each by its path."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import product
from math import prod
from numbers import Real
from pathlib import PurePath
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import Field, field_validator

from dc_envs.core.config import Config, Settings
from dc_envs.core.records import Array
from dc_envs.data.datasets.catalogue import PREFIX
from dc_envs.errors import InputError, unknown
from dc_envs.parts.part import Part, settings_type

POOL_SIZE, MOST_SITES = 64, 20_000
SiteValues = dict[str, Any]
# They say how the envs are run, and nothing about a site.
FOR_ALL_SITES = ("split", "reward", "time_in_info", "dict_observation", "observation", "direct_control", "render_mode")
EXAMPLE = '{"ageing": ["lfp", "nmc"], "capacity_kwh": {"between": [500, 8000]}}'


class Between(NamedTuple):
    low: float
    high: float
    is_whole: bool = False

    def at(self, shares: Array) -> list[float]:
        """Return the values at these shares of the range, log-uniform if both ends are above zero."""
        low, high = (self.low, self.high + 1) if self.is_whole else (self.low, self.high)
        values = low * (high / low) ** shares if low > 0 else low + (high - low) * shares
        return np.floor(values).astype(int).tolist() if self.is_whole else values.clip(low, high).tolist()


def _choices(path: str, given: Any) -> list[Any] | Between:
    if isinstance(given, list | tuple | range | np.ndarray) and len(given):
        if len(given) > MOST_SITES:
            raise InputError(
                f"vary[{path!r}] has {len(given):,} values; the limit is {MOST_SITES:,} sites. Give fewer."
            )
        return given.tolist() if isinstance(given, np.ndarray) else list(given)
    if not isinstance(given, Mapping) or set(given) != {"between"}:
        raise InputError(f'vary[{path!r}] must be a list of values or {{"between": [low, high]}}; got {given!r}.')
    ends = given["between"]
    is_pair = isinstance(ends, list | tuple) and len(ends) == 2
    if not is_pair or not all(isinstance(end, Real) and math.isfinite(end) for end in ends) or ends[0] > ends[1]:
        raise InputError(f"vary[{path!r}] needs two finite numbers for `between`, the lower first; got {ends!r}.")
    return Between(*ends)


def check_path(path: object, where: str) -> None:
    if not isinstance(path, str) or not all(path.split(".")):
        raise InputError(f"{where} takes keywords, or paths such as parts.battery.capacity_kwh; got {path!r}.")
    if path.partition(".")[0] in (*FOR_ALL_SITES, *Variation.model_fields):
        raise InputError(f"{path} is the same at all sites, so it cannot stand in {where}. Give it as a keyword.")


class Variation(Settings):
    vary: dict[str, Any] | None = None
    test_sites: Annotated[list[dict[str, Any]], Field(max_length=MOST_SITES)] | None = None
    pool_size: Annotated[int, Field(ge=1, le=MOST_SITES)] | None = None

    @field_validator("vary", mode="before")
    @classmethod
    def _read_choices(cls, given: Any) -> dict[str, Any] | None:
        if given is not None and not isinstance(given, Mapping):
            raise InputError(f"vary must be a mapping such as {EXAMPLE}; got {given!r}.")
        for path in given or {}:
            check_path(path, "vary")
        return {path: _choices(path, choices) for path, choices in given.items()} if given else None

    @field_validator("test_sites")
    @classmethod
    def _paths_make_sense(cls, sites: list[SiteValues] | None) -> list[SiteValues] | None:
        for path in (path for site in sites or [] for path in site):
            check_path(path, "test_sites")
        return sites or None

    @classmethod
    def split_off(cls, keywords: Mapping[str, Any]) -> tuple[Self, dict[str, Any]]:
        """The variation among an environment's keywords, and the rest of them."""
        own = cls.parse({name: value for name, value in keywords.items() if name in cls.model_fields})
        if own.pool_size and not own.vary:
            raise InputError("pool_size is the number of sites that `vary` draws. Add vary, or drop it.")
        return own, {name: value for name, value in keywords.items() if name not in cls.model_fields}

    @property
    def has_sites(self) -> bool:
        return bool(self.vary or self.test_sites)


def drawn_sites(vary: Mapping[str, list[Any] | Between], size: int | None, seed: int) -> list[SiteValues]:
    """Every combination, if there are no more than `size`. Otherwise a Latin hypercube: each list's values come equally
    often, and each range is covered evenly."""
    lists = [choices for choices in vary.values() if not isinstance(choices, Between)]
    size = size or max(POOL_SIZE, *map(len, lists), 0)
    if len(lists) == len(vary) and prod(map(len, lists)) <= size:
        return [dict(zip(vary, values)) for values in product(*lists)]
    rng, columns = np.random.default_rng(seed), []
    for choices in vary.values():
        places = rng.permutation(size)
        if isinstance(choices, Between):
            columns.append(choices.at((places + rng.random(size)) / size))
        else:
            columns.append([choices[k] for k in places * len(choices) // size])
    return [dict(zip(vary, values)) for values in zip(*columns)]


def _with_value(holder: Any, keys: list[str], value: Any, path: str) -> Any:
    if not keys:
        return value
    if isinstance(holder, Part):
        settings = {name: getattr(holder, name) for name in settings_type(type(holder)).model_fields}
        return type(holder)(**_with_value(settings, keys, value, path))
    if isinstance(holder, list) and all(isinstance(name, str) for name in holder):
        holder = dict.fromkeys(holder)
    if not isinstance(holder, Mapping | None):
        raise InputError(f"Cannot set {path}: {holder!r} has no keys. Write it as a mapping.")
    holder = holder or {}
    if holder and len(keys) > 1 and keys[0] not in holder:
        raise unknown(f"name in {path}:", keys[0], holder)
    return {**holder, keys[0]: _with_value(holder.get(keys[0]), keys[1:], value, path)}


def keywords_at(site: SiteValues, keywords: Mapping[str, Any], config_type: type[Config]) -> dict[str, Any]:
    """The environment's keywords with a site's values in their places."""
    merged = dict(keywords)
    for path, value in sorted(site.items(), key=lambda item: item[0].count(".")):
        name, *keys = path.split(".")
        if name not in config_type.model_fields:
            raise unknown("keyword", name, config_type.model_fields)
        merged[name] = _with_value(merged.get(name, config_type.model_fields[name].default), keys, value, path)
    return merged


def _short(value: Any) -> str | None:
    if isinstance(value, float):
        return f"{value:.4g}"
    if isinstance(value, str | PurePath):
        return PurePath(str(value).removeprefix(PREFIX)).name
    return str(value) if isinstance(value, int | None) else None


def names_of(sites: Sequence[SiteValues]) -> list[str]:
    """Name each site by its trace and its other values. Sites that this does not tell apart are numbered."""
    names = []
    for site in sites:
        shown = {path: text for path, value in site.items() if (text := _short(value)) is not None}
        names.append(", ".join(text if path == "traces" else f"{path}={text}" for path, text in shown.items()))
    counts = Counter([*names, "", "mean"])
    return [name if counts[name] == 1 else f"site {k + 1} {name}".strip() for k, name in enumerate(names)]
