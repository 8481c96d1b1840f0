"""The largest diagonal that can be taken from P and leave it positive semidefinite."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.linalg.lapack import dposv, dpotrf, dtrtri

from cvxpy_lagrange.linalg.algebra import entries, where
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.linalg.types import Vector

# Beyond so many coupled variables, only what diagonal dominance allows is taken.
LARGEST_DENSE = 1000
# The method stops at this relative gap, which also leaves the rest of P well conditioned.
GAP, MOST_STEPS = 0.01, 25
CENTRING, INSIDE, BACKTRACK, LEAST_STEP = 0.15, 0.9, 0.7, 1e-8
# A P whose unit-diagonal form has an inverse with a larger trace than this is taken as singular.
LARGEST_INVERSE = 1e8


def separable_diagonal(P: Matrix, is_wanted: Any, deadline: Deadline) -> Vector:
    """Return a d ≥ 0 with P - diag(d) ⪰ 0, which is zero where it is not wanted."""
    rows, columns, values = entries(P)
    own, sums = P.diagonal(), np.bincount(rows, abs(values), P.rows)
    dominant = np.where(is_wanted, np.maximum(2 * own - sums, 0), 0)
    coupled = where((P.row_lengths() > 1) & (own > 0))
    if (sums < 2 * own)[coupled].all() and coupled.size > LARGEST_DENSE:
        return dominant
    diagonal = np.where(is_wanted & (P.row_lengths() == 1), own, 0)
    if is_wanted[coupled].any() and coupled.size <= LARGEST_DENSE:
        rows, columns, values = entries(P.submatrix(coupled, coupled))
        dense, root = np.zeros((coupled.size, coupled.size)), np.sqrt(own[coupled])
        dense[rows, columns] = values / (root[rows] * root[columns])
        wanted = where(is_wanted[coupled])
        diagonal[coupled[wanted]] = own[coupled[wanted]] * _largest(dense, wanted, deadline)
    return diagonal


def _largest(S: Any, wanted: Any, deadline: Deadline) -> Vector:
    """Maximise a weighted sum of d with S - diag(d) ⪰ 0, as Frangioni and Gentile (2007) do.

    This is the primal-dual method of Helmberg, Rendl, Vanderbei and Wolkowicz (1996). X and z are
    the multipliers of the two cones, and every iterate's d is feasible.
    """
    d, n = np.zeros(len(S)), len(S)
    if not _is_definite(S) or (inverse := _inverse(S)).trace() > LARGEST_INVERSE:
        return d[wanted]
    # No entry of d can exceed the inverse of its own in the inverse, which makes that its unit.
    weights, d[wanted] = inverse.diagonal()[wanted], 0.5 / inverse.trace()
    X, z, block = np.diag(2 * inverse.diagonal()), weights.copy(), np.ix_(wanted, wanted)
    for _ in range(MOST_STEPS):
        deadline.check()
        Z, own, step = S - np.diag(d), d[wanted], np.zeros(n)
        if (gap := np.vdot(X, Z) + z @ own) < GAP * (weights @ own):
            break
        inverse, mu = _inverse(Z), CENTRING * gap / (n + wanted.size)
        schur = (inverse * X)[block] + np.diag(z / own)
        _, step[wanted], failed = dposv(schur, weights - mu * inverse.diagonal()[wanted] + mu / own)
        if failed:
            break
        dX, dz = (inverse * step) @ X + mu * inverse - X, (mu - z * step[wanted]) / own - z
        dX = (dX + dX.T) / 2
        d += _step_length(Z, -np.diag(step), own, step[wanted]) * step
        length = _step_length(X, dX, z, dz)
        X, z = X + length * dX, z + length * dz
    return d[wanted]


def _step_length(M: Any, dM: Any, v: Vector, dv: Vector) -> float:
    """Return a step of at most 1 that keeps M and v well inside their cones."""
    length = 1 / max(INSIDE, (-dv / v).max())
    while not _is_definite(M + length * dM):
        length *= BACKTRACK
        if not length > LEAST_STEP:
            return 0.0
    return INSIDE * length


def _is_definite(M: Any) -> bool:
    return not dpotrf(M, clean=False)[1]


def _inverse(M: Any) -> Any:
    half = dtrtri(dpotrf(M)[0])[0]
    return half @ half.T
