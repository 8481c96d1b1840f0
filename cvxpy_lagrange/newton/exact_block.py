"""The P1 block with D = AᵀA: (x, s) together, minimised by Newton's method.

Eliminating s leaves a function of x through the projection on the cone. With the projection
smoothed that function is twice differentiable, and the smoothing is lowered until it is lost.
"""

from __future__ import annotations

import numpy as np

from cvxpy_lagrange.core.penalty import Penalty
from cvxpy_lagrange.core.subproblem import PythonBlock
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.newton.analysis import KKTAnalysis

# The smoothing leaves a duality gap of mu times the cone's degree, on data of size 1.
FINAL_GAP = 1e-12
# A subproblem starts this far above that, since it differs little from the last one.
WARM_GAP = 1e-7
SHRINK = 0.03
STEPS_PER_LEVEL = 40
# Only in the matrix, so it slows the steps along flat directions and leaves the answer alone.
SIGMA = 1e-10
# LDLᵀ does not pivot, so β/σ must stay well under the reciprocal of rounding.
WIDEST_RATIO = 1e15
# After a step that fails to descend, σ grows by this factor, until it is past the limit.
SIGMA_GROWTH, MOST_SIGMA = 100, 1e-4
# The last level gives the answer, so its decrement must fall to this share of its gap.
FINAL_DECREMENT = 1e-3
# The line search ends once the slope is this share of its first, or the bracket is at rounding.
SLOPE_REDUCTION, MOST_BISECTIONS = 0.05, 50


class ExactBlock(PythonBlock):
    def __init__(self, plan: KKTAnalysis, q: Vector, penalty: Penalty, deadline: Deadline) -> None:
        super().__init__(plan.A.cols + plan.A.rows, penalty)
        self._plan, self._system, self._q, self._deadline = plan, plan.system(), q, deadline
        self._gap = 1.0

    def forward(self, point: Vector) -> Vector:
        return self._plan.A @ point[: self._q.size] + point[self._q.size :]

    def minimise(self, tau: float, rho: float, target: Vector) -> Vector:
        """Return the (x, s) that minimises ½xᵀPx + qᵀx + βᵏ/2·‖Ax + s - centre‖², s in the cone."""
        centre, beta = (1 - tau) * self.forward(self.x) + tau * target, rho / tau
        x, gap, cone = self.x[: self._q.size].copy(), self._gap, self._plan.cone
        while True:
            mu = gap / max(cone.degree, 1)
            x, centred = self._centre(x, centre, beta, mu, gap)
            if gap <= FINAL_GAP:
                break
            gap = max(SHRINK * gap, FINAL_GAP)
        self._gap = WARM_GAP if centred else 1.0
        return np.concatenate([x, cone.smoothed(centre - self._plan.A @ x, mu / beta)[0]])

    def _centre(
        self, x: Vector, centre: Vector, beta: float, mu: float, gap: float
    ) -> tuple[Vector, bool]:
        """Take Newton steps at one smoothing, until the decrement is below the gap it leaves."""
        plan, sigma = self._plan, max(SIGMA, beta / WIDEST_RATIO)
        for _ in range(STEPS_PER_LEVEL):
            self._deadline.check()
            v = centre - plan.A @ x
            s, y = plan.cone.smoothed(v, mu / beta)
            y *= beta
            own = plan.P @ x + self._q
            gradient = own + plan.At @ y
            dx, _, miss = self._system.path_step(s, y, mu, sigma, 1 / beta, gradient, 0 * v)
            decrement = -float(gradient @ dx)
            if not (decrement > 0 and np.isfinite(miss)):
                if not gradient.any() or sigma > MOST_SIGMA:
                    break
                sigma *= SIGMA_GROWTH
                continue
            x = x + self._line_search(v, dx, float(own @ dx), beta, mu, decrement) * dx
            if decrement < (FINAL_DECREMENT if gap <= FINAL_GAP else 1) * gap:
                return x, True
        return x, False

    def _line_search(
        self, v: Vector, dx: Vector, own_slope: float, beta: float, mu: float, decrement: float
    ) -> float:
        """Return a step length along dx, by bisection on the slope.

        Unlike the value, the slope is not lost in rounding.
        """
        image, curvature = self._plan.A @ dx, float(dx @ (self._plan.P @ dx))
        low, high, length = 0.0, 1.0, 1.0
        for _ in range(MOST_BISECTIONS):
            _, y = self._plan.cone.smoothed(v - length * image, mu / beta)
            slope = own_slope + length * curvature + beta * float(image @ y)
            if abs(slope) < SLOPE_REDUCTION * decrement or (length == 1 and slope < 0):
                break
            low, high = (length, high) if slope < 0 else (low, length)
            length = (low + high) / 2
        return length
