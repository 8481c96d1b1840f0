"""The work of this method, in about nanoseconds, and whether it is less than the others'."""

from __future__ import annotations

import numpy as np

from cvxpy_lagrange.active_rows.hessian import dense_factor_work
from cvxpy_lagrange.active_rows.piecewise import Rows
from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.model.problem import ConicProblem

# A round of screening: once, for each row or column, and in products with all the data.
ROUND_OVERHEAD, ROUND_ROW, ROUND_PRODUCTS = 1.2e5, 40, 3
TYPICAL_ROUNDS = 15
# Newton's steps: so many, and so many for each sharp kink that could be active at the solution.
TYPICAL_STEPS, STEPS_PER_KINK = 30, 0.3
# A step takes this share of a new factor's work.
STEP_SHARE = 0.5
# Of the columns with bounds, this share of those that could be are free at the solution.
FREE_SHARE = 0.5
# The typical work of the other methods: once, for each row or column, and for each entry.
OTHERS_OVERHEAD, OTHERS_ROW, OTHERS_ENTRY = 5e5, 1000, 130
# This method gives up after this multiple of that.
OVERRUN = 4
# Setting rows or columns aside gains only if most entries are in columns of this length.
LONG_COLUMN = 24


def round_work(size: int, product_work: float) -> float:
    return ROUND_OVERHEAD + ROUND_ROW * size + ROUND_PRODUCTS * product_work


def others_work(problem: ConicProblem) -> float:
    size, entries = problem.A.rows + problem.A.cols, problem.A.nnz + problem.P.nnz
    return OTHERS_OVERHEAD + OTHERS_ROW * size + OTHERS_ENTRY * entries


def may_suit(problem: ConicProblem) -> bool:
    """Whether a problem is worth a search for its terms."""
    cones = problem.cones
    if cones.rows > cones.flat_rows + 3 * cones.exp:
        return False
    if others_work(problem) < TYPICAL_ROUNDS * ROUND_OVERHEAD:
        return False
    lengths = problem.At.row_lengths() + problem.P.row_lengths()
    return 2 * int(lengths[lengths >= LONG_COLUMN].sum()) > problem.A.nnz + problem.P.nnz


def work_budget(problem: ConicProblem, P: Matrix, A: Matrix, rows: Rows) -> float:
    """Return what the method may spend on this form of a problem; 0 unless it is the least work."""
    is_sharp, is_bound = rows.softness == 0, A.row_lengths() == 1
    bounded = np.unique(A.indices[A.indptr[:-1][is_sharp & is_bound]]).size
    rank = int(np.sum(~is_bound)) + P.nnz / max(A.cols, 1)
    kinks = int(np.sum(is_sharp & ~is_bound))
    equations = int(np.sum(is_sharp & ~is_bound & (rows.low == -np.inf)))
    columns = max(A.cols - bounded + FREE_SHARE * min(bounded, rank), min(equations, A.cols))
    steps = TYPICAL_STEPS + STEPS_PER_KINK * min(columns, kinks)
    own = TYPICAL_ROUNDS * round_work(A.rows + A.cols, A.work + P.work)
    own += steps * STEP_SHARE * dense_factor_work(columns)
    others = others_work(problem)
    return OVERRUN * others if own < others else 0
