"""When to start a method again from its best point.

Between restarts the paper's methods are penalty methods around a fixed multiplier, so their
residual falls like 1/k and no faster. Restarting moves that multiplier.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from cvxpy_lagrange.core.adaptation import Adaptation
from cvxpy_lagrange.core.steps import Iteration
from cvxpy_lagrange.linalg.types import Vector

# Restart when the merit is this share of its value at the last restart,
SUFFICIENT = 0.2
# or this share and rising,
NECESSARY = 0.8
# or when the run is this share of all iterations.
LONGEST_RUN = 0.2


class Restarts:
    """`adapt` lets the penalty follow the ratio of dual to primal movement."""

    def __init__(self, iteration: Iteration, adapt: bool) -> None:
        self.iteration, self._adaptation = iteration, Adaptation(iteration) if adapt else None
        self._first = self._began = iteration.count
        self._at_restart = self._last = math.inf

    def due(self, merit: float) -> bool:
        last, self._last = self._last, merit
        now = self.iteration.count
        return (
            merit <= SUFFICIENT * self._at_restart
            or last < merit <= NECESSARY * self._at_restart
            or now - self._began >= LONGEST_RUN * (now - self._first)
        )

    def restart(
        self, points: Sequence[Vector], multiplier: Vector, merit: Callable[[], float]
    ) -> None:
        """`merit` scores the point under whatever penalty then holds."""
        self.iteration.start(points, multiplier)
        if self._adaptation:
            self._adaptation.update()
        self._began, self._at_restart, self._last = self.iteration.count, merit(), math.inf
