"""Moving the origin near the solution, so that large numbers hide no small differences."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.model.problem import ConicProblem, Point
from cvxpy_lagrange.reductions.boost import Boost, Sides
from cvxpy_lagrange.reductions.reduction import Reduction, Stack

# A new origin is a multiple of this in the user's units, so that x keeps a size to scale by.
ORIGIN_GRID = 10.0


class Shift(Reduction):
    """Substitutes x = origin + z. `boost` is the reduction just before this one, if it is one."""

    def __init__(self, origin: Vector, boost: Boost | None = None) -> None:
        self._origin, self._boost = origin, boost

    def update(self, p: ConicProblem) -> ConicProblem:
        origin, earlier = self._origin, p.units.origin
        return replace(
            p,
            q=p.q + p.P @ origin,
            b=self._boost.slacks_at(origin) if self._boost else p.b - p.A @ origin,
            units=p.units._replace(origin=origin if earlier is None else origin + earlier),
            offset=p.objective(origin),
        )

    def apply(self, point: Point) -> Point:
        return point._replace(x=point.x - self._origin)

    def undo(self, point: Point, direction: bool) -> Point:
        return point if direction else point._replace(x=point.x + self._origin)


def centred_on(scaled: Stack, point: Point) -> Stack | None:
    """Return the reductions before scaling, with the cones and the origin centred on a point.

    Returns None if that changes nothing.
    """
    stack, (x, _, _) = scaled.without_last(point)
    sides = Sides(p := stack.reduced)
    if boost := Boost.of(p, sides, sides.ratios_at(point)):
        stack.push(boost)
    if (origin := ORIGIN_GRID * np.trunc(x / ORIGIN_GRID)).any() and np.isfinite(origin).all():
        stack.push(Shift(origin, boost))
    return None if stack.reduced is p else stack
