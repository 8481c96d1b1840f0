"""The caller's view of the shards: Dask futures, and one operation on all of them at a time."""

from __future__ import annotations

import uuid
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from dask.delayed import Delayed
from distributed import Client, Future, wait

from cvxpy_lagrange.distributed.group import Group, release, stop
from cvxpy_lagrange.distributed.shard import Builder
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.types import Vector

# Waiting wakes this often, to look at the time limit.
POLL_SECONDS = 0.2


class ShardPool:
    def __init__(self, client: Client, deadline: Deadline) -> None:
        self._client, self._deadline, self._run = client, deadline, uuid.uuid4().hex
        self._assignments: list[tuple[str, list[int]]] = []  # each group's worker and pieces
        self._groups: list[Future] = []
        self._pending: list[Future] = []

    def build(self, shard: Any, pieces: Sequence[Any]) -> list[tuple[tuple[int, ...], bool]]:
        """Build the shards on the workers; return each one's shared shape and if it maximises."""
        # Computed together, so that what they have in common is computed once.
        computed = iter(self._client.compute([p for p in pieces if isinstance(p, Delayed)]))
        pieces = [next(computed) if isinstance(piece, Delayed) else piece for piece in pieces]
        self._assignments, build = self._placement(pieces), Builder(shard)
        self._groups = [
            self._submit(worker, Group, self._run, build, numbers, *(pieces[n] for n in numbers))
            for worker, numbers in self._assignments
        ]
        self.finish(self._groups)
        pairs = zip(self._assignments, self._groups, strict=True)
        return self._gather([self._submit(at[0], Group.describe, group) for at, group in pairs])

    def _placement(self, pieces: Sequence[Any]) -> list[tuple[str, list[int]]]:
        """Assign the pieces to one group for each thread; return each group's worker and pieces.

        A piece that is on a worker already stays there.
        """
        while not (threads := self._client.nthreads()):
            self._deadline.check()
            with suppress(TimeoutError):
                self._client.wait_for_workers(1, timeout=POLL_SECONDS)
        slots: list[tuple[str, list[int]]] = [
            (worker, [])
            for turn in range(max(threads.values()))
            for worker in sorted(threads)
            if turn < threads[worker]
        ]
        holders = self._client.who_has([piece for piece in pieces if isinstance(piece, Future)])
        for number, piece in enumerate(pieces):
            workers = holders.get(piece.key, ()) if isinstance(piece, Future) else ()
            near = [slot for slot in slots if slot[0] in workers] or slots
            min(near, key=lambda slot: len(slot[1]))[1].append(number)
        return [slot for slot in slots if slot[1]]

    def _submit(self, worker: str, *call: Any) -> Future:
        """Submit a task with a preference for this worker, and return its future.

        Without one, Dask may spread such tasks with no regard to their data.
        """
        return self._client.submit(*call, pure=False, workers=[worker], allow_other_workers=True)

    def submit(self, operation: str, centres: Vector, *arguments: Any) -> list[Future]:
        return [
            self._submit(worker, Group.apply, group, operation, centres[numbers], *arguments)
            for group, (worker, numbers) in zip(self._groups, self._assignments, strict=True)
        ]

    def apply(self, operation: str, centres: Vector, *arguments: Any) -> list[Any]:
        """Run the operation on every shard, and return the results in the pieces' order."""
        return self._gather(self.submit(operation, centres, *arguments))

    def finish(self, futures: list[Future]) -> None:
        """Wait for all the futures, or raise the first error."""
        self._pending = futures
        while self._pending:
            self._deadline.check()
            with suppress(TimeoutError), self._client.as_current():
                done, waiting = wait(self._pending, POLL_SECONDS, "FIRST_COMPLETED")
                for future in done:
                    if future.status in ("error", "cancelled"):
                        future.result()
                self._pending = list(waiting)

    def _gather(self, futures: list[Future]) -> list[Any]:
        self.finish(futures)
        answers = self._client.gather(futures)
        return [answers[group][k] for group, k in self.places()]

    def places(self) -> list[tuple[int, int]]:
        """Return, for each piece, its group's index and its index in that group."""
        found = [
            (n, g, k)
            for g, (_, numbers) in enumerate(self._assignments)
            for k, n in enumerate(numbers)
        ]
        return [(group, k) for _, group, k in sorted(found)]

    def interrupt(self) -> None:
        """Stop the operation under way, if there is one, and keep the shards."""
        if self._pending:
            self._client.cancel(self._pending)
            self._client.run(stop, self._run, on_error="ignore")
            self._pending = []

    def close(self) -> None:
        if self._groups:
            self._client.run(release, self._run, on_error="ignore")
        if self._pending:
            self._client.cancel([*self._pending, *self._groups])
        self._groups, self._pending = [], []
