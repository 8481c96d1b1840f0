"""Problems whose solutions are certificates. They are well posed where the original is not."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.model.cones import with_rows
from cvxpy_lagrange.model.problem import ConicProblem


def feasibility_problem(problem: ConicProblem) -> ConicProblem:
    """Return the problem without its objective."""
    n = problem.q.size
    return replace(problem, P=Matrix.zeros(n, n), q=np.zeros(n), offset=0.0)


def ray_problem(problem: ConicProblem) -> ConicProblem:
    """Return the problem of projecting -q on the d with Pd = 0 and -Ad in the cone."""
    curved = problem.P.take(np.flatnonzero(problem.P.row_lengths()))
    A = curved.stacked(problem.A)
    identity, cones = Matrix.identity(problem.q.size), with_rows(problem.cones, curved.rows, 0)
    return ConicProblem.in_plain_units(
        identity, problem.q, A, A.transposed(), np.zeros(A.rows), cones
    )
