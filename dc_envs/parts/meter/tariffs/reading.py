"""From the `tariff` keyword to a tariff."""

import json
import reprlib
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dc_envs.errors import InputError, listing
from dc_envs.files.files import to_utf8
from dc_envs.files.yaml_text import parse_yaml
from dc_envs.parts.meter.tariffs.examples import example, names_an_example
from dc_envs.parts.meter.tariffs.short_form import from_short_form
from dc_envs.parts.meter.tariffs.tariff import Tariff
from dc_envs.parts.meter.tariffs.urdb import from_urdb, is_urdb

MOST_BYTES = 1_000_000


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    for name, count in Counter(name for name, _ in pairs).items():
        if count > 1:
            raise ValueError(f"the key {name!r} appears twice")
    return dict(pairs)


def _read_file(path: Path) -> Any:
    if not path.is_file():
        raise InputError(f"There is no tariff file {path}. Check the path.")
    if path.stat().st_size > MOST_BYTES:
        raise InputError(f"{path} is over {MOST_BYTES:,} bytes, too large for one tariff. Download a single record.")
    text = to_utf8(path.read_bytes(), str(path)).decode()
    if path.suffix.lower() != ".json":
        return parse_yaml(text, str(path))
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}. Download or save it again.") from None


def _only_record(values: Any) -> dict[str, Any]:
    """The database's service wraps its records as {"items": [...]}."""
    if isinstance(values, Mapping) and "items" in values:
        values = values["items"]
    if isinstance(values, list) and len(values) == 1:
        values = values[0]
    if isinstance(values, list) and len(values) > 1 and all(isinstance(item, Mapping) for item in values):
        names = listing(item.get("name", item.get("label")) for item in values)
        raise InputError(f"it holds {len(values)} records: {names}. Keep one.")
    if not isinstance(values, Mapping) or not values:
        raise InputError(f"expected a URDB record or the short form, got {reprlib.repr(values)}. See docs/tariffs.md.")
    return dict(values)


def parse_tariff(values: Mapping[str, Any]) -> Tariff:
    return from_urdb(values) if is_urdb(values) else from_short_form(values)


def checked_tariff(source: Any) -> dict[str, Any]:
    """Return what a path, an example's name or a mapping holds, as a mapping that `parse_tariff` accepts."""
    if names_an_example(source):
        return example(source)
    from_file = isinstance(source, str | Path)
    values = _read_file(Path(source).expanduser()) if from_file else source
    try:
        record = _only_record(values)
        parse_tariff(record)
    except InputError as error:
        raise InputError(f"The tariff{f' in {source}' if from_file else ''} cannot be used: {error}") from None
    return record
