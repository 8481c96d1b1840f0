"""The problems that this method takes:  minimise ½xᵀPx + qᵀx + Σ hᵢ(aᵢᵀx - cᵢ)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cvxpy_lagrange.active_rows.hessian import gram_matrix
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.linalg.types import Indices, Vector


class Rows(NamedTuple):
    """The functions h, whose slope at the residual r is clamp(r/softness, low, high).

    A hinge has slopes (0, 1), an inequality (0, ∞) and an equation (-∞, ∞), all without softness.
    With it they are Huber's loss and the square. The last `logistic` rows round their hinge off.
    """

    c: Vector
    low: Vector
    high: Vector
    softness: Vector
    logistic: int = 0

    @property
    def kinked(self) -> int:
        return self.c.size - self.logistic

    def squares(self) -> np.ndarray:
        """Return which rows are plain squares."""
        return (self.softness > 0) & (self.low == -np.inf) & (self.high == np.inf)

    def take(self, rows: Indices) -> Rows:
        """Return these rows, which ascend and include the logistic ones."""
        c, low, high, softness, logistic = self
        return Rows(c[rows], low[rows], high[rows], softness[rows], logistic)


class Piecewise:
    """Such a problem. Squares with more entries than their Gram matrix are folded into P.

    `P`, `A` and `rows` are what is left for the method, and `given` has all the rows.
    """

    def __init__(self, P: Matrix, q: Vector, A: Matrix, rows: Rows, deadline: Deadline) -> None:
        self._P, self._A, self.given_norms = P, A, A.row_norms()
        self.given_norms[self.given_norms == 0] = 1
        self.P, self.A, self.norms = P, A, self.given_norms
        self.curvature, squares = float(np.linalg.norm(P.diagonal())), rows.squares()
        self.is_folded = int(A.row_lengths()[squares].sum()) > A.cols**2
        if self.is_folded:
            self._weights = np.divide(1, rows.softness, out=np.zeros(A.rows), where=squares)
            self._left = np.flatnonzero(~squares).astype(np.int32)
            self.P, self.A = gram_matrix(P, A, self._weights, deadline), A.take(self._left)
            self.norms = self.given_norms[self._left]
        self.update(q, rows)

    def update(self, q: Vector, rows: Rows) -> None:
        """Take a new q, and rows whose squares have the same softness."""
        self.q, self.given = q, rows
        self.rows = rows.take(self._left) if self.is_folded else rows

    def left_of(self, values: Vector) -> Vector:
        """Return the entries of the rows that are not folded."""
        return values[self._left] if self.is_folded else values

    def linearise(self, x: Vector) -> tuple[Vector, Vector]:
        """Return the gradient of the quadratic part at x, and the residuals of the rows left.

        The squares' part comes from their own rows, and so is free of the Gram matrix's rounding.
        """
        gradient, self._residuals = self._P @ x + self.q, self._A @ x - self.given.c
        if self.is_folded:
            gradient += self._A.transposed_times(self._weights * self._residuals)
        return gradient, self.left_of(self._residuals)

    def unfold(self, move: Vector, r: Vector, z: Vector) -> tuple[Vector, Vector]:
        """Return all rows' residuals and slopes, at that `move` from where it was linearised."""
        if not self.is_folded:
            return r, z
        residuals = self._residuals + self._A @ move
        slopes = self._weights * residuals
        residuals[self._left], slopes[self._left] = r, z
        return residuals, slopes
