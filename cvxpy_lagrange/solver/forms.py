"""The two forms in which a user states a problem, each as a conic problem and back."""

from __future__ import annotations

import math
from collections.abc import Set
from typing import Any

import numpy as np

from cvxpy_lagrange.linalg.arrays import full, zeros
from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.linalg.types import Indices, Vector
from cvxpy_lagrange.model.cones import polyhedral, with_rows
from cvxpy_lagrange.model.outcome import Outcome
from cvxpy_lagrange.model.problem import ConicProblem, Point
from cvxpy_lagrange.model.result import ResidualNorms, Result
from cvxpy_lagrange.solver.intervals import Intervals

OSQP_INFINITY = 1e30


class Form:
    """Abstract: the user's `data`, and the conic `problem` that it makes."""

    vectors: tuple[str, ...]
    data: dict[str, Any]
    problem: ConicProblem
    intervals: Intervals | None

    def __init__(self, data: dict[str, Any], old: Any = None) -> None:
        raise NotImplementedError

    def require_own(self, names: Set[str]) -> None:
        """Raise if one of these arguments belongs to the other form."""
        if unknown := sorted(names - {"P", "A", *self.vectors}):
            known = ", ".join(self.vectors)
            raise TypeError(f"this solver's problem has no {unknown[0]}; its vectors are {known}")

    def without_spare_rows(self) -> Form:
        """Return this form with only the rows that its limits need, as a new solver has it."""
        return type(self)(self.data) if self.intervals and self.intervals.has_spare_rows else self

    def point_of(self, x: Vector, y: Vector) -> Point:
        """Return the conic point of an x and a y in the user's terms."""
        p = self.problem
        return Point(x, np.minimum(p.b - p.A @ x, 1e300), self._multipliers(x, y))

    def _multipliers(self, x: Vector, y: Vector) -> Vector:
        raise NotImplementedError

    def answer(self, point: Point) -> tuple[Vector, Vector, Vector, Vector]:
        """Return x, y, s and the bounds' multipliers, in the user's terms."""
        raise NotImplementedError

    def sources(self) -> tuple[Indices, Vector, int]:
        """Return what each conic row limits, its sign, and in how many two limits meet.

        Sources count the user's rows, and then the variables. Rows whose limits meet come first.
        """
        raise NotImplementedError

    def result(self, outcome: Outcome, history: dict[str, Any] | None) -> Result:
        """Return an outcome of the conic problem in the user's terms."""
        status, value = outcome.status, outcome.objective
        (x, y, s, z), certificate = self.answer(outcome.point), None
        if status == "infeasible":
            value, certificate = math.inf, y.copy()
            x, s = full(x.size, math.nan), full(s.size, math.nan)
        elif status == "unbounded":
            value, certificate = -math.inf, x.copy()
            y, s, z = (full(part.size, math.nan) for part in (y, s, z))
        # A frozen dataclass's own constructor would be a fiftieth of a small solve.
        result = object.__new__(Result)
        vars(result).update(
            status=status, reason=outcome.reason, value=value, x=x, y=y, s=s, bound_duals=z,
            certificate=certificate,
            residuals=ResidualNorms(outcome.primal_residual, outcome.dual_residual, outcome.gap),
            iterations=outcome.iterations, newton_steps=outcome.newton_steps,
            setup_time=outcome.setup_time, solve_time=outcome.solve_time, history=history,
        )  # fmt: skip
        return result


class ConicForm(Form):
    """Ax + s = b with s in the cones, and bounds on x. `old` lends the matrices that are unchanged.

    Fixed variables' rows come before the user's equalities, and other bounds' rows after them.
    """

    vectors = ("q", "b", "lower", "upper")

    def __init__(self, data: dict[str, Any], old: ConicForm | None = None) -> None:
        self.data, self.intervals = data, None
        A, b, cones, lower, upper = (data[key] for key in ("A", "b", "cones", "lower", "upper"))
        is_same = old is not None and old.data["A"] is A
        if lower is not None or upper is not None:
            free = np.full(A.cols, np.inf)
            self.intervals = bounds = Intervals(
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
        self.problem = ConicProblem.in_plain_units(data["P"], data["q"], A, b, cones)

    def _multipliers(self, x: Vector, y: Vector) -> Vector:
        if not self.intervals:
            return y
        gradient = self.data["P"] @ x + self.data["q"] + self.data["A"].transposed_times(y)
        return np.append(self.intervals.multipliers(-gradient), y)[self._order]

    def answer(self, point: Point) -> tuple[Vector, Vector, Vector, Vector]:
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
    """OSQP's l ≤ Ax ≤ u. `old` lends the matrices that are unchanged."""

    vectors = ("q", "l", "u")
    intervals: Intervals

    def __init__(self, data: dict[str, Any], old: QuadraticForm | None = None) -> None:
        self.data = data
        self.intervals = rows = Intervals(
            data["l"], data["u"], old.intervals if old else None, OSQP_INFINITY
        )
        if old and old.data["A"] is data["A"] and rows.has_old_rows:
            A, cones = old.problem.A, old.problem.cones
        else:
            A, cones = rows.rows_of(data["A"]), polyhedral(rows.zero, rows.b.size - rows.zero)
        self.problem = ConicProblem.in_plain_units(data["P"], data["q"], A, rows.b, cones)

    def _multipliers(self, x: Vector, y: Vector) -> Vector:
        return self.intervals.multipliers(y)

    def answer(self, point: Point) -> tuple[Vector, Vector, Vector, Vector]:
        x, A = point.x, self.data["A"]
        return x, self.intervals.duals(point.y), A @ x, zeros(x.size)

    def sources(self) -> tuple[Indices, Vector, int]:
        return *self.intervals.sources(), self.intervals.zero
