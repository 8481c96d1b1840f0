"""Least squares for a singular K, from the factor of K + D, where D holds the proximal terms.

With S = (K + D)⁻¹, both SD = I - SK and DS = I - KS keep what lies in K's null space. Of a part
with the eigenvalue λ they leave only about D/λ.
"""

from __future__ import annotations

from cvxpy_lagrange.derivatives.conditions import Conditions
from cvxpy_lagrange.linalg.types import Vector

PASSES = 2


class NullSpace:
    """Refines its solves with S while it `is_exact` and they converge.

    Otherwise the factor stands for S, and its errors tilt the projections by about a hundredth.
    """

    def __init__(self, conditions: Conditions, is_exact: bool) -> None:
        self._conditions, self._is_exact = conditions, is_exact

    def _exactly(self, rhs: Vector) -> Vector | None:
        z = self._conditions.shifted_solution(rhs) if self._is_exact else None
        self._is_exact = z is not None
        return z

    def removed_from(self, z: Vector) -> Vector:
        """Return z without its part in the null space."""
        c, part = self._conditions, z
        for _ in range(PASSES):
            found = self._exactly(c.proximal(part))
            part = part - c.rough_solution(c.times(part)) if found is None else found
        return z - part

    def least_squares(self, rhs: Vector) -> Vector:
        """Return the shortest z of least residual."""
        c, part = self._conditions, rhs
        for _ in range(PASSES):
            found = self._exactly(part)
            part = part - c.times(c.rough_solution(part)) if found is None else c.proximal(found)
        found = self._exactly(rhs - part)
        return self.removed_from(c.rough_solution(rhs - part) if found is None else found)
