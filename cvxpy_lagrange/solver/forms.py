"""The two forms in which a user states a problem, each as a conic problem and back."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from cvxpy_lagrange.linalg.arrays import full, zeros
from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.linalg.types import Indices, Vector
from cvxpy_lagrange.model.cones import polyhedral, with_rows
from cvxpy_lagrange.model.outcome import Outcome
from cvxpy_lagrange.model.problem import ConicProblem, Guess, Point
from cvxpy_lagrange.model.result import Result
from cvxpy_lagrange.solver.intervals import Intervals
from cvxpy_lagrange.solver.results import result_of
from cvxpy_lagrange.solver.two_sided import limits_of, slacks_of

OSQP_INFINITY = 1e30


# The matrix and the limits of low ≤ Ax ≤ high.
TwoSided = tuple[Matrix, Vector, Vector]
# x, y, s and the bounds' multipliers.
Answer = tuple[Vector, Vector, Vector, Vector]


class Form:
    """Abstract: the user's `data`, and the conic `problem` that it makes when that is first needed.

    The `old` form lends the rows and the matrices that are unchanged.
    """

    vectors: tuple[str, ...]
    _foreign: tuple[str, ...]
    constant, is_conic_made = 0.0, False
    _problem: ConicProblem
    _intervals: Intervals | None = None

    def __init__(self, data: dict[str, Any], old: Any = None) -> None:
        self.data, self._old = data, old if old is None or old.is_conic_made else old._old

    @property
    def problem(self) -> ConicProblem:
        if not self.is_conic_made:
            self.make_conic(self._old)
        return self._problem

    def make_conic(self, old: Any) -> None:
        if not self.is_conic_made:
            self._problem = self._conic(old)
            self._problem.constant, self.is_conic_made, self._old = self.constant, True, None

    def _conic(self, old: Any) -> ConicProblem:
        raise NotImplementedError

    @property
    def intervals(self) -> Intervals | None:
        self.make_conic(self._old)
        return self._intervals

    def set_constant(self, constant: float) -> None:
        self.constant = constant
        if self.is_conic_made:
            self._problem.constant = constant

    def two_sided(self) -> TwoSided | None:
        """Return the constraints with any bounds as the last rows; None if a cone is curved."""
        raise NotImplementedError

    def answer_of(self, x: Vector, y: Vector, Ax: Vector) -> Answer:
        """Return a solution for those rows in the user's terms."""
        raise NotImplementedError

    def slacks(self, x: Vector) -> Vector:
        """Return the result's s for this x."""
        raise NotImplementedError

    def conic_multipliers(self, y: Vector) -> Vector:
        """Return multipliers of those rows as the conic problem's."""
        raise NotImplementedError

    def require_own(self, arguments: dict[str, Any]) -> None:
        """Raise if an argument that is not None belongs to the other form."""
        for name in self._foreign:
            if arguments.get(name) is not None:
                known = ", ".join(self.vectors)
                raise TypeError(f"this solver's problem has no {name}; its vectors are {known}")

    @property
    def has_spare_rows(self) -> bool:
        may_have = self.is_conic_made or self._old
        return bool(may_have and self.intervals and self.intervals.has_spare_rows)

    def without_spare_rows(self) -> Form:
        """Return this form with only the rows that its limits need, as a new solver has it."""
        return type(self)(self.data) if self.has_spare_rows else self

    def conic_point(self, start: Point | Guess) -> Point:
        return (
            start
            if isinstance(start, Point)
            else self.point_of(start.x, start.y[: self.data["A"].rows])
        )

    def guess_of(self, start: Point | Guess) -> Guess:
        """Return a start in the user's terms, without its multipliers if they are of other rows."""
        if isinstance(start, Guess):
            return start
        if start.y.size != self.problem.b.size:
            return Guess(start.x, zeros(self.data["A"].rows))
        return Guess(*self.answer(start)[:2])

    def point_of(self, x: Vector, y: Vector) -> Point:
        """Return the conic point of an x and a y in the user's terms."""
        p = self.problem
        return Point(x, np.minimum(p.b - p.A @ x, 1e300), self._multipliers(x, y))

    def _multipliers(self, x: Vector, y: Vector) -> Vector:
        raise NotImplementedError

    def answer(self, point: Point) -> Answer:
        """Return a conic point in the user's terms."""
        raise NotImplementedError

    def sources(self) -> tuple[Indices, Vector, int]:
        """Return what each conic row limits, its sign, and in how many two limits meet.

        Sources count the user's rows, and then the variables. Rows whose limits meet come first.
        """
        raise NotImplementedError

    def result(self, outcome: Outcome) -> Result:
        """Return an outcome of the conic problem in the user's terms."""
        status, value = outcome.status, outcome.objective
        (x, y, s, z), certificate = self.answer(outcome.point), None
        if status == "infeasible":
            value, certificate = math.inf, y.copy()
            x, s = full(x.size, math.nan), full(s.size, math.nan)
        elif status == "unbounded":
            value, certificate = -math.inf, x.copy()
            y, s, z = (full(part.size, math.nan) for part in (y, s, z))
        figures = value, outcome.primal_residual, outcome.dual_residual, outcome.gap
        return result_of(
            status, outcome.reason, (x, y, s, z), figures, outcome.iterations, outcome.newton_steps,
            outcome.setup_time, outcome.solve_time, certificate,
        )  # fmt: skip


class ConicForm(Form):
    """Ax + s = b with s in the cones, and bounds on x.

    Fixed variables' rows come before the user's equalities, and other bounds' rows after them.
    """

    vectors, _foreign = ("q", "b", "lower", "upper"), ("l", "u")

    def two_sided(self) -> TwoSided | None:
        data, A = self.data, self.data["A"]
        if data["cones"].flat_rows < A.rows:
            return None
        low, high = limits_of(data["b"], data["cones"].zero, data["lower"], data["upper"])
        return A.with_identity() if len(low) > A.rows else A, low, high

    def answer_of(self, x: Vector, y: Vector, Ax: Vector) -> Answer:
        s = slacks_of(self.data["b"], self.data["cones"].zero, y, Ax)
        return (x, y[: s.size], s, y[s.size :]) if y.size > s.size else (x, y, s, zeros(x.size))

    def slacks(self, x: Vector) -> Vector:
        return self.data["b"] - self.data["A"] @ x

    def conic_multipliers(self, y: Vector) -> Vector:
        if not self.intervals:
            return y
        m = self.data["A"].rows
        return np.append(self.intervals.multipliers(y[m:]), y[:m])[self._order]

    def _conic(self, old: ConicForm | None) -> ConicProblem:
        data = self.data
        A, b, cones, lower, upper = (data[key] for key in ("A", "b", "cones", "lower", "upper"))
        is_same = old is not None and old.data["A"] is A
        if lower is not None or upper is not None:
            free = np.full(A.cols, np.inf)
            self._intervals = bounds = Intervals(
                -free if lower is None else lower,
                free if upper is None else upper,
                old.intervals if old else None,
            )
            count, own = bounds.b.size, np.arange(b.size) + bounds.b.size
            parts = np.arange(bounds.zero), own[: cones.zero], np.arange(bounds.zero, count)
            self._order = np.concatenate([*parts, own[cones.zero :]])
            b = np.concatenate([bounds.b, b])[self._order]
            cones = with_rows(cones, bounds.zero, count - bounds.zero)
            is_same = is_same and bounds.has_old_rows
            if not is_same:
                A = bounds.rows_of(Matrix.identity(A.cols)).stacked(A).take(self._order)
        A = old.problem.A if old and is_same else A
        return ConicProblem.in_plain_units(data["P"], data["q"], A, b, cones)

    def _multipliers(self, x: Vector, y: Vector) -> Vector:
        if not self.intervals:
            return y
        gradient = self.data["P"] @ x + self.data["q"] + self.data["A"].transposed_times(y)
        return self.conic_multipliers(np.append(y, -gradient))

    def answer(self, point: Point) -> Answer:
        x, s, y = point
        if not self.intervals:
            return x, y, s, zeros(x.size)
        places, count = np.argsort(self._order), self.intervals.b.size
        own = places[count:]
        return x, y[own], s[own], self.intervals.duals(y[places[:count]])

    def sources(self) -> tuple[Indices, Vector, int]:
        rows = np.arange(m := self.data["b"].size, dtype=np.int32)
        if not self.intervals:
            return rows, full(m, 1), 0
        columns, signs = self.intervals.sources()
        rows, signs = np.append(m + columns, rows), np.append(signs, full(m, 1))
        return rows[self._order], signs[self._order], self.intervals.zero


class QuadraticForm(Form):
    """OSQP's l ≤ Ax ≤ u."""

    vectors, _foreign = ("q", "l", "u"), ("b", "lower", "upper")
    intervals: Intervals

    def two_sided(self) -> TwoSided:
        return self.data["A"], self.data["l"], self.data["u"]

    def answer_of(self, x: Vector, y: Vector, Ax: Vector) -> Answer:
        return x, y, Ax, zeros(len(x))

    def slacks(self, x: Vector) -> Vector:
        return self.data["A"] @ x

    def conic_multipliers(self, y: Vector) -> Vector:
        return self.intervals.multipliers(y)

    def _conic(self, old: QuadraticForm | None) -> ConicProblem:
        data = self.data
        self._intervals = rows = Intervals(
            data["l"], data["u"], old.intervals if old else None, OSQP_INFINITY
        )
        if old and old.data["A"] is data["A"] and rows.has_old_rows:
            A, cones = old.problem.A, old.problem.cones
        else:
            A, cones = rows.rows_of(data["A"]), polyhedral(rows.zero, rows.b.size - rows.zero)
        return ConicProblem.in_plain_units(data["P"], data["q"], A, rows.b, cones)

    def _multipliers(self, x: Vector, y: Vector) -> Vector:
        return self.intervals.multipliers(y)

    def answer(self, point: Point) -> Answer:
        x, A = point.x, self.data["A"]
        return x, self.intervals.duals(point.y), A @ x, zeros(x.size)

    def sources(self) -> tuple[Indices, Vector, int]:
        return *self.intervals.sources(), self.intervals.zero
