"""JSON with an object for each row: one on each line, or all in a list."""

import io
import json
import re
from collections.abc import Iterator
from typing import Any

import pandas as pd

from dc_envs.errors import InputError
from dc_envs.files.table import Table, from_frame

MOST_FIELDS = 200
LONGEST_TEXT = 200  # a prompt's text is of no use here


def is_json(data: bytes) -> bool:
    return bool(re.match(rb'\s*(\[\s*)?\{\s*"', data[:1000]))


def parsed(source: str, text: bytes, line: int = 1) -> Any:
    """Parse some JSON that begins on this line of its file."""
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        line += getattr(error, "lineno", 1) - 1
        raise InputError(f"{source}, line {line}: this is not whole JSON. Mend or remove the line.") from None


def _objects(source: str, data: bytes) -> Iterator[tuple[int, Any]]:
    """Yield each row's number and object."""
    if data.lstrip().startswith(b"["):
        yield from enumerate(parsed(source, data), 1)
    elif not io.BytesIO(data.lstrip()).readline().rstrip().endswith(b"}"):
        raise InputError(
            f"{source} is one JSON object, and no table. It needs an object for each row, one on each line."
        )
    else:
        yield from ((k, parsed(source, line, k)) for k, line in enumerate(io.BytesIO(data), 1) if line.strip())


def _fields(row: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield a row's values by name. An inner object's are named like usage.prompt_tokens, and lists are left empty."""
    for name, value in row.items():
        if isinstance(value, dict) and prefix.count(".") < 3:
            yield from _fields(value, f"{prefix}{name}.")
        elif isinstance(value, list | dict):
            yield prefix + name, None
        else:
            yield prefix + name, value[:LONGEST_TEXT] if isinstance(value, str) else value


def table_of_json(source: str, data: bytes) -> Table:
    columns: dict[str, list[Any]] = {}
    numbers: list[int] = []
    for number, row in _objects(source, data):
        if not isinstance(row, dict):
            raise InputError(f"{source}, row {number}: this is no JSON object. Mend or remove it.")
        fields = dict(_fields(row))
        for name in [name for name in fields if name not in columns]:
            columns[name] = [None] * len(numbers)
        if len(columns) > MOST_FIELDS:
            raise InputError(f"{source} is beyond the limit of {MOST_FIELDS} JSON fields. Export fewer.")
        for name, cells in columns.items():
            cells.append(fields.get(name))
        numbers.append(number)
    table = from_frame(pd.DataFrame(columns), source)
    table.frame.index = pd.Index(numbers[: len(table.frame)])
    return table
