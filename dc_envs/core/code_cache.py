"""The cache that keeps compiled code on disk.

Each compiled form of a function is one file. Its name holds a checksum of the source and a hash of the argument types,
and it is written in one move. So neither an edit, a failed write nor two processes at once can pair a name with other code.
"""

import hashlib
import os
import pickle
import re
import sys
import uuid
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

ALLOCATOR = re.compile(rb"NRT_(?!incref|decref|MemInfo_data_fast|unresolved|atomic)")
PACKAGES = ("dc_envs", "dc_baselines", "dc_agents")  # each imports only those before it


@cache
def source_checksum(package: str) -> int:
    """Return a checksum of every source file in a package, and in those that it may import.

    numba looks only at a function's own file, and so would miss a change in what that function calls."""
    place = PACKAGES.index(package)
    checksum = source_checksum(PACKAGES[place - 1]) if place else 0
    folder = Path(sys.modules[package].__path__[0]) if package in sys.modules else None
    for path in sorted(folder.rglob("*.py")) if folder else ():
        checksum = zlib.crc32(path.read_bytes(), checksum)
    return checksum


class CodeFiles:
    """One function's files in the cache. It takes the place of numba's index, which is written apart from the code."""

    def __init__(self, folder: str, base_name: str, checksum: int) -> None:
        self.folder, self.base_name = Path(folder), base_name
        self.ending = f".{checksum:08x}.nbc"

    def _path(self, key: object) -> Path:
        digest = hashlib.sha256(repr((numba.__version__, key)).encode()).hexdigest()[:16]
        return self.folder / f"{self.base_name}.{digest}{self.ending}"

    def load(self, key: object) -> Any:
        """Return the code for this key, or None if its file is missing or damaged."""
        try:
            stored_key, code = pickle.loads(self._path(key).read_bytes())
        except (OSError, EOFError, pickle.UnpicklingError):
            return None
        return code if stored_key == key else None

    def save(self, key: object, code: object) -> None:
        """Write the code, and clear away what older sources left. If that fails, the next run compiles again."""
        draft = self.folder / f"{uuid.uuid4().hex}.tmp"
        with suppress(OSError):
            try:
                draft.write_bytes(dumps((key, code)))
                os.replace(draft, self._path(key))
            finally:
                draft.unlink(missing_ok=True)
            for path in self.folder.glob(f"{self.base_name.partition('.')[0]}.*.nb[ci]"):
                if not path.name.endswith(self.ending):
                    path.unlink(missing_ok=True)

    def flush(self) -> None:
        for path in self.folder.glob(f"{self.base_name}.*.nbc"):
            path.unlink(missing_ok=True)


class CodeCache(FunctionCache):
    """A function's cache. Code is taken from it only if no source file has changed since it was compiled."""

    def __init__(self, function: Callable[..., object], allocates: bool) -> None:
        super().__init__(function)
        self.allocates = allocates
        checksum = source_checksum(function.__module__.partition(".")[0])
        self._cache_file = CodeFiles(self.cache_path, self._impl.filename_base, checksum)

    def _index_key(self, signature: Any, codegen: Any) -> tuple[object, ...]:
        """Return the argument types and the processor. The function's name and the checksum stand for its code."""
        return signature, codegen.magic_tuple()

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Load code without setting up numba's whole compiler, which is a quarter of a program's start.

        Its allocator is set up only for code that calls it, as inlined code may through a helper that allocates."""
        stored = self._cache_file.load(self._index_key(signature, context.codegen())) if self._enabled else None
        if stored is None:
            return None
        _, _, (machine_code, _) = stored[0]
        if self.allocates or ALLOCATOR.search(machine_code):
            rtsys.initialize(context)
        return self._impl.rebuild(context, stored)
