"""The one choice between a factor and iterations, for [[P + D, Aᵀ], [A, -W]] and its like."""

from __future__ import annotations

import math
from typing import Any

from cvxpy_lagrange.linalg import memory
from cvxpy_lagrange.linalg.analysis import Analyses, Analysis
from cvxpy_lagrange.linalg.cg import ConjugateGradient
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.folding import FoldedLDL, Folding
from cvxpy_lagrange.linalg.graph import off_diagonals
from cvxpy_lagrange.linalg.solver import LinearSolver
from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.linalg.types import Vector

# What a typical first-order run asks of a linear solver, for comparing the two kinds.
TYPICAL_FACTORISATIONS = 4
TYPICAL_SOLVES = 200
TYPICAL_CG_STEPS = 10
CG_VECTOR_WORK = 5  # for each unknown in a step, as in cg.pyx
# A factorisation this cheap is always taken: it is exact, and Newton's method can share it.
ALWAYS_AFFORDABLE = 2e7
# The choice of CG is reviewed each time that its work has grown by this factor.
REVIEW_GROWTH = 2


def factor_budget(choice: str, iterative_work: float) -> float:
    """Return the most that a factorisation may cost, if it would save this much iterative work."""
    if choice == "auto":
        return max(iterative_work, ALWAYS_AFFORDABLE)
    return 1e300 if choice == "direct" else -math.inf


def planned_factor(
    P: Matrix,
    A: Matrix,
    At: Matrix,
    choice: str,
    deadline: Deadline,
    analyses: Analyses | None = None,
    cg_work: float = 0.0,
) -> tuple[Analysis, Vector, Folding] | None:
    """Return what a factor is made from; None if `choice` or the predicted work asks for CG.

    `cg_work` is what CG is known to need at least.
    """
    step = P.work + A.work + At.work + CG_VECTOR_WORK * (A.rows + A.cols)
    iterative = max(TYPICAL_SOLVES * TYPICAL_CG_STEPS * step, cg_work)
    if (budget := factor_budget(choice, iterative / TYPICAL_FACTORISATIONS)) < 0:
        return None
    folding = Folding(A, A.rows)
    rows, cols, values = off_diagonals(P, A, folding.kept)
    size = A.rows + A.cols - folding.removed
    if not (analysis := (analyses or Analyses()).of(size, rows, cols, budget, deadline)):
        return None
    if choice == "direct":
        memory.require(analysis.bytes, "the factorisation", 'Try linear_solver="cg".')
    work = analysis.factor_work + analysis.solve_work * TYPICAL_SOLVES / TYPICAL_FACTORISATIONS
    return (analysis, values, folding) if work <= budget and memory.fits(analysis.bytes) else None


def saddle_solver(
    P: Matrix, A: Matrix, At: Matrix, choice: str, deadline: Deadline, *known: Any
) -> LinearSolver:
    """Return the solver that `planned_factor` chooses, given the same arguments."""
    if not (plan := planned_factor(P, A, At, choice, deadline, *known)):
        return ConjugateGradient(P, A, At, deadline)
    analysis, values, folding = plan
    return FoldedLDL(analysis.symbolic(deadline), values, deadline, folding)


def review_of_cg(solver: LinearSolver | None, spent: float) -> float:
    """Return the work after which to ask again if a factor would be less; never, with one."""
    if not isinstance(solver, ConjugateGradient):
        return math.inf
    return REVIEW_GROWTH * max(TYPICAL_SOLVES * TYPICAL_CG_STEPS * solver.solve_work, spent)
