"""The shards of one worker thread. A round is one task for each group, so none waits in a queue."""

from __future__ import annotations

import asyncio
import reprlib
import weakref
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from cvxpy_lagrange.distributed.shard import Builder, Shard
from cvxpy_lagrange.linalg.deadline import Deadline, OutOfTime
from cvxpy_lagrange.linalg.types import Vector

# A solve notices a stop within a fraction of a second; the user's own function may never.
STOP_SECONDS = 2.0

_GROUPS: weakref.WeakSet[Group] = weakref.WeakSet()
# Groups that Dask has pickled, as it does to spill them, stay alive here until their run ends.
_HELD: dict[tuple[str, int], Group] = {}


class Group:
    """The shards that one worker thread builds and solves.

    A pickle holds only the shard function and the pieces, so a group that Dask moves to another
    process is rebuilt. In its own process it unpickles as itself.
    """

    def __init__(self, run: str, build: Builder, numbers: Sequence[int], *pieces: Any) -> None:
        self.run, self._build, self._numbers, self._pieces = run, build, numbers, pieces
        self.deadline, self.is_busy, self.is_over = Deadline(), False, False
        self._shards: list[Shard] = []
        _GROUPS.add(self)

    def __reduce__(self) -> tuple[Any, ...]:
        if not self.is_over:
            _HELD[self.run, self._numbers[0]] = self
        return _unpickled, (self.run, self._build, self._numbers, *self._pieces)

    @contextmanager
    def _working_on(self, k: int) -> Iterator[Shard]:
        self.is_busy = True
        try:
            self.deadline.check()
            if k == len(self._shards):
                self._shards.append(Shard(self._build, self._pieces[k], self.deadline))
            yield self._shards[k]
        except OutOfTime:
            raise
        except Exception as error:
            piece = self._pieces[k]
            name = repr(piece) if isinstance(piece, str) else _BRIEF.repr(piece)
            cause = f"{type(error).__name__}: {error}"
            raise RuntimeError(f"piece {self._numbers[k]} ({name}) failed: {cause}") from error
        finally:
            self.is_busy = False

    def describe(self) -> list[tuple[tuple[int, ...], bool]]:
        descriptions = []
        for k in range(len(self._pieces)):
            with self._working_on(k) as shard:
                descriptions.append((shard.shape, shard.maximises))
        return descriptions

    def apply(self, operation: str, centres: Vector, *arguments: Any) -> list[Any]:
        """Call the `Shard` method named `operation` on each shard, and return the results."""
        answers = []
        if operation == "variables":
            self._resume(arguments[-1])
        for k, centre in enumerate(centres):
            with self._working_on(k) as shard:
                answers.append(getattr(shard, operation)(centre, *arguments))
        return answers

    def _resume(self, number: int) -> None:
        """Allow work after a stop. Shards that lack round `number` are built anew."""
        if self.deadline.passed():
            self.deadline = Deadline()
            if not all(number in shard.points for shard in self._shards):
                self._shards = []


def _unpickled(run: str, build: Builder, numbers: Sequence[int], *pieces: Any) -> Group:
    return _HELD.get((run, numbers[0])) or Group(run, build, numbers, *pieces)


_BRIEF = reprlib.Repr()
_BRIEF.maxother = _BRIEF.maxstring = 120


async def stop(run: str) -> None:
    """On a worker: interrupt this run's solves, which Dask cannot, and wait for them."""
    groups = [group for group in _GROUPS.copy() if group.run == run]
    for group in groups:
        group.deadline.cancel()
    waited = Deadline(STOP_SECONDS)
    while any(group.is_busy for group in groups) and not waited.passed():
        await asyncio.sleep(0.01)


async def release(run: str) -> None:
    """On a worker: stop this run, and let go of its groups."""
    for group in _GROUPS.copy():
        group.is_over |= group.run == run
    for key in list(_HELD):
        if key[0] == run:
            _HELD.pop(key, None)
    await stop(run)
