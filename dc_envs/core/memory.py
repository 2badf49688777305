"""Refuse work that cannot fit in memory, before it starts."""

import os
from contextlib import suppress
from pathlib import Path

from dc_envs.errors import InputError

CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
UNKNOWN_MEMORY = 64e9


def _address_space_in_use() -> int:
    """Return the bytes that count against this process's own limit, where the system tells them."""
    try:
        return int(Path("/proc/self/statm").read_text().split()[0]) * os.sysconf("SC_PAGE_SIZE")
    except (OSError, ValueError):
        return 0


def memory_limit() -> float:
    """Return the least, in bytes, of the machine's memory, a container's limit and what is left of this process's."""
    limits: list[float] = []
    with suppress(AttributeError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    with suppress(ImportError):
        import resource

        for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA):
            if (own_limit := resource.getrlimit(kind)[0]) > 0:
                limits.append(max(own_limit - _address_space_in_use() * (kind == resource.RLIMIT_AS), 1))
    return min((limit for limit in limits if limit > 0), default=UNKNOWN_MEMORY)


def check_memory(needed: float, what: str, fix: str) -> None:
    if needed > 1e8 and needed > (limit := memory_limit()):
        raise InputError(f"{what} would take about {needed / 1e9:,.1f} GB, and there are {limit / 1e9:,.1f}. {fix}")
