"""Refusing work that cannot fit in memory, before any of it is allocated."""

from __future__ import annotations

import math
import os
import sys
from contextlib import suppress
from pathlib import Path

# Asking the system takes longer than a small solve, and this much is always assumed to fit.
ALWAYS_FITS = 64 * 2**20
# The rest is left for the data, the iterates and the interpreter.
USABLE_SHARE = 0.8


def available_bytes() -> float:
    """Return the least of physical memory, the container's limit and the address-space limit.

    Memory that other processes use is left out, so that a choice based on this is repeatable.
    """
    limits = [math.inf]
    if sys.platform == "win32":
        return math.inf
    import resource

    page = os.sysconf("SC_PAGE_SIZE")
    limits.append(page * os.sysconf("SC_PHYS_PAGES"))
    with suppress(OSError, ValueError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    if address_space != resource.RLIM_INFINITY:
        limits.append(address_space)
        with suppress(OSError, ValueError):
            limits.append(
                address_space - page * int(Path("/proc/self/statm").read_text().split()[0])
            )
    return min(limits)


def fits(size: float) -> bool:
    return size <= ALWAYS_FITS or size <= USABLE_SHARE * available_bytes()


def require(size: float, what: str, advice: str) -> None:
    if not fits(size):
        raise MemoryError(
            f"{what} needs {size / 2**30:.2f} GiB, and {available_bytes() / 2**30:.2f} GiB is "
            f"available. {advice}"
        )
