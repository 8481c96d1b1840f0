"""P1's subproblem: the augmented Lagrangian with a proximal term, minimised over x."""

from __future__ import annotations

import math

import numpy as np

from cvxpy_lagrange.active_rows.envelope import Envelope
from cvxpy_lagrange.active_rows.piecewise import Piecewise
from cvxpy_lagrange.active_rows.screening import Bounds, near_rows
from cvxpy_lagrange.active_rows.semismooth import SemismoothNewton
from cvxpy_lagrange.active_rows.work import round_work
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.types import Indices, Vector

# Putting columns back on their kinks can undo a round's gain, if the penalty is soft. So after this
# many such rounds the outer step is taken, and the penalty grows.
MOST_HOLDING_ROUNDS = 5


class Subproblem:
    """Holds x, as a `move` from the `origin` where the problem was linearised, and `y`.

    The residuals `r` and the Lagrangian's `gradient` follow each step, and are not found afresh.
    Their rounding is then a share of the steps, and vanishes with them.

    It stops at the `budget` of work, of which it has `spent` so much on so many Newton `steps`.
    """

    def __init__(self, problem: Piecewise, budget: float, deadline: Deadline) -> None:
        self._problem, self._budget, self._deadline = problem, budget, deadline
        self._bounds, self._all_rows = Bounds(problem), np.arange(problem.A.rows, dtype=np.int32)
        self.spent, self.steps = 0.0, 0

    def start(self, x: Vector, y: Vector) -> None:
        self.origin, self.move, self.y = x, np.zeros(x.size), y
        self.gradient, self.r = self._problem.linearise(x)
        self.gradient += self._problem.A.transposed_times(y)

    def minimise(self, beta: Vector, sigma: float, inexactness: float, negligible: float) -> None:
        """Step to the next x and y. Only rows without softness have a penalty and need a y.

        The gradient that is left is `negligible`, or that share of what the step changes in it.
        """
        problem, rows = self._problem, self._problem.rows
        is_sharp = rows.softness == 0
        gain = np.divide(1, rows.softness, out=beta.copy(), where=~is_sharp)
        v = is_sharp * self.y + gain * self.r
        self._envelope = envelope = Envelope(v, gain, rows.low, rows.high, rows.kinked)
        self.gradient += problem.A.transposed_times(envelope.slopes() - self.y)
        self._sigma, self._step = sigma, np.zeros(problem.A.cols)
        self._weights = inexactness * problem.norms * is_sharp
        self._wanted = (rows.low < self.y) & (self.y < rows.high)
        before, holding_rounds = self.steps, 0
        while self.spent < self._budget and holding_rounds < MOST_HOLDING_ROUNDS:
            self._deadline.check()
            held, columns = self._hold_columns()
            holding_rounds += held.size > 0
            gradient = self.gradient + sigma * self._step
            allowed = (inexactness * sigma) ** 2 * float(self._step @ self._step) + negligible**2
            allowed += envelope.distance_from(self.y, self._weights)
            if self.steps > before and gradient @ gradient <= allowed:
                break
            if not self._descend(held, columns, gradient[columns], allowed):
                break
        self.y = envelope.slopes()

    def _hold_columns(self) -> tuple[Indices, Indices]:
        """Put columns on their kinks. Return the rows that hold them, and the other columns."""
        envelope, A = self._envelope, self._problem.A
        (rows, held, coefficients), columns = self._bounds.to_hold(envelope, self.gradient)
        if (off := self.r[rows].nonzero()[0]).size:
            step, moved = np.zeros(A.cols), held[off]
            step[moved] = -self.r[rows[off]] / coefficients[off]
            self._advance(step, A.submatrix(self._all_rows, moved) @ step[moved], 1)
            self.r[rows[off]] = 0
        if rows.size:
            self.gradient[held] += coefficients * envelope.shift(
                rows, -self.gradient[held] / coefficients, self.y
            )
            self._step[held] = 0
        return rows, columns

    def _descend(self, held: Indices, columns: Indices, gradient: Vector, allowed: float) -> bool:
        """Minimise on these columns and the near rows, and search that way on the whole problem."""
        problem, envelope, sigma = self._problem, self._envelope, self._sigma
        P, A, n = problem.P, problem.A, problem.A.cols
        distances = envelope.distances() / problem.norms
        distances[self._wanted], distances[held] = 0, math.inf
        rows, reach = near_rows(distances, columns.size)
        P = P.submatrix(columns, columns) if held.size else P
        near = A.submatrix(rows, columns) if rows.size < A.rows else A
        newton = SemismoothNewton(P, near, envelope.take(rows), sigma, self._deadline)
        newton.run(
            gradient, self.y[rows], self._weights[rows], allowed, reach * math.sqrt(n),
            self._budget - self.spent,
        )  # fmt: skip
        move, step = newton.move, np.zeros(n)
        step[columns] = move
        if reach < math.inf:
            image = A @ step
        else:
            image = np.zeros(A.rows)
            image[rows] = near @ move
        curvature = float(move @ (P @ move + sigma * move))
        length = envelope.best_length(image, float(gradient @ move), curvature)
        self._wanted = envelope.crosses(image if length < 1 else 0 * image)
        self._advance(step, image, length)
        self.steps += newton.steps
        self.spent += newton.spent + round_work(A.rows + n, A.work + problem.P.work)
        return length > 0

    def _advance(self, step: Vector, image: Vector, length: float) -> None:
        step *= length
        self.gradient += self._problem.P.transposed_times(step)
        self.gradient += self._problem.A.transposed_times(self._envelope.move(image, length))
        self.r += length * image
        self.move += step
        self._step += step
