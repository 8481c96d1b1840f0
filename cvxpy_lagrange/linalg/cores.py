"""How many threads a solve may use, and whether they go to our kernels or to BLAS."""

from __future__ import annotations

import math
import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from cvxpy_lagrange.linalg.memory import cgroup_files
from cvxpy_lagrange.linalg.threads import set_thread_count

# A problem with fewer rows, columns and entries has no job worth sharing.
LEAST_SIZE = 20_000
UNTHREADED = "disabled", "sequential"


def cgroup_cores(root: Path = Path("/")) -> float:
    """Return the least quota of this process's control groups, in cores."""
    cores = math.inf
    for file in cgroup_files(root, "cpu", "cpu.max", "cpu.cfs_quota_us"):
        with suppress(OSError, ValueError):
            quota, *period = file.read_text().split()
            period = period or [file.with_name("cpu.cfs_period_us").read_text()]
            if int(quota) > 0:
                cores = min(cores, int(quota) / int(period[0]))
    return cores


_quota = cache(cgroup_cores)


def usable_cores() -> int:
    """Return the lesser of the process's cores and its quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(int(min(cores or 1, _quota())), 1)


def _environment_limit() -> float:
    limit = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    return (limit.isdecimal() and int(limit)) or math.inf


@cache
def _libraries() -> list[Any]:
    # Finding them takes some milliseconds, which a solve on one thread is spared.
    from threadpoolctl import ThreadpoolController

    # Other packages bring builds that have no threads, and whose count says nothing of the user.
    found = ThreadpoolController().select(user_api="blas").lib_controllers
    return [each for each in found if getattr(each, "threading_layer", "") not in UNTHREADED]


class BlasLimit:
    """BLAS's thread count. It is one for the process, so the first solve to set it decides it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders: list[object] = []
        self._own: list[int] = []  # the user's counts, while there are holders

    def of_user(self) -> float:
        with self._lock:
            counts = self._own or [library.num_threads for library in _libraries()]
        return max(filter(None, counts), default=math.inf)

    @contextmanager
    def held_at(self, count: int) -> Iterator[None]:
        holder = object()
        try:
            with self._lock:
                self._holders.append(holder)
                if not self._own:
                    self._own = [library.num_threads for library in _libraries()]
                    for library in _libraries():
                        library.set_num_threads(count)
            yield
        finally:
            with self._lock:
                self._holders = [other for other in self._holders if other is not holder]
                if not self._holders:
                    self._restore()

    def _restore(self) -> None:
        for library, count in zip(_libraries() if self._own else (), self._own, strict=True):
            library.set_num_threads(count)
        self._own = []

    def watch_forks(self) -> None:
        """Let no fork fall while the count is being set, which would leave OpenBLAS locked."""

        def in_child() -> None:  # The solves of other threads do not go on there.
            self._holders = []
            self._restore()
            self._lock.release()

        os.register_at_fork(
            before=self._lock.acquire, after_in_parent=self._lock.release, after_in_child=in_child
        )


BLAS = BlasLimit()
if hasattr(os, "register_at_fork"):
    BLAS.watch_forks()


@contextmanager
def using_threads(asked: int | None, for_blas: bool = False) -> Iterator[None]:
    """Give our kernels, or else BLAS, so many threads, and the other side one.

    None asks for as many as the process and the user's limit on BLAS allow.
    """
    if not asked and for_blas:
        yield
        return
    count = asked or int(min(usable_cores(), _environment_limit()))
    if not asked and count > 1:
        count = int(min(count, BLAS.of_user()))
    with ExitStack() as stack:
        if asked or count > 1:
            # BLAS's threads spin, and so must not outnumber the cores.
            stack.enter_context(BLAS.held_at(min(count, usable_cores()) if for_blas else 1))
        stack.callback(set_thread_count, set_thread_count(1 if for_blas else count))
        yield
