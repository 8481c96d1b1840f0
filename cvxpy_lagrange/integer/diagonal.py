"""The largest diagonal that can be taken from P and leave it positive semidefinite."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.linalg.lapack import dposv, dpotrf, dpotri

from cvxpy_lagrange.integer.model import entries, where
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.linalg.types import Vector

# Beyond so many coupled variables, only what diagonal dominance allows is taken.
LARGEST_DENSE = 1000
# Each of these weights of the barrier gets so many Newton steps. Stopping short of the boundary
# leaves the rest of P well conditioned.
BARRIERS, STEPS = (0.3, 0.03, 0.003), 3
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
    """Maximise Σd with S - diag(d) ⪰ 0 by a barrier method, as Frangioni and Gentile (2007) do."""
    d = np.zeros(wanted.size)
    inverse = _inverse(S, wanted, d)
    if inverse is None or (trace := inverse.trace()) > LARGEST_INVERSE:
        return d
    d += 0.5 / trace
    # No entry can exceed the inverse of its own in the inverse, which makes that its unit.
    weights, inverse = inverse.diagonal().copy(), _inverse(S, wanted, d)
    for barrier in np.repeat(BARRIERS, STEPS):
        deadline.check()
        gradient, hessian = weights / barrier - inverse.diagonal() + 1 / d, inverse**2
        hessian.flat[:: d.size + 1] += d**-2
        _, step, failed = dposv(hessian, gradient, lower=True)
        if failed:
            break
        step /= max(1, (-step / d).max() / 0.9)
        while (inverse := _inverse(S, wanted, d + 1.1 * step)) is None:
            step /= 2
        d = d + step
        inverse = _inverse(S, wanted, d)
    return d


def _inverse(S: Any, wanted: Any, d: Vector) -> Any:
    """Return the wanted part of (S - diag(d))⁻¹, by its lower triangle; None unless definite."""
    shifted = S.copy()
    shifted[wanted, wanted] -= d
    factor, failed = dpotrf(shifted, lower=True)
    return None if failed else dpotri(factor, lower=True)[0][wanted][:, wanted]
