"""Short runs with Anderson's restarts, and now and then a look at the penalty."""

from __future__ import annotations

from cvxpy_lagrange.core.adaptation import Adaptation
from cvxpy_lagrange.core.anderson import Anderson
from cvxpy_lagrange.core.steps import Iteration

# A new penalty wipes out Anderson's history, so the looks grow rarer.
FIRST_REVIEW = 10
REVIEW_GROWTH = 1.25


class Mixing:
    """For P2 at the rate 1/k with γ = 1."""

    def __init__(self, iteration: Iteration) -> None:
        self._iteration, self._anderson = iteration, Anderson(iteration)
        self._adaptation, self._first, self._reviewed = Adaptation(iteration), iteration.count, 0
        self._is_due, self.work = False, self._anderson.work

    def advance(self, steps: int) -> None:
        if self._is_due:
            self._adaptation.update()
        self._is_due = False
        self._anderson.advance(steps)

    def review(self) -> bool:
        """Whether the penalty is due to adapt. It does so only if another step follows."""
        done = self._iteration.count - self._first
        if due := done >= max(self._reviewed + FIRST_REVIEW, REVIEW_GROWTH * self._reviewed):
            self._reviewed, self._is_due = done, True
        return due
