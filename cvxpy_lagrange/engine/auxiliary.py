"""Problems that settle what the original leaves open. They are well posed where it is not."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cvxpy_lagrange.cones.cone import Cone
from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.model.cones import with_rows
from cvxpy_lagrange.model.problem import ConicProblem


def feasibility_problem(problem: ConicProblem) -> ConicProblem:
    """Return the problem without its objective."""
    n = problem.q.size
    return replace(problem, P=Matrix.zeros(n, n), q=np.zeros(n), offset=0.0, constant=0.0)


def least_slack_problem(problem: ConicProblem, cone: Cone) -> ConicProblem:
    """Return the problem of minimising the size of s in the curved cones, such as its trace."""
    weights = cone.smoothed(np.zeros(cone.size), 1.0)[1]
    weights[: problem.cones.flat_rows] = 0
    constant = float(weights @ np.where(weights != 0, problem.b, 0))
    return replace(feasibility_problem(problem), q=-(problem.At @ weights), constant=constant)


def ray_problem(problem: ConicProblem, gradient: Vector) -> ConicProblem:
    """Return the problem of projecting -gradient on the d with Pd = 0 and -Ad in the cone."""
    curved = problem.P.take(np.flatnonzero(problem.P.row_lengths()))
    A = curved.stacked(problem.A)
    identity, cones = Matrix.identity(problem.q.size), with_rows(problem.cones, curved.rows, 0)
    return ConicProblem.in_plain_units(
        identity, gradient / (abs(gradient).max() or 1), A, np.zeros(A.rows), cones
    )


def recession_problem(problem: ConicProblem) -> ConicProblem:
    """Return the problem of finding a d with Pd = 0, -Ad in the cone and qᵀd ≤ -‖q‖∞."""
    A, cones, n = problem.A, problem.cones, problem.q.size
    rows, curved = np.arange(A.rows), problem.P.take(np.flatnonzero(problem.P.row_lengths()))
    slope = Matrix(1, n, [0, n], np.arange(n), problem.q / (abs(problem.q).max() or 1))
    A = (
        curved.stacked(A.take(rows[: cones.zero]))
        .stacked(slope)
        .stacked(A.take(rows[cones.zero :]))
    )
    b = np.where(problem.b == np.inf, np.inf, 0)
    b = np.concatenate([np.zeros(curved.rows), b[: cones.zero], [-1], b[cones.zero :]])
    return ConicProblem.in_plain_units(
        Matrix.zeros(n, n), np.zeros(n), A, b, with_rows(cones, curved.rows, 1)
    )
