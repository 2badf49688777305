"""The objects through which a user's part reads and writes its fields by name."""

from collections.abc import Mapping
from typing import Any

from dc_envs.core.records import Array, Numbers
from dc_envs.errors import InputError, unknown


class Names:
    """Values as attributes. Assigning to one of the `writable` arrays fills it, and any other name is an error.

    The values of `looked_up` are fetched when they are read."""

    def __init__(
        self,
        title: str,
        values: Mapping[str, object],
        writable: Mapping[str, Array] | None = None,
        looked_up: Mapping[str, object] | None = None,
    ) -> None:
        vars(self).update(
            values, **(writable or {}), _title=title, _writable=writable or {}, _looked_up=looked_up or {}
        )

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        try:
            return self._looked_up[name]
        except KeyError:
            known = [own for own in vars(self) if not own.startswith("_")]
            raise unknown(f"name in {self._title}:", name, [*known, *self._looked_up]) from None

    def __setattr__(self, name: str, value: Numbers) -> None:
        if name not in self._writable:
            raise unknown(f"name to set in {self._title}:", name, self._writable)
        try:
            self._writable[name][...] = value
        except (TypeError, ValueError):
            count, given = len(self._writable[name]), getattr(value, "shape", value)
            raise InputError(
                f"{self._title}.{name} needs one number, or one for each of {count} envs; got {given!r}."
            ) from None
