"""The two forms in which a user states a problem, each as a conic problem and back."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.linalg.types import Indices, Vector
from cvxpy_lagrange.model.cones import Cones, with_rows
from cvxpy_lagrange.model.problem import ConicProblem, Point


class Answer(NamedTuple):
    """A point in the user's terms."""

    x: Vector
    y: Vector
    s: Vector
    bound_duals: Vector


class Intervals(NamedTuple):
    """lower ≤ v ≤ upper as the rows sign·v[source] + s = b. The first `zero` are equalities."""

    source: Indices
    sign: Vector
    b: Vector
    zero: int

    @classmethod
    def of(cls, lower: Vector, upper: Vector) -> Intervals:
        is_fixed = (lower == upper) & np.isfinite(upper)
        sides = is_fixed, ~is_fixed & (upper < np.inf), ~is_fixed & (lower > -np.inf)
        fixed, above, below = map(np.flatnonzero, sides)
        source = np.concatenate([fixed, above, below]).astype(np.int32)
        sign = np.repeat([1.0, -1.0], [fixed.size + above.size, below.size])
        return cls(source, sign, np.where(sign > 0, upper[source], -lower[source]), fixed.size)

    def rows_of(self, M: Matrix) -> Matrix:
        """Return the rows for v = Mx."""
        return M.take(self.source).scaled(self.sign, np.ones(M.cols))

    def has_rows_of(self, other: Intervals) -> bool:
        is_alike = self.zero == other.zero and np.array_equal(self.source, other.source)
        return is_alike and np.array_equal(self.sign, other.sign)

    def duals(self, y: Vector, size: int) -> Vector:
        """Return one multiplier for each entry of v: positive above, and negative below."""
        return np.bincount(self.source, self.sign * y, size).astype(np.float64, copy=False)


class ConicForm:
    """Ax + s = b with s in the cones, and bounds on x. `old` lends the matrices that are unchanged.

    Fixed variables' rows come before the user's equalities, and other bounds' rows after them.
    """

    vectors = ("q", "b", "lower", "upper")
    problem: ConicProblem

    def __init__(self, data: Mapping[str, Any], old: ConicForm | None = None) -> None:
        self.data, self._bounds = data, None
        A, b, cones, lower, upper = (data[key] for key in ("A", "b", "cones", "lower", "upper"))
        is_same = old is not None and old.data["A"] is A
        if lower is not None or upper is not None:
            free = np.full(A.cols, np.inf)
            self._bounds = bounds = Intervals.of(
                -free if lower is None else lower, free if upper is None else upper
            )
            count, own = bounds.b.size, np.arange(b.size) + bounds.b.size
            parts = np.arange(bounds.zero), own[: cones.zero], np.arange(bounds.zero, count)
            self._order = np.concatenate([*parts, own[cones.zero :]])
            b = np.concatenate([bounds.b, b])[self._order]
            cones = with_rows(cones, bounds.zero, count - bounds.zero)
            is_same = is_same and bool(old and old._bounds and bounds.has_rows_of(old._bounds))
            if not is_same:
                A = bounds.rows_of(Matrix.identity(A.cols)).stacked(A).take(self._order)
        A, At = (old.problem.A, old.problem.At) if old and is_same else (A, A.transposed())
        self.problem = ConicProblem.in_plain_units(data["P"], data["q"], A, At, b, cones)

    def answer(self, point: Point) -> Answer:
        x, s, y = point
        if not self._bounds:
            return Answer(x, y, s, np.zeros(x.size))
        places, count = np.argsort(self._order), self._bounds.b.size
        own = places[count:]
        return Answer(x, y[own], s[own], self._bounds.duals(y[places[:count]], x.size))


class QuadraticForm:
    """OSQP's l ≤ Ax ≤ u. `old` lends the matrices that are unchanged."""

    vectors = ("q", "l", "u")
    problem: ConicProblem

    def __init__(self, data: Mapping[str, Any], old: QuadraticForm | None = None) -> None:
        self.data = data
        self._rows = rows = Intervals.of(data["l"], data["u"])
        if old and old.data["A"] is data["A"] and rows.has_rows_of(old._rows):
            A, At, cones = old.problem.A, old.problem.At, old.problem.cones
        else:
            A, cones = rows.rows_of(data["A"]), Cones(rows.zero, rows.b.size - rows.zero)
            At = A.transposed()
        self.problem = ConicProblem.in_plain_units(data["P"], data["q"], A, At, rows.b, cones)

    def answer(self, point: Point) -> Answer:
        x, A = point.x, self.data["A"]
        return Answer(x, self._rows.duals(point.y, A.rows), A @ x, np.zeros(x.size))
