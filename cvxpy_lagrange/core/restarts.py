"""The three ways to restart a method: never, by its merit, and by Anderson's rule.

Between restarts the paper's methods are penalty methods around a fixed multiplier, so their
residual falls like 1/k and no faster. Restarting moves that multiplier.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from cvxpy_lagrange.core.adaptation import Adaptation
from cvxpy_lagrange.core.anderson import Anderson
from cvxpy_lagrange.core.steps import Iteration
from cvxpy_lagrange.linalg.types import Vector

# Restart when the merit is this share of its value at the last restart,
SUFFICIENT = 0.2
# or this share and rising,
NECESSARY = 0.8
# or when the run is this share of all iterations.
LONGEST_RUN = 0.2

# A new penalty wipes out Anderson's history, so it is reviewed at ever longer intervals.
FIRST_REVIEW = 10
REVIEW_GROWTH = 1.25
# Single rows soon show whether they are active, while a cone's weight needs time to settle.
LONGEST_RUN_OF_ROWS, REVIEW_GROWTH_OF_ROWS = 0.05, 1.1

# Each block's iterate, and the multiplier.
Start = tuple[Sequence[Vector], Vector]
# The merit of the current point, given the penalty β.
Merit = Callable[[float], float]


class Restarts:
    """Runs the method as published, with no restart. Subclasses add theirs."""

    work = 0.0  # for each step, beyond the method's own

    def __init__(self, iteration: Iteration) -> None:
        self._iteration, self._first = iteration, iteration.count

    def advance(self, steps: int) -> None:
        self._iteration.advance(steps)

    def is_due(self, merit: float) -> bool:
        """Take the merit at a check, and say whether `restart` should precede the next step."""
        return False

    def restart(self, start: Callable[[], Start], merit: Merit) -> None:
        """Begin a new run, and adapt the penalty."""


class AdaptiveRestarts(Restarts):
    """Long runs, each ended by the fall of its merit. `adapts` lets the penalty change too."""

    def __init__(self, iteration: Iteration, adapts: bool) -> None:
        super().__init__(iteration)
        self._adaptation = Adaptation(iteration) if adapts else None
        self._began, self._at_restart, self._last = self._first, math.inf, math.inf
        self._longest = LONGEST_RUN_OF_ROWS if iteration.penalty.is_by_rows else LONGEST_RUN

    def is_due(self, merit: float) -> bool:
        last, self._last = self._last, merit
        now = self._iteration.count
        return (
            merit <= SUFFICIENT * self._at_restart
            or last < merit <= NECESSARY * self._at_restart
            or now - self._began >= self._longest * (now - self._first)
        )

    def restart(self, start: Callable[[], Start], merit: Merit) -> None:
        self._iteration.start(*start())
        if self._adaptation:
            self._adaptation.update()
        self._began, self._last = self._iteration.count, math.inf
        self._at_restart = merit(self._iteration.penalty.beta)


class AndersonRestarts(Restarts):
    """Very short runs, which the kernel restarts itself. For P2 at the rate 1/k with γ = 1.

    All that is left for `restart` is the penalty.
    """

    def __init__(self, iteration: Iteration) -> None:
        super().__init__(iteration)
        self._anderson, self._adaptation = Anderson(iteration), Adaptation(iteration)
        self._reviewed, self.work = 0, self._anderson.work
        self._growth = REVIEW_GROWTH_OF_ROWS if iteration.penalty.is_by_rows else REVIEW_GROWTH

    def advance(self, steps: int) -> None:
        self._anderson.advance(steps)

    def is_due(self, merit: float) -> bool:
        done = self._iteration.count - self._first
        return done >= max(self._reviewed + FIRST_REVIEW, self._growth * self._reviewed)

    def restart(self, start: Callable[[], Start], merit: Merit) -> None:
        self._reviewed = self._iteration.count - self._first
        self._adaptation.update()
