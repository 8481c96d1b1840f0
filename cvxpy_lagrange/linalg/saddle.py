"""Choosing how to solve with [[P + D, Aᵀ], [A, -W]], whose diagonal will change."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cvxpy_lagrange.linalg import memory
from cvxpy_lagrange.linalg.cg import ConjugateGradient
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.graph import Graph, off_diagonals
from cvxpy_lagrange.linalg.ldl import LDL
from cvxpy_lagrange.linalg.ordering import elimination_order
from cvxpy_lagrange.linalg.solver import LinearSolver
from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.linalg.symbolic import Layout
from cvxpy_lagrange.linalg.tree import EliminationTree
from cvxpy_lagrange.linalg.types import Indices, Vector

# What a typical first-order run asks of a linear solver, for comparing the two kinds.
TYPICAL_FACTORISATIONS = 4
TYPICAL_SOLVES = 200
TYPICAL_CG_STEPS = 10
# A factorisation this cheap is always taken: it is exact, and Newton's method can share it.
ALWAYS_AFFORDABLE = 2e7


class Entries(NamedTuple):
    """The off-diagonal entries of a symmetric matrix, each given once."""

    rows: Indices
    cols: Indices
    values: Vector


def saddle_entries(P: Matrix, A: Matrix) -> Entries:
    return Entries(*off_diagonals(P, A))


def analyse(size: int, entries: Entries, budget: float, deadline: Deadline) -> Layout | None:
    """Predict the factor's work and memory. None if the work is seen to exceed the budget."""
    graph = Graph(size, entries.rows, entries.cols)
    deadline.check()
    order = elimination_order(graph, budget, deadline)
    return None if order is None else Layout(EliminationTree(graph, order))


def saddle_solver(
    P: Matrix, A: Matrix, At: Matrix, choice: str, deadline: Deadline
) -> LinearSolver:
    """`choice` is "direct", "cg", or "auto" for whichever is predicted to be less work."""
    if choice == "cg":
        return ConjugateGradient(P, A, At, deadline)
    size = A.rows + A.cols
    iterative = TYPICAL_SOLVES * TYPICAL_CG_STEPS * (P.work + A.work + At.work + 5 * size)
    budget = max(iterative / TYPICAL_FACTORISATIONS, ALWAYS_AFFORDABLE)
    entries = saddle_entries(P, A)
    layout = analyse(size, entries, math.inf if choice == "direct" else budget, deadline)
    if layout is not None and choice == "direct":
        memory.require(layout.bytes, "the factorisation", 'Try linear_solver="cg".')
    elif (
        layout is None
        or layout.factor_work + layout.solve_work * TYPICAL_SOLVES / TYPICAL_FACTORISATIONS > budget
        or not memory.fits(layout.bytes)
    ):
        return ConjugateGradient(P, A, At, deadline)
    return LDL(layout, entries.values, deadline)


def is_semidefinite(P: Matrix, allowance: float, deadline: Deadline) -> bool:
    """Whether no eigenvalue is under -allowance·‖P‖∞. True if that is too dear to find out."""
    shifted = P.diagonal() + allowance * P.terms(np.ones(P.cols)).max(initial=0) + 1e-300
    none = Matrix.zeros(0, P.cols)
    solver = saddle_solver(P, none, none.transposed(), "auto", deadline)
    return bool((shifted > 0).all()) and solver.set_diagonal(shifted) == 0
