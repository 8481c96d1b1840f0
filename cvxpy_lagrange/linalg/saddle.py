"""Choosing how to solve with [[P + D, Aᵀ], [A, -W]], whose diagonal will change."""

from __future__ import annotations

import math

import numpy as np

from cvxpy_lagrange.linalg import memory
from cvxpy_lagrange.linalg.analysis import Analyses
from cvxpy_lagrange.linalg.cg import ConjugateGradient
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.folding import FoldedLDL, Folding
from cvxpy_lagrange.linalg.graph import off_diagonals
from cvxpy_lagrange.linalg.solver import LinearSolver
from cvxpy_lagrange.linalg.sparse import Matrix

# What a typical first-order run asks of a linear solver, for comparing the two kinds.
TYPICAL_FACTORISATIONS = 4
TYPICAL_SOLVES = 200
TYPICAL_CG_STEPS = 10
CG_VECTOR_WORK = 5  # for each unknown in a step, as in cg.pyx
# A factorisation this cheap is always taken: it is exact, and Newton's method can share it.
ALWAYS_AFFORDABLE = 2e7


def typical_cg_work(P: Matrix, A: Matrix, At: Matrix) -> float:
    step = P.work + A.work + At.work + CG_VECTOR_WORK * (A.rows + A.cols)
    return TYPICAL_SOLVES * TYPICAL_CG_STEPS * step


def saddle_solver(
    P: Matrix,
    A: Matrix,
    At: Matrix,
    choice: str,
    deadline: Deadline,
    analyses: Analyses | None = None,
    cg_work: float = 0.0,
) -> LinearSolver:
    """Return a solver for `choice`: "direct", "cg", or "auto" for the less predicted work.

    `cg_work` is what CG is known to need at least.
    """
    if choice == "cg":
        return ConjugateGradient(P, A, At, deadline)
    size = A.rows + A.cols
    iterative = max(typical_cg_work(P, A, At), cg_work)
    budget = max(iterative / TYPICAL_FACTORISATIONS, ALWAYS_AFFORDABLE)
    folding = Folding(A, A.rows)
    rows, cols, values = off_diagonals(P, A, folding.kept)
    allowed = math.inf if choice == "direct" else budget
    analysis = (analyses or Analyses()).of(size - folding.removed, rows, cols, allowed, deadline)
    if analysis is not None and choice == "direct":
        memory.require(analysis.bytes, "the factorisation", 'Try linear_solver="cg".')
    elif (
        analysis is None
        or analysis.factor_work + analysis.solve_work * TYPICAL_SOLVES / TYPICAL_FACTORISATIONS
        > budget
        or not memory.fits(analysis.bytes)
    ):
        return ConjugateGradient(P, A, At, deadline)
    return FoldedLDL(analysis.symbolic(deadline), values, deadline, folding)


def is_semidefinite(P: Matrix, allowance: float, deadline: Deadline) -> bool:
    """Return whether no eigenvalue is under -allowance·‖P‖∞; True if too costly to find out."""
    shifted = P.diagonal() + allowance * P.terms(np.ones(P.cols)).max(initial=0) + 1e-300
    none = Matrix.zeros(0, P.cols)
    solver = saddle_solver(P, none, none.transposed(), "auto", deadline)
    return bool((shifted > 0).all()) and solver.set_diagonal(shifted) == 0
