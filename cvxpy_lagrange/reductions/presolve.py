"""Removing rows and variables, with exact recovery of duals and certificates."""

from __future__ import annotations

import numpy as np

from cvxpy_lagrange.linalg.types import Indices, Vector
from cvxpy_lagrange.model.cones import with_rows
from cvxpy_lagrange.model.problem import ConicProblem, Point
from cvxpy_lagrange.reductions.reduction import Reduction, Stack
from cvxpy_lagrange.reductions.substitution import expansion, independent_pivots, needless_rows
from cvxpy_lagrange.termination.certificates import TOLERANCE

# Bounds from here up stand for infinity, as they do for OSQP and Clarabel.
FAR = 1e19
MOST_ROUNDS = 5
# A round copies the matrices, which pays only if it removes this share of the rows and columns,
LEAST_SHARE = 0.03
# and enough of them to make up for its Python.
LEAST_COUNT = 400
# Copying a row or a column costs as much as this many nonzeros.
NONZEROS_PER_ROW = 8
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


class DropRows(Reduction):
    """Removes rows that hold anyway. Their multipliers are zero."""

    def __init__(self, problem: ConicProblem, rows: Indices, far: float, repeats: bool) -> None:
        self._given, self._rows, self._search = problem, rows, (far, repeats)
        self._kept = _others(problem.b.size, rows)
        self._A = problem.A.take(self._kept)
        self._At = self._A.transposed()
        equalities = int(np.searchsorted(rows, problem.cones.zero))
        self._cones = with_rows(problem.cones, -equalities, equalities - rows.size)

    def update(self, p: ConicProblem) -> ConicProblem | None:
        if p.b is not self._given.b:
            found, _ = needless_rows(p.A, p.b, p.cones.zero, p.cones.flat_rows, *self._search)
            if not np.array_equal(found, self._rows):
                return None
        self._given, units = p, p.units._replace(rows=p.units.rows[self._kept])
        return ConicProblem(
            p.P, p.q, self._A, self._At, p.b[self._kept], self._cones, units, p.offset, p.constant
        )

    def apply(self, point: Point) -> Point:
        return Point(point.x, point.s[self._kept], point.y[self._kept])

    def undo(self, point: Point, direction: bool) -> Point:
        p = self._given
        s = np.clip(p.b - p.A @ point.x, 0, 1e300)
        s[: p.cones.zero], s[self._kept] = 0, point.s
        return Point(point.x, s, _spread(point.y, self._kept, s.size))


class KeepRows(Reduction):
    """Changes nothing, but refuses a new b with a row that `DropRows` would have to remove."""

    def __init__(self, far: float) -> None:
        self._far, self._is_new = far, True

    def update(self, p: ConicProblem) -> ConicProblem | None:
        is_new, self._is_new, cones = self._is_new, False, p.cones
        if is_new or not needless_rows(p.A, p.b, cones.zero, cones.flat_rows, self._far, False)[1]:
            return p
        return None


class Substitute(Reduction):
    """Removes variables that an equality defines, by x = T·kept + constant."""

    keeps_residuals = False

    def __init__(self, p: ConicProblem, rows: Indices, columns: Indices, pivots: Vector) -> None:
        self._given, self._rows, self._columns, self._pivots = p, rows, columns, pivots
        self._T, self._kept_columns = expansion(p.A, rows, columns)
        self._Tt, self._kept = self._T.transposed(), _others(p.b.size, rows)
        self._At = p.A.take(self._kept).transposed_product(self._T)
        self._A = self._At.transposed()
        self._P = p.P.transposed_product(self._T).transposed_product(self._T)
        self._cones, self._constant = with_rows(p.cones, -rows.size, 0), np.zeros(0)

    def update(self, p: ConicProblem) -> ConicProblem:
        self._given = p
        self._constant = x = _spread(p.b[self._rows] / self._pivots, self._columns, p.q.size)
        b, gradient = p.b - p.A @ x, p.q + p.P @ x
        b[np.abs(b) < CANCELLED * p.A.terms(x)] = 0
        q = self._Tt @ gradient
        q[np.abs(q) < CANCELLED * self._Tt.terms(gradient)] = 0
        units = p.units.of_columns(self._kept_columns)._replace(rows=p.units.rows[self._kept])
        offset = p.offset + float(x @ (p.q + gradient)) / 2
        return ConicProblem(
            self._P, q, self._A, self._At, b[self._kept], self._cones, units, offset, p.constant
        )

    def apply(self, point: Point) -> Point:
        return Point(point.x[self._kept_columns], point.s[self._kept], point.y[self._kept])

    def undo(self, point: Point, direction: bool) -> Point:
        """Give each removed row the multiplier that makes its variable's column vanish."""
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


def presolve(stack: Stack, enabled: bool, far: float) -> None:
    """Push the reductions that pay. Unless `enabled`, only rows that would mislead are removed."""
    _drop_rows(stack, far, repeats=enabled and stack.reduced.b.size > LEAST_COUNT)
    rounds = 0
    while enabled and rounds < MOST_ROUNDS and (p := stack.reduced).cones.zero >= LEAST_COUNT:
        rows, columns, pivots = independent_pivots(p.P, p.A, p.At, p.cones.zero)
        work = p.q.size + p.b.size + (p.A.nnz + p.P.nnz) / NONZEROS_PER_ROW
        if rows.size < LEAST_COUNT + LEAST_SHARE * work:
            break
        stack.push(Substitute(p, rows, columns, pivots))
        rounds += 1
    if rounds:
        _drop_rows(stack, far, repeats=True)


def _drop_rows(stack: Stack, far: float, repeats: bool) -> None:
    p = stack.reduced
    rows, urgent = needless_rows(p.A, p.b, p.cones.zero, p.cones.flat_rows, far, repeats)
    is_worthwhile = rows.size > LEAST_COUNT + LEAST_SHARE * p.b.size
    stack.push(DropRows(p, rows, far, repeats) if urgent or is_worthwhile else KeepRows(far))
