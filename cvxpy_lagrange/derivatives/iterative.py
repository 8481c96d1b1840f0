"""Solving the linearised conditions with products alone, where a factor would be too dear.

In the Jacobian's eigenbasis, with G = I - J and dy = G^½ w, they are the symmetric system

    [[P, AᵀG^½], [G^½ A, -J]] (dx, w),

whose entries stay bounded whichever rows are active.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from cvxpy_lagrange.derivatives.jacobian import Jacobian
from cvxpy_lagrange.linalg.minres import minres
from cvxpy_lagrange.linalg.operator import to_scipy
from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.model.problem import ConicProblem

# Passes that bring the system's rows towards a 2-norm of 1.
BALANCING_PASSES = 2


class SymmetricSystem:
    """The system where the Jacobian now stands."""

    def __init__(self, problem: ConicProblem, jacobian: Jacobian) -> None:
        self._problem, self._jacobian = problem, jacobian
        self._columns, rows = _balance(problem, jacobian.slopes)
        self._coupling = rows * np.sqrt(1 - jacobian.slopes)
        self._diagonal = rows**2 * jacobian.slopes

    def _times(self, z: Vector) -> Vector:
        p, rotated = self._problem, self._jacobian.rotated
        x, w = self._columns * z[: p.q.size], z[p.q.size :]
        top = self._columns * (p.P @ x + p.At @ rotated(self._coupling * w, True))
        return np.concatenate([top, self._coupling * rotated(p.A @ x) - self._diagonal * w])

    def _lowered(self, rhs: Vector) -> Vector:
        n, rotated = self._problem.q.size, self._jacobian.rotated
        return np.concatenate([self._columns * rhs[:n], self._coupling * rotated(rhs[n:])])

    def _lifted(self, rhs: Vector, z: Vector) -> Vector:
        """Return (dx, dv), where dv = ds - dy, and ds has no part of slope zero."""
        n, rotated = self._problem.q.size, self._jacobian.rotated
        dx = self._columns * z[:n]
        ds = rotated(rhs[n:] - self._problem.A @ dx) * (self._jacobian.slopes > 0)
        return np.concatenate([dx, rotated(ds - self._coupling * z[n:], True)])

    def solution(
        self, rhs: Vector, accuracy: float, steps: Iterable[object]
    ) -> tuple[Vector, float]:
        """Return (dx, dv), and the share of rhs that it leaves."""
        z, left = minres(self._times, self._lowered(rhs), accuracy, steps)
        return self._lifted(rhs, z), left

    def least_squares(self, rhs: Vector, accuracy: float, most_steps: int) -> Vector:
        """For a target that it can reach, MINRES never enters the null space; so it runs twice."""
        z = minres(self._times, self._lowered(rhs), accuracy, range(most_steps))[0]
        z = minres(self._times, self._times(z), accuracy, range(most_steps))[0]
        return self._lifted(rhs, z)


def _balance(problem: ConicProblem, slopes: Vector) -> tuple[Vector, Vector]:
    """Return scales for the columns and the rows. A curved cone's rows count as their mean."""
    lengths = np.append(np.ones(problem.cones.flat_rows, int), problem.cones.curved_sizes)
    cone = np.repeat(np.arange(lengths.size), lengths)

    def mean(values: Vector) -> Vector:
        return (np.bincount(cone, values, lengths.size) / lengths)[cone]

    P, A = to_scipy(problem.P).power(2), to_scipy(problem.A).power(2)
    columns, rows, share = np.ones(problem.q.size), np.ones(problem.b.size), 1 - slopes
    for _ in range(BALANCING_PASSES):  # These are the scales' squares.
        top = columns * (P @ columns + A.T @ mean(share * rows))
        bottom = rows * (share * mean(A @ columns) + slopes**2 * rows)
        columns, rows = columns / np.sqrt(top + (top == 0)), rows / np.sqrt(bottom + (bottom == 0))
    return np.sqrt(columns), np.sqrt(rows)
