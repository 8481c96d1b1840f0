"""Whether an interior-point iterate that passes the stopping test has settled.

Growing multipliers mean that tiny residuals hide a large error in the objective. A growing x can
mean that the problem is weakly infeasible.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from cvxpy_lagrange.model.outcome import Ending

# A point that grows by this share in a step has not settled.
GROWTH = 0.02
# A step this long is nearly whole, and y's growth in it is a move to its limit.
WHOLE_STEP = 0.9
# A passing point is followed for at most so many steps while x grows, or while y does.
MOST_STEPS_OF_X, MOST_STEPS_OF_Y = 8, 24
# An error this far under the tolerance is accepted however y grows.
SAFE_ERROR = 1e-3
# A pass is withdrawn if the test fails again with y this many times as large.
REFUTING_GROWTH = 2
# Under this share of y's size, the proximal term alone can take up a primal residual.
PROXIMAL_SHARE = 1e-7


class Step(NamedTuple):
    """An interior-point step, and the largest entries of the point that it left."""

    number: int
    length: float
    had_primal_room: bool  # for a whole plain step, which removes the primal residual
    repaired_pivots: bool
    x_size: float
    y_size: float
    primal_residual: float
    dual_residual: float

    @property
    def shows_feasibility(self) -> bool:
        return self.had_primal_room and self.primal_residual > PROXIMAL_SHARE * self.y_size


class GrowthTest:
    """Follows the sizes of x and y over one run of interior-point steps."""

    def __init__(self) -> None:
        self.x_grows = self.y_grows = False
        self._passes, self._y_size, self._y_size_at_pass = 0, 0.0, math.inf

    def observe(self, step: Step, x_size: float, y_size: float, may_be_weak: bool) -> None:
        """Take a step and the sizes after it. x's growth counts only if `may_be_weak`."""
        # Once the residual is tiny the proximal terms slow x's growth, but that does not end it.
        factor = 1 if self.x_grows and self._passes else 1 + GROWTH * step.length
        self.x_grows = may_be_weak and x_size > factor * max(step.x_size, 1)
        self.y_grows = y_size > (1 + GROWTH) * step.y_size and step.length < WHOLE_STEP
        self._y_size = y_size

    def accepts(self, error: float) -> bool:
        """Count a pass, and say whether the point has settled or been followed long enough."""
        self._passes += 1
        self._y_size_at_pass = min(self._y_size_at_pass, self._y_size)
        if self.x_grows:
            return self._passes > MOST_STEPS_OF_X
        return not self.y_grows or error < SAFE_ERROR or self._passes > MOST_STEPS_OF_Y

    def withdraws(self) -> bool:
        """Count a failed test, and say whether that refutes the earlier passes."""
        if refuted := self._y_size > REFUTING_GROWTH * self._y_size_at_pass:
            self._passes, self._y_size_at_pass = 0, math.inf
        return refuted

    @property
    def ending(self) -> Ending | None:
        """What the passes so far amount to; None if there are none."""
        if not self._passes:
            return None
        return Ending.DIVERGING if self.x_grows else Ending.OPTIMAL
