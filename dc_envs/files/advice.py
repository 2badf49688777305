"""Messages name Python's arguments. On the command line they are respelt as the `--set` that does the same."""

import re
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from dc_envs.errors import InputError

# What comes before a source's name in `--set`: "" or "env.traces.". None outside the command line.
SET_PREFIX: ContextVar[str | None] = ContextVar("SET_PREFIX", default=None)
OPTIONS = "column|unit|stamps|year|day_first|decimal|duplicates|timezone|running_total"
ARGUMENT = re.compile(rf"""(?<![\w./])({OPTIONS})=(?:'([^']*)'|"([^"]*)"|(\[[^]]*\]|\w*))""")
WHERE = re.compile(r"""where=\{(['"])(.*?)\1: \.\.\.\}""")


def respelt(message: str, source: str | None) -> str:
    """Reword a message's options as the caller spells them.

    `source` is the trace column whose file the message is about, or None for a whole trace table."""
    prefix = SET_PREFIX.get()
    if prefix is None:
        return message
    place = f"{prefix}{source or 'price'}."

    def setting(match: re.Match[str]) -> str:
        value = match[2] or match[3] or match[4] or "..."
        if match[1] == "timezone" and not source:
            return f"--set env.timezone={value}" if prefix else match[0]
        return f"--set {shlex.quote(f'{place}{match[1]}={value}')}"

    respelling = ARGUMENT.sub(setting, message)
    respelling = WHERE.sub(lambda match: f"--set {shlex.quote(f'{place}where.{match[2]}=...')}", respelling)
    respelling = re.sub(rf"`({OPTIONS})`", lambda match: f"--set {place}{match[1]}", respelling)
    respelling = respelling.replace("`where`", f"--set {place}where.COLUMN=VALUE")
    respelling = respelling.replace("traces={'price': {'file': ..., ...}}", "--set 'env.traces={price: {file: ...}}'")
    if source and "timezone=" in message:
        respelling += (
            f" {'--set env.timezone' if prefix else '--timezone'} gives the zone of the site and of all files."
        )
    return respelling


@contextmanager
def advising(source: str | None) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        error.args = (respelt(str(error), source),)
        raise


@contextmanager
def advising_at(keyword: str) -> Iterator[None]:
    """Advise as `advising` does, for a file that a keyword of the env names in place of a trace column."""
    token = SET_PREFIX.set(SET_PREFIX.get() and "env.")
    try:
        with advising(keyword):
            yield
    finally:
        SET_PREFIX.reset(token)
