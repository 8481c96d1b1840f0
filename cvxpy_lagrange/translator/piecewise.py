"""A conic problem as rows with one kink each, for the exact P1 step, and the way back."""

from __future__ import annotations

import numpy as np

from cvxpy_lagrange.active_rows.piecewise import Piecewise, Rows
from cvxpy_lagrange.active_rows.work import may_suit, work_budget
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.model.problem import ConicProblem, Point
from cvxpy_lagrange.terms.hinge import Hinge, Huber
from cvxpy_lagrange.terms.logistic import Logistic
from cvxpy_lagrange.terms.square import Square
from cvxpy_lagrange.translator.separable import Separable, find_terms

# The logistic rows come last, as `Rows` wants them.
KINDS = Huber, Square, Hinge, Logistic


def piecewise_form(problem: ConicProblem, deadline: Deadline) -> PiecewiseForm | None:
    """Return the problem in this form, if it has one on which P1 is likely to be the least work."""
    if not may_suit(problem):
        return None
    search, found = find_terms(problem, deadline, KINDS)
    if not search.row_is_taken[problem.cones.flat_rows :].all():
        return None
    separable = Separable(search, found, KINDS)
    budget = work_budget(problem, separable.P, separable.A, rows_of(separable))
    return PiecewiseForm(separable, budget, deadline) if budget else None


def rows_of(separable: Separable) -> Rows:
    """Return the function of each row: the equations, the inequalities, and then the terms."""
    found = [slopes for term in separable.terms if (slopes := term.slopes) is not None]
    flat = np.zeros((4, separable.b.size - sum(slopes.shape[1] for slopes in found)))
    flat[1, : separable.zero], flat[2] = -np.inf, np.inf
    kinks, low, high, softness = np.ascontiguousarray(np.hstack([flat, *found]))
    logistic = sum(term.size for term in separable.terms if isinstance(term, Logistic))
    return Rows(separable.b - kinks, low, high, softness, logistic)


class PiecewiseForm:
    """The `problem` for the method, which may spend the `budget` of work on each solve."""

    def __init__(self, separable: Separable, budget: float, deadline: Deadline) -> None:
        self.separable, self.budget = separable, budget
        P, q, A = separable.P, separable.q, separable.A
        self.problem = Piecewise(P, q, A, rows_of(separable), deadline)

    def update(self, problem: ConicProblem) -> bool:
        """Take a new q and b, unless they make other terms."""
        if not self.separable.update(problem):
            return False
        self.problem.update(self.separable.q, rows_of(self.separable))
        return True

    def apply(self, point: Point) -> tuple[Vector, Vector]:
        """Return a conic point's x and multipliers."""
        x, _, y = self.separable.apply(point)
        return x, y

    def undo(self, x: Vector, residuals: Vector, y: Vector) -> Point:
        """Return the conic point, which the next call overwrites."""
        kinks = self.separable.b - self.problem.given.c
        return self.separable.undo(x, kinks - residuals, y)

    def __str__(self) -> str:
        A, folded = self.problem.A, ", squares folded" * self.problem.is_folded
        return f"P1, exact step on the active rows; block {A.cols:,}, rows {A.rows:,}{folded}"
