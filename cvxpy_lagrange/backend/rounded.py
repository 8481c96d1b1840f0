"""Constraints that contradict each other only because their constants were rounded."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from cvxpy_lagrange.linalg.operator import to_scipy
from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.model.cones import Cones
from cvxpy_lagrange.solver.interface import Solver

# The change is found to this tolerance, which lies well below single precision.
TIGHT = 1e-10


def consistent(A: Matrix, b: Vector, cones: Cones, room: Vector, **limits: Any) -> Vector | None:
    """Return constants within `room` of b for which the constraints can be met, or None.

    It solves Ax + s = b + room·u with -1 ≤ u ≤ 1. The least u takes 20 times the steps to find.
    """
    moving, matrix = np.flatnonzero(room), to_scipy(A)
    rows = sp.hstack([matrix, sp.diags_array(-room, format="csc")[:, moving]])
    upper = np.append(np.full(A.cols, np.inf), np.ones(moving.size))
    solver = Solver(None, np.zeros(upper.size), rows, b, cones, -upper, upper)
    size = max(abs(b[moving]).max(), room.max())
    found = solver.solve(eps_abs=TIGHT * min(size, 1), eps_rel=TIGHT, **limits)
    if not found.status.startswith("optimal"):
        return None
    # These agree with each other to the last digit, and b + room·u only to the tolerance.
    return np.where(
        np.isfinite(b) & ((b != 0) | (room > 0)), matrix @ found.x[: A.cols] + found.s, b
    )
