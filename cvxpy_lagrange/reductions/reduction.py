"""What a reduction offers, and the stack that a problem travels down and its answer up."""

from __future__ import annotations

from typing import TypeVar

import numpy as np

from cvxpy_lagrange.linalg.deadline import check_in_force
from cvxpy_lagrange.linalg.types import Indices, Vector
from cvxpy_lagrange.model.problem import ConicProblem, Point


def others(size: int, removed: Indices) -> Indices:
    """Return the numbers under `size` that are not removed."""
    kept = np.ones(size, bool)
    kept[removed] = False
    return np.flatnonzero(kept).astype(np.int32)


def spread(values: Vector, places: Indices, size: int) -> Vector:
    """Return a vector with the values at those places, and zeros elsewhere."""
    out = np.zeros(size)
    out[places] = values
    return out


class Reduction:
    """Turns a problem into an easier one. The constructor does all that depends on the matrices.

    The defaults change nothing.
    """

    def update(self, problem: ConicProblem, /) -> ConicProblem | None:
        """Return the reduced problem for this q and b; None if they need a new reduction."""
        return problem

    def apply(self, point: Point) -> Point:
        """Return a point of the given problem as one of the reduced problem."""
        return point

    def undo(self, point: Point, direction: bool) -> Point:
        """Return a reduced point as a given one. A `direction` is a certificate or a ray."""
        return point

    def __str__(self) -> str:
        """Return a line for the log, if the counts of variables and rows do not say it all."""
        return ""


Kind = TypeVar("Kind", bound=Reduction)


class Stack:
    """The reductions that lead from `given` to `reduced`."""

    def __init__(self, given: ConicProblem) -> None:
        self.given = self.reduced = self._before_last = given
        self._reductions: list[Reduction] = []

    def push(self, reduction: Reduction) -> None:
        """Add a reduction that was made for `reduced`."""
        check_in_force()
        reduced = reduction.update(self.reduced)
        assert reduced
        self._reductions.append(reduction)
        self._before_last, self.reduced = self.reduced, reduced

    def without_last(self, point: Point) -> tuple[Stack, Point]:
        """Return a stack of all these reductions but the last, and the point as one of its."""
        other = Stack(self.given)
        *other._reductions, last = self._reductions
        other.reduced = self._before_last
        return other, last.undo(point, False)

    def find(self, kind: type[Kind]) -> Kind | None:
        """Return the first reduction of that kind."""
        for reduction in self._reductions:
            if isinstance(reduction, kind):
                return reduction
        return None

    def update(self, given: ConicProblem) -> bool:
        """Take a new q and b. After a refusal, the stack is of no more use."""
        before = reduced = given
        for reduction in self._reductions:
            if not (updated := reduction.update(before := reduced)):
                return False
            reduced = updated
        self.given, self._before_last, self.reduced = given, before, reduced
        return True

    def apply(self, point: Point) -> Point:
        for reduction in self._reductions:
            point = reduction.apply(point)
        return point

    def undo(self, point: Point, direction: bool = False) -> Point:
        for reduction in reversed(self._reductions):
            point = reduction.undo(point, direction)
        return point

    def __str__(self) -> str:
        given, reduced = self.given, self.reduced
        columns, rows = given.q.size - reduced.q.size, given.b.size - reduced.b.size
        counts = f"removed {columns:,} variables and {rows:,} rows"
        if min(columns, rows) < 0:
            counts = f"left {reduced.q.size:,} variables and {reduced.b.size:,} rows"
        return "; ".join([counts, *filter(None, map(str, self._reductions))])
