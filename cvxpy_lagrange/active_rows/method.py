"""The paper's P1 with its exact step, restarted at each step with a stiffer penalty."""

from __future__ import annotations

import math

import numpy as np

from cvxpy_lagrange.active_rows.piecewise import Piecewise
from cvxpy_lagrange.active_rows.subproblem import Subproblem
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.types import Vector

# At a stiffness of 1, a row's multiplier crosses its range as x moves by its own size.
COLD_STIFFNESS, WARM_STIFFNESS, MOST_STIFFNESS = 10.0, 100.0, 1e7
# It grows by this factor, and at least to this much over the error.
GROWTH, STIFFNESS_BY_ERROR = 3.0, 1e-2
# The multiplier of a constraint is taken to range over this multiple of the gradient's size.
CONSTRAINT_RANGE = 10.0
# The proximal weight at a stiffness of 1, as a share of the gradient's size over x's.
PROXIMAL = 1e-3
# A subproblem's inexactness falls with the stiffness, so that its sum is finite.
MOST_INEXACT, INEXACTNESS = 0.1, 30.0
# The relative errors at which the residuals are found afresh, and at which the method ends.
REFRESH, ROUNDING = 1e-8, 1e-16
# It also ends under this error, once a step no longer halves it.
NEAR_ROUNDING = 1e-12
# On data of size 1, a smaller offset is rounding, and says nothing of x's size.
LEAST_OFFSET = 1e-12
MOST_STEPS = 40


def norm(v: Vector) -> float:
    return math.sqrt(v @ v)


class ActiveRows:
    """Solves a problem to rounding, from a `start` of x and all the rows' multipliers.

    It gives up after the `budget` of work, or if it does not converge, as without a solution.
    """

    def __init__(
        self,
        problem: Piecewise,
        start: tuple[Vector, Vector] | None,
        budget: float,
        deadline: Deadline,
    ) -> None:
        self._problem, self._inner = problem, Subproblem(problem, budget, deadline)
        self._size = size_of_x(problem)
        self._slope = size_of_gradient(problem, self._size)
        rows, norms = problem.rows, problem.norms
        ranges = rows.high - rows.low
        ranges = np.where(ranges < math.inf, ranges, CONSTRAINT_RANGE * self._slope / norms)
        self._beta = ranges / (norms * self._size)
        self._stiffness = WARM_STIFFNESS if start else COLD_STIFFNESS
        x, y = start or (np.zeros(problem.A.cols), np.zeros(problem.given.c.size))
        self._inner.start(x, problem.left_of(y).clip(rows.low, rows.high))
        self._budget, self._error, self._steps = budget, math.inf, 0
        self.is_over = self._is_refreshed = False

    @property
    def spent(self) -> float:
        return self._inner.spent

    def step(self) -> None:
        inner, stiffness, last = self._inner, self._stiffness, self._error
        sigma = PROXIMAL * self._slope / (stiffness * self._size)
        inexactness = min(MOST_INEXACT, INEXACTNESS / stiffness)
        inner.minimise(stiffness * self._beta, sigma, inexactness, ROUNDING / 2 * self._terms())
        self._steps, self._error = self._steps + 1, (error := self._relative_error())
        is_solved = self._is_refreshed and (error <= ROUNDING or last / 2 < error < NEAR_ROUNDING)
        may_go_on = self._steps < MOST_STEPS and inner.spent < self._budget and error < math.inf
        self.is_over = is_solved or not may_go_on
        if error <= REFRESH and not self._is_refreshed:
            inner.start(inner.origin + inner.move, inner.y)
            self._is_refreshed = True
        stiffness = max(GROWTH * stiffness, STIFFNESS_BY_ERROR / max(error, ROUNDING))
        self._stiffness = min(stiffness, MOST_STIFFNESS)

    def _terms(self) -> float:
        """Return the size of what the gradient adds up."""
        return norm(self._problem.norms * self._inner.y) + norm(self._problem.q) + self._slope

    def _relative_error(self) -> float:
        inner = self._inner
        primal = norm((inner.r - self._matching_residuals()) / self._problem.norms)
        dual = norm(inner.gradient) / self._terms()
        return dual + primal / max(norm(inner.origin + inner.move), self._size)

    def _matching_residuals(self) -> Vector:
        """Return the nearest residuals at which the rows' slopes are the multipliers."""
        rows, r, y = self._problem.rows, self._inner.r, self._inner.y
        is_off = (rows.softness > 0) | np.where(r > 0, y == rows.high, y == rows.low)
        return r * is_off

    def point(self) -> tuple[Vector, Vector, Vector]:
        """Return x, and the residuals and the multipliers of all the rows."""
        inner = self._inner
        r, y = self._problem.unfold(inner.move, self._matching_residuals(), inner.y)
        return inner.origin + inner.move, r, y


def size_of_x(problem: Piecewise) -> float:
    """Estimate an entry of x, as the typical distance from the origin to a row's kink."""
    offsets = abs(problem.given.c)
    offsets = (offsets / problem.given_norms)[offsets > LEAST_OFFSET]
    return np.partition(offsets, offsets.size // 2)[offsets.size // 2] if offsets.size else 1.0


def size_of_gradient(problem: Piecewise, size: float) -> float:
    """Estimate an entry of the objective's gradient, where x has that size."""
    rows = problem.given
    ranges = np.divide(rows.c, rows.softness, out=rows.high - rows.low, where=rows.squares())
    forces = (problem.given_norms * ranges)[abs(ranges) < math.inf]
    whole = math.hypot(norm(problem.q), norm(forces), size * problem.curvature)
    return whole / math.sqrt(problem.q.size) or 1.0
