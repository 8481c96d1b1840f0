"""The two forms in which a user states a problem, each as a conic problem and back."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from cvxpy_lagrange.linalg.arrays import zeros
from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.model.cones import Cones, with_rows
from cvxpy_lagrange.model.problem import ConicProblem, Point
from cvxpy_lagrange.solver.intervals import Intervals


class Answer(NamedTuple):
    """A point in the user's terms."""

    x: Vector
    y: Vector
    s: Vector
    bound_duals: Vector


class ConicForm:
    """Ax + s = b with s in the cones, and bounds on x. `old` lends the matrices that are unchanged.

    Fixed variables' rows come before the user's equalities, and other bounds' rows after them.
    """

    vectors = ("q", "b", "lower", "upper")
    problem: ConicProblem

    def __init__(self, data: dict[str, Any], old: ConicForm | None = None) -> None:
        self.data, self._bounds = data, None
        A, b, cones, lower, upper = (data[key] for key in ("A", "b", "cones", "lower", "upper"))
        is_same = old is not None and old.data["A"] is A
        if lower is not None or upper is not None:
            free = np.full(A.cols, np.inf)
            self._bounds = bounds = Intervals(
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
            return Answer(x, y, s, zeros(x.size))
        places, count = np.argsort(self._order), self._bounds.b.size
        own = places[count:]
        return Answer(x, y[own], s[own], self._bounds.duals(y[places[:count]]))


class QuadraticForm:
    """OSQP's l ≤ Ax ≤ u. `old` lends the matrices that are unchanged."""

    vectors = ("q", "l", "u")
    problem: ConicProblem

    def __init__(self, data: dict[str, Any], old: QuadraticForm | None = None) -> None:
        self.data = data
        self._rows = rows = Intervals(data["l"], data["u"])
        if old and old.data["A"] is data["A"] and rows.has_rows_of(old._rows):
            A, At, cones = old.problem.A, old.problem.At, old.problem.cones
        else:
            A, cones = rows.rows_of(data["A"]), Cones(rows.zero, rows.b.size - rows.zero)
            At = A.transposed()
        self.problem = ConicProblem.in_plain_units(data["P"], data["q"], A, At, rows.b, cones)

    def answer(self, point: Point) -> Answer:
        x, A = point.x, self.data["A"]
        return Answer(x, self._rows.duals(point.y), A @ x, zeros(x.size))
