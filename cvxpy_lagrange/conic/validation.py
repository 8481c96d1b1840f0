"""Data that no solver could use, refused with the cause."""

from __future__ import annotations

import math

import numpy as np

from cvxpy_lagrange.conic.problem import ConicProblem
from cvxpy_lagrange.linalg.arrays import extremes
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.saddle import is_semidefinite
from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.linalg.types import Vector

# Rounding P's entries can push an eigenvalue to -1e-5·‖P‖. Twice that keeps clear of the edge.
ROUNDED = 2e-5
NOT_CONVEX = (
    "the objective is not convex: its quadratic term has an eigenvalue below "
    "-1e-5 times its norm. Check the matrix given to quad_form or psd_wrap."
)


class BadData(ValueError):
    """The problem itself is at fault."""


def _is_finite(values: Vector) -> bool:
    return all(map(math.isfinite, extremes(values)))


def validate(problem: ConicProblem) -> bool:
    """Returns whether b is finite too."""
    named = {
        "the objective's quadratic term (P)": problem.P.data,
        "the objective's linear term (c)": problem.q,
        "the constraints' coefficients (A)": problem.A.data,
    }
    for name, values in named.items():
        if not _is_finite(values):
            raise BadData(f"{'NaN' if np.isnan(values).any() else 'an infinite value'} in {name}")
    if _is_finite(problem.b):
        return True
    if np.isnan(problem.b).any():
        raise BadData("NaN in the constraints' constants (b)")
    if np.isinf(problem.b[problem.shape.flat_rows :]).any():
        raise BadData("an infinite constant (b) inside a cone; only a bound may be infinite")
    return False


def require_convex(P: Matrix, curvature: float, in_doubt: bool, deadline: Deadline) -> None:
    """The full test costs a factorisation, so it waits for a sign: in xᵀPx, or in a pivot."""
    in_doubt = P.nnz > 0 and (in_doubt or extremes(P.diagonal())[0] < 0 or curvature < 0)
    if in_doubt and not is_semidefinite(P, ROUNDED, deadline):
        raise BadData(NOT_CONVEX)
