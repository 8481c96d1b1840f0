"""The user's problem with its integer variables fixed, from which every answer comes."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cvxpy_lagrange.integer.local_bounds import INTEGRALITY
from cvxpy_lagrange.linalg.algebra import affine, where
from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.linalg.types import Indices, Vector
from cvxpy_lagrange.model.problem import ConicProblem

# A row of integer variables alone may miss by INTEGRALITY of its smallest entry, up to this amount.
LARGEST_MISS = 1e-3


class FixedIntegers:
    """Moves the integers' terms to the constants, so that no tolerance is taken on them."""

    def __init__(self, problem: ConicProblem, integers: Indices) -> None:
        A, cones, is_continuous = problem.A, problem.cones, np.ones(problem.q.size, bool)
        is_continuous[integers] = False
        self._problem, self._integers, self._columns = problem, integers, where(is_continuous)
        rows = A.entry_rows()
        is_kept = np.bincount(rows, is_continuous[A.indices], A.rows) > 0
        is_kept[cones.flat_rows :] = True
        self._rows, self._checked = where(is_kept), where(~is_kept)
        smallest = np.where(A.row_lengths() > 0, np.inf, 1e-3)
        np.minimum.at(smallest, rows, abs(A.data))
        self._allowed = np.minimum(INTEGRALITY * smallest[self._checked], LARGEST_MISS)
        zero, flat = self._rows.searchsorted([cones.zero, cones.flat_rows])
        self._cones = replace(cones, zero=zero, nonneg=flat - zero)
        self._A = A.submatrix(self._rows, self._columns)
        sizes = np.array(cones.soc, int)
        heads, lengths = (flat + np.cumsum(sizes) - sizes)[sizes > 2], self._A.row_lengths()
        self._constant_heads = heads[lengths[heads] + lengths[heads + 1] == 0]
        self._P = problem.P.submatrix(self._columns, self._columns)
        if not self._columns.size:  # The engine needs a variable to test constant cones.
            self._A, self._P = Matrix.zeros(self._rows.size, 1), Matrix.identity(1)

    def problem_at(self, values: Vector) -> ConicProblem | None:
        """Return the problem in the continuous variables; None if the integers break a row."""
        p, x = self._problem, self.point(values, np.zeros(self._columns.size))
        b, checked = affine(p.A, -x, p.b), self._checked
        miss = np.where(checked < p.cones.zero, abs(b[checked]), -b[checked])
        if (miss > self._allowed).any():
            return None
        q = affine(p.P, x, p.q)[self._columns] if self._columns.size else np.zeros(1)
        problem = ConicProblem.in_plain_units(
            self._P, q, self._A, self._boosted(b[self._rows]), self._cones
        )
        problem.constant = p.constant + p.objective(x)
        return problem

    def _boosted(self, b: Vector) -> Vector:
        """Merge a cone's first two rows if both are constant, as k ± 1 are in ‖v‖² ≤ 4k."""
        heads = self._constant_heads[b[self._constant_heads] >= abs(b[self._constant_heads + 1])]
        first, second = b[heads], b[heads + 1]
        b[heads], b[heads + 1] = np.sqrt((first + second) * (first - second)), 0
        return b

    def point(self, values: Vector, continuous: Vector) -> Vector:
        x = np.empty(self._problem.q.size)
        x[self._integers], x[self._columns] = values, continuous[: self._columns.size]
        return x
