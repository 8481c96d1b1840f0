"""Problems whose solutions are certificates. They are well posed where the original is not."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from cvxpy_lagrange.conic.problem import ConicProblem
from cvxpy_lagrange.linalg.operator import compressed, to_scipy
from cvxpy_lagrange.linalg.sparse import Matrix


def feasibility_problem(problem: ConicProblem) -> ConicProblem:
    n = problem.q.size
    return replace(problem, P=Matrix.zeros(n, n), q=np.zeros(n), offset=0.0)


def ray_problem(problem: ConicProblem) -> ConicProblem:
    """The projection of -q on the directions d with Pd = 0 and -Ad in the cone."""
    curved = problem.P.take(np.flatnonzero(problem.P.row_lengths()))
    A = compressed(sp.vstack([to_scipy(curved), to_scipy(problem.A)]), "A")
    identity, shape = Matrix.identity(problem.q.size), problem.shape.without(-curved.rows, 0)
    return ConicProblem.in_plain_units(
        identity, problem.q, A, A.transposed(), np.zeros(A.rows), shape
    )
