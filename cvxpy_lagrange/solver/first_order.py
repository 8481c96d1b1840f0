"""The first-order stage: one of the paper's methods, restarted between batches of steps."""

from __future__ import annotations

import math
from functools import partial
from typing import TYPE_CHECKING, Any, Protocol

from cvxpy_lagrange.core.method import Method
from cvxpy_lagrange.core.restarts import AdaptiveRestarts, AndersonRestarts, Restarts, Start
from cvxpy_lagrange.core.steps import Iteration
from cvxpy_lagrange.solver.loop import Stage

if TYPE_CHECKING:
    from cvxpy_lagrange.solver.loop import Criteria

# Steps between checks, unless a step is dear.
BATCH = 10


class Reader(Protocol):
    """Turns the blocks' state into iterates that a problem's criteria can judge."""

    def read(self, long_runs: bool) -> list[Any]:
        """Return the candidates, each with a `merit(beta)`. Certificates show in the last."""

    def start_at(self, iterate: Any, /) -> Start:
        """Return a candidate as the blocks' iterates and the multiplier."""


class FirstOrder(Stage):
    """Steps of `iteration`, whose iterate is the candidate of least merit.

    With `stepwise` it stops after each step, to be watched, but still restarts only at the end
    of a batch. `is_checkpoint` says whether this is such an end.
    """

    def __init__(
        self,
        iteration: Iteration,
        method: Method,
        reader: Reader,
        criteria: Criteria,
        anderson: bool,
        batch: int = BATCH,
        stepwise: bool = False,
    ) -> None:
        self._iteration, self._method, self._reader = iteration, method, reader
        self.criteria, self.anderson, self.batch = criteria, anderson, batch
        self._stride, self._first = 1 if stepwise else batch, iteration.count
        self._spent_before, self.is_checkpoint, self._merit = iteration.spent(), False, math.inf
        self.restarts = AndersonRestarts(iteration) if anderson else self._plain_restarts()

    def _plain_restarts(self) -> Restarts:
        if self._method.restart:
            return AdaptiveRestarts(self._iteration, self._method.adapts)
        return Restarts(self._iteration)

    def leave_anderson(self) -> None:
        """Go on from the current iterate in long runs."""
        self.anderson, self.restarts = False, self._plain_restarts()
        self.restarted = self.restarts.is_due(self._merit)

    def advance(self, most_steps: int) -> None:
        iteration = self._iteration
        # A restart waits until now, so that the last batch does not pay for a new factor.
        if self.restarted:
            self.restarts.restart(partial(self._reader.start_at, self.iterate), self.iterate.merit)
        self.steps = min(self._stride, most_steps)
        self.restarts.advance(self.steps)
        candidates = self._reader.read(long_runs=not self.anderson)
        merits = [candidate.merit(iteration.penalty.beta) for candidate in candidates]
        choice = merits.index(min(merits)) if self._method.restart else 0
        self.iterate, self.trend, self._merit = candidates[choice], candidates[-1], merits[choice]
        self.failed = not math.isfinite(self._merit)
        done = iteration.count - self._first
        self.is_checkpoint = self.steps == most_steps or done % self.batch == 0
        self.restarted = self.is_checkpoint and self.restarts.is_due(self._merit)

    def spent(self) -> float:
        """Return the work of the steps so far, without the checks."""
        return self._iteration.spent() - self._spent_before
