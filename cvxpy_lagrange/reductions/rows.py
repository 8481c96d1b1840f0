"""Removing rows that hold whatever the variables are, or that another row repeats."""

from __future__ import annotations

import numpy as np

from cvxpy_lagrange.linalg.types import Indices
from cvxpy_lagrange.model.cones import with_rows
from cvxpy_lagrange.model.problem import ConicProblem, Point
from cvxpy_lagrange.reductions.reduction import Reduction, others, spread
from cvxpy_lagrange.reductions.substitution import needless_rows


class DropRows(Reduction):
    """Removes rows that hold anyway. Their multipliers are zero."""

    def __init__(self, problem: ConicProblem, rows: Indices, repeats: bool) -> None:
        self._given, self._rows, self._repeats = problem, rows, repeats
        self._kept = others(problem.b.size, rows)
        self._A = problem.A.take(self._kept)
        equalities = int(np.searchsorted(rows, problem.cones.zero))
        self._cones = with_rows(problem.cones, -equalities, equalities - rows.size)

    def update(self, p: ConicProblem) -> ConicProblem | None:
        if p.b is not self._given.b:
            found, _ = needless_rows(p.A, p.b, p.cones.zero, p.cones.flat_rows, self._repeats)
            if not np.isin(self._rows, found).all():
                return None
        self._given, units = p, p.units._replace(rows=p.units.rows[self._kept])
        return ConicProblem(
            p.P, p.q, self._A, p.b[self._kept], self._cones, units, p.offset, p.constant
        )

    def apply(self, point: Point) -> Point:
        return Point(point.x, point.s[self._kept], point.y[self._kept])

    def undo(self, point: Point, direction: bool) -> Point:
        p = self._given
        s = np.clip(p.b - p.A @ point.x, 0, 1e300)
        s[: p.cones.zero], s[self._kept] = 0, point.s
        return Point(point.x, s, spread(point.y, self._kept, s.size))
