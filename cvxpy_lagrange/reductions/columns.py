"""Removing variables, with exact recovery of duals and certificates."""

from __future__ import annotations

import numpy as np

from cvxpy_lagrange.linalg.adjoint import adjoint
from cvxpy_lagrange.linalg.rounding import CANCELLED
from cvxpy_lagrange.linalg.types import Indices, Vector
from cvxpy_lagrange.model.cones import with_rows
from cvxpy_lagrange.model.problem import ConicProblem, Point
from cvxpy_lagrange.reductions.fixing import Fixing
from cvxpy_lagrange.reductions.reduction import Reduction, others, spread
from cvxpy_lagrange.reductions.substitution import expansion
from cvxpy_lagrange.termination.certificates import TOLERANCE


class Substitute(Reduction):
    """Removes variables that an equality defines, by x = T·kept + constant."""

    def __init__(self, p: ConicProblem, rows: Indices, columns: Indices, pivots: Vector) -> None:
        self._given, self._rows, self._columns, self._pivots = p, rows, columns, pivots
        self._T, self._kept_columns = expansion(p.A, rows, columns)
        self._Tt, self._kept = self._T.transposed(), others(p.b.size, rows)
        self._A = p.A.take(self._kept).transposed_product(self._T).as_columns()
        self._P = p.P.transposed_product(self._T).transposed_product(self._T)
        self._cones, self._constant = with_rows(p.cones, -rows.size, 0), np.zeros(0)

    def update(self, p: ConicProblem) -> ConicProblem:
        self._given = p
        self._constant = x = spread(p.b[self._rows] / self._pivots, self._columns, p.q.size)
        b, gradient = p.b - p.A @ x, p.q + p.P @ x
        b[np.abs(b) < CANCELLED * p.A.terms(x)] = 0
        q = self._Tt @ gradient
        q[np.abs(q) < CANCELLED * self._Tt.terms(gradient)] = 0
        units = p.units.of_columns(self._kept_columns)._replace(rows=p.units.rows[self._kept])
        offset = p.offset + float(x @ (p.q + gradient)) / 2
        return ConicProblem(
            self._P, q, self._A, b[self._kept], self._cones, units, offset, p.constant
        )

    def apply(self, point: Point) -> Point:
        return Point(point.x[self._kept_columns], point.s[self._kept], point.y[self._kept])

    def undo(self, point: Point, direction: bool) -> Point:
        """Give each removed row the multiplier that makes its variable's column vanish."""
        p, x = self._given, self._T @ point.x
        y = spread(point.y, self._kept, p.b.size)
        gradient = adjoint(p.A) @ y
        if direction:
            # A certificate is checked entry by entry, so what cancels must be an exact zero.
            x[np.abs(x) <= TOLERANCE * self._T.terms(point.x)] = 0
            gradient[np.abs(gradient) <= TOLERANCE * adjoint(p.A).terms(y)] = 0
        else:
            x += self._constant
            gradient += p.q + p.P @ x
        y[self._rows] = -gradient[self._columns] / self._pivots
        return Point(x, spread(point.s, self._kept, p.b.size), y)


class FixColumns(Reduction):
    """Removes the variables that bounds fix, and the rows that they imply."""

    def __init__(self, p: ConicProblem, found: Fixing) -> None:
        self._given, self._found = p, found
        self._rows, self._columns = rows, columns = found.kept()
        self._A, self._P = p.A.submatrix(rows, columns), p.P.submatrix(columns, columns)
        equalities = p.cones.zero - int(np.searchsorted(rows, p.cones.zero))
        self._cones = with_rows(p.cones, -equalities, equalities - found.dropped)

    def update(self, p: ConicProblem) -> ConicProblem | None:
        rows, columns = self._rows, self._columns
        if p is not self._given:
            self._given, self._found = p, Fixing(p)
            is_alike = all(map(np.array_equal, self._found.kept(), (rows, columns)))
            if not (is_alike and self._found.is_consistent):
                return None
        x = self._found.x
        gradient = p.q + p.P @ x
        offset = p.offset + float(x @ (p.q + gradient)) / 2
        units = p.units.of_columns(columns)._replace(rows=p.units.rows[rows])
        q, b = gradient[columns], self._found.remaining_b()[rows]
        return ConicProblem(self._P, q, self._A, b, self._cones, units, offset, p.constant)

    def apply(self, point: Point) -> Point:
        return Point(point.x[self._columns], point.s[self._rows], point.y[self._rows])

    def undo(self, point: Point, direction: bool) -> Point:
        p = self._given
        x = np.zeros(p.q.size) if direction else self._found.x.copy()
        x[self._columns] = point.x
        s = np.maximum(p.b - p.A @ x, 0)
        s[: p.cones.zero], s[self._rows] = 0, point.s
        y = spread(point.y, self._rows, s.size)
        self._found.complete(y, np.zeros(x.size) if direction else p.q + p.P @ x)
        return Point(x, s, y)
