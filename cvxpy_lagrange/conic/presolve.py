"""Removing rows and variables, with exact recovery of duals and certificates.

Each step is made from the matrices, and can then be applied to new q and b.
"""

from __future__ import annotations

import numpy as np

from cvxpy_lagrange.conic.certificates import TOLERANCE
from cvxpy_lagrange.conic.problem import ConicProblem, Point, Units
from cvxpy_lagrange.conic.substitution import expansion, independent_pivots, needless_rows
from cvxpy_lagrange.linalg.types import Indices, Vector

# Bounds from here up stand for infinity, as they do for OSQP and Clarabel.
FAR = 1e19
MOST_ROUNDS = 5
# A round copies the matrices, which pays only if it removes this share of the rows and columns,
LEAST_SHARE = 0.03
# and enough of them to make up for its Python.
LEAST_COUNT = 400
# What is left of a sum that should be zero.
CANCELLED = 1e-13


def _others(size: int, removed: Indices) -> Indices:
    kept = np.ones(size, bool)
    kept[removed] = False
    return np.flatnonzero(kept).astype(np.int32)


def _spread(values: Vector, places: Indices, size: int) -> Vector:
    out = np.zeros(size)
    out[places] = values
    return out


class DropRows:
    """Rows that hold anyway. Their multipliers are zero."""

    def __init__(self, problem: ConicProblem, rows: Indices, far: float, repeats: bool) -> None:
        self._given, self._rows, self._search = problem, rows, (far, repeats)
        self._kept = _others(problem.b.size, rows)
        self._A = problem.A.take(self._kept)
        self._At = self._A.transposed()
        equalities = int(np.searchsorted(rows, problem.shape.zero))
        self._shape = problem.shape.without(equalities, rows.size - equalities)

    def apply(self, p: ConicProblem) -> ConicProblem | None:
        if p.b is not self._given.b:
            found, _ = needless_rows(p.A, p.b, p.shape.zero, p.shape.flat_rows, *self._search)
            if not np.array_equal(found, self._rows):
                return None
        self._given, units = p, p.units._replace(rows=p.units.rows[self._kept])
        return ConicProblem(
            p.P, p.q, self._A, self._At, p.b[self._kept], self._shape, units, p.offset
        )

    def down(self, point: Point) -> Point:
        return Point(point.x, point.s[self._kept], point.y[self._kept])

    def up(self, point: Point, direction: bool) -> Point:
        p = self._given
        s = np.clip(p.b - p.A @ point.x, 0, 1e300)
        s[: p.shape.zero], s[self._kept] = 0, point.s
        return Point(point.x, s, _spread(point.y, self._kept, s.size))


class Substitute:
    """Variables that an equality defines: x = T·kept + constant. No two share such a row."""

    def __init__(self, p: ConicProblem, rows: Indices, columns: Indices, pivots: Vector) -> None:
        self._given, self._rows, self._columns, self._pivots = p, rows, columns, pivots
        self._T, self._kept_columns = expansion(p.A, rows, columns)
        self._Tt, self._kept = self._T.transposed(), _others(p.b.size, rows)
        self._At = p.A.take(self._kept).transposed_product(self._T)
        self._A = self._At.transposed()
        self._P = p.P.transposed_product(self._T).transposed_product(self._T)
        self._shape, self._constant = p.shape.without(rows.size, 0), np.zeros(0)

    def apply(self, p: ConicProblem) -> ConicProblem:
        self._given = p
        self._constant = x = _spread(p.b[self._rows] / self._pivots, self._columns, p.q.size)
        b, gradient = p.b - p.A @ x, p.q + p.P @ x
        b[np.abs(b) < CANCELLED * p.A.terms(x)] = 0
        q = self._Tt @ gradient
        q[np.abs(q) < CANCELLED * self._Tt.terms(gradient)] = 0
        units = Units(p.units.rows[self._kept], p.units.columns[self._kept_columns], p.units.cost)
        offset = p.offset + float(x @ (p.q + gradient)) / 2
        return ConicProblem(
            self._P, q, self._A, self._At, b[self._kept], self._shape, units, offset
        )

    def down(self, point: Point) -> Point:
        return Point(point.x[self._kept_columns], point.s[self._kept], point.y[self._kept])

    def up(self, point: Point, direction: bool) -> Point:
        """A removed row's multiplier is what makes its variable's column vanish."""
        p, x = self._given, self._T @ point.x
        y = _spread(point.y, self._kept, p.b.size)
        gradient = p.At @ y
        if direction:
            # A certificate is checked entry by entry, so what cancels must be an exact zero.
            x[np.abs(x) <= TOLERANCE * self._T.terms(point.x)] = 0
            gradient[np.abs(gradient) <= TOLERANCE * p.At.terms(y)] = 0
        else:
            x += self._constant
            gradient += p.q + p.P @ x
        y[self._rows] = -gradient[self._columns] / self._pivots
        return Point(x, _spread(point.s, self._kept, p.b.size), y)


class Presolve:
    """Unless `enabled`, it removes only empty rows and bounds from `far` up."""

    def __init__(self, problem: ConicProblem, enabled: bool, far: float) -> None:
        self._steps: list[DropRows | Substitute] = []
        self.far, self.reduced, self._sizes = far, problem, (problem.q.size, problem.b.size)
        self._drop_rows(repeats=enabled and problem.b.size > LEAST_COUNT)
        self.substitutes = False
        for _ in range(MOST_ROUNDS * enabled):
            p = self.reduced
            if p.shape.zero < LEAST_COUNT:
                break
            rows, columns, pivots = independent_pivots(p.P, p.A, p.At, p.shape.zero)
            work = p.q.size + p.b.size + (p.A.nnz + p.P.nnz) / 8
            if rows.size < LEAST_COUNT + LEAST_SHARE * work:
                break
            self._add(Substitute(p, rows, columns, pivots))
            self.substitutes = True
        if self.substitutes:
            self._drop_rows(repeats=True)

    def _add(self, step: DropRows | Substitute) -> None:
        reduced = step.apply(self.reduced)
        assert reduced
        self._steps.append(step)
        self.reduced = reduced

    def _drop_rows(self, repeats: bool) -> None:
        p, shape = self.reduced, self.reduced.shape
        rows, urgent = needless_rows(p.A, p.b, shape.zero, shape.flat_rows, self.far, repeats)
        if urgent or rows.size > LEAST_COUNT + LEAST_SHARE * p.b.size:
            self._add(DropRows(p, rows, self.far, repeats))

    def take(self, problem: ConicProblem) -> bool:
        """Adopt new q and b, unless they change what can be removed."""
        reduced: ConicProblem | None = problem
        for step in self._steps:
            reduced = reduced and step.apply(reduced)
        if reduced is None:
            return False
        self.reduced, shape = reduced, reduced.shape
        return not needless_rows(
            reduced.A, reduced.b, shape.zero, shape.flat_rows, self.far, False
        )[1]

    def down(self, point: Point) -> Point:
        for step in self._steps:
            point = step.down(point)
        return point

    def up(self, point: Point, direction: bool) -> Point:
        for step in reversed(self._steps):
            point = step.up(point, direction)
        return point

    def __str__(self) -> str:
        columns, rows = self._sizes[0] - self.reduced.q.size, self._sizes[1] - self.reduced.b.size
        return f"removed {columns:,} variables and {rows:,} rows"
