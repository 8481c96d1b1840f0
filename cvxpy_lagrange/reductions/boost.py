"""Balancing the two sides of rotated second-order cones.

x² ≤ t reaches us as ‖(1 - t, 2x)‖ ≤ 1 + t. For a large t the first two rows nearly cancel, and no
scaling of rows helps. But the cone asks only that u·v ≥ ‖rest‖², where u and v are those rows' sum
and difference; so u may be divided by any factor, and v multiplied by it.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from cvxpy_lagrange.linalg.operator import compressed
from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.linalg.types import Indices, Vector
from cvxpy_lagrange.model.problem import ConicProblem, Point
from cvxpy_lagrange.reductions.reduction import Reduction

# A smaller factor gains little, and a larger one leaves the lesser side to rounding.
LEAST_FACTOR, MOST_FACTOR = 30.0, 1e6


class Boost(Reduction):
    """Divides u by a factor, and multiplies v by it, in the cones that begin at `heads`."""

    keeps_residuals = False

    def __init__(self, p: ConicProblem, heads: Indices, factors: Vector) -> None:
        self._heads, self._factors = heads, factors
        # Sum and difference come first, so that what cancels in them does so exactly.
        sides = self._mixing(p.b.size, 1, 1).transposed_product(p.A).transposed()
        self._At = self._mixing(p.b.size, 0.5 / factors, 0.5 * factors).transposed_product(sides)
        self._A = self._At.transposed()

    @classmethod
    def balancing(cls, p: ConicProblem, s: Vector) -> Boost | None:
        """Return the boost that makes u and v alike at this slack; None if they are already."""
        sizes = p.cones.curved_sizes[: len(p.cones.soc)]
        heads = (p.cones.flat_rows + np.cumsum(sizes) - sizes)[sizes > 2]
        u, v = s[heads] + s[heads + 1], s[heads] - s[heads + 1]
        # The lesser side can be lost in the point's error.
        least = np.maximum(u, v) / MOST_FACTOR**2
        factors = np.sqrt(np.maximum(u, least) / np.maximum(v, least))
        chosen = (least > 0) & (np.maximum(factors, 1 / factors) > LEAST_FACTOR)
        return cls(p, heads[chosen], factors[chosen]) if chosen.any() else None

    def _mixing(self, size: int, left: Vector | float, right: Vector | float) -> Matrix:
        """Return the identity, with [[left, right], [left, -right]] at each head."""
        above, diagonal, below = np.zeros(size - 1), np.ones(size), np.zeros(size - 1)
        diagonal[self._heads], above[self._heads] = left, right
        below[self._heads], diagonal[self._heads + 1] = left, -right
        return compressed(sp.diags([below, diagonal, above], [-1, 0, 1]), "the boost")

    def _boosted(self, rows: Vector, factors: Vector) -> Vector:
        first, second, out = rows[self._heads], rows[self._heads + 1], rows.copy()
        u, v = (first + second) / factors, (first - second) * factors
        out[self._heads], out[self._heads + 1] = (u + v) / 2, (u - v) / 2
        return out

    def update(self, p: ConicProblem) -> ConicProblem:
        return replace(p, A=self._A, At=self._At, b=self._boosted(p.b, self._factors))

    def apply(self, point: Point) -> Point:
        x, s, y = point
        return Point(x, self._boosted(s, self._factors), self._boosted(y, 1 / self._factors))

    def undo(self, point: Point, direction: bool) -> Point:
        x, s, y = point
        return Point(x, self._boosted(s, 1 / self._factors), self._boosted(y, self._factors))
