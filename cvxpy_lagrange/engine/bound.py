"""A lower bound on the optimal value, from any point."""

from __future__ import annotations

import numpy as np

from cvxpy_lagrange.cones.cone import Cone
from cvxpy_lagrange.linalg.adjoint import adjoint
from cvxpy_lagrange.linalg.rounding import CANCELLED
from cvxpy_lagrange.model.problem import ConicProblem, Point
from cvxpy_lagrange.reductions.propagation import implied_bounds


def lower_bound(p: ConicProblem, cone: Cone, point: Point) -> float:
    """Return the Lagrangian's least value within the variables' bounds, linearised at the point.

    It is -inf if the dual residual points a variable towards a side that has no bound.
    """
    x, y = point.x, np.where(np.isfinite(p.b), cone.snapped(point.y), 0)
    Px, (lower, upper) = p.P @ x, implied_bounds(p)
    slope = Px + p.q + adjoint(p.A) @ y
    reach = np.where(slope > 0, lower, np.where(slope < 0, upper, 0))
    terms = np.concatenate([-x * Px / 2, -np.where(y != 0, p.b, 0) * y, slope * reach, [p.offset]])
    return float(terms.sum() - CANCELLED * abs(terms).sum())
