"""Refusing work that cannot fit in memory, before any of it is allocated."""

from __future__ import annotations

import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

# Asking the system takes longer than a small solve, and this much is always assumed to fit.
ALWAYS_FITS = 64 * 2**20
# The rest is left for the data, the iterates and the interpreter.
USABLE_SHARE = 0.8


def cgroup_files(root: Path, controller: str, new_name: str, old_name: str) -> Iterator[Path]:
    """Yield where a limit may be, for this process's control group and its ancestors.

    A container may mount its own group as the top one, so any of them may be missing.
    """
    groups = {}
    with suppress(OSError, ValueError):
        for line in os.fsdecode((root / "proc/self/cgroup").read_bytes()).splitlines():
            _, controllers, path = line.split(":", 2)
            groups.update(dict.fromkeys(controllers.split(","), path))
    # Version 2 has one hierarchy, with no name, and version 1 has one for each controller.
    for hierarchy, name in ("", new_name), (controller, old_name):
        group = Path(groups.get(hierarchy, "").lstrip("/"))
        for folder in (group, *group.parents):
            yield root / "sys/fs/cgroup" / hierarchy / folder / name


def cgroup_limit(root: Path = Path("/")) -> float:
    """Return the least memory limit of this process's control groups."""
    limit = math.inf
    for file in cgroup_files(root, "memory", "memory.max", "memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limit = min(limit, int(file.read_text()))
    return limit


def available_bytes() -> float:
    """Return the least of physical memory, the cgroups' limits and the address-space limit.

    Memory that other processes use is left out, so that a choice based on this is repeatable.
    """
    limits = [math.inf]
    if sys.platform == "win32":
        return math.inf
    import resource

    page = os.sysconf("SC_PAGE_SIZE")
    limits.append(page * os.sysconf("SC_PHYS_PAGES"))
    limits.append(cgroup_limit())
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
