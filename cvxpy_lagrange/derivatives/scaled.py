"""The units in which a problem is differentiated, and its system in those units."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cvxpy_lagrange.derivatives.system import System
from cvxpy_lagrange.linalg.analysis import Analyses
from cvxpy_lagrange.linalg.arrays import magnitude
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.model.problem import ConicProblem, Point
from cvxpy_lagrange.model.settings import Settings
from cvxpy_lagrange.reductions.scaling import Scaling

# A bound beyond this multiple of its row's terms says nothing of the solution's size.
FAR_BOUND = 100
# Solutions within this factor of each other in size share their units.
MOST_DRIFT = 30


class ScaledSystem:
    """A problem's `system` in scaled units, which solutions with the same matrices may share.

    The scales multiply the user's s, (x, y) and (-q, b).
    """

    def __init__(
        self, problem: ConicProblem, point: Point, settings: Settings, analyses: Analyses
    ) -> None:
        self._given, self._choices = problem, (settings.linear_solver, settings.dualize)
        self._sizes = _sizes(problem, point)
        scaling = Scaling(problem := _without_far_bounds(problem, point.x), Deadline())
        scaled = scaling.update(problem)
        assert scaled
        self.A, self.system = scaled.A, System(scaled, settings, analyses)
        each, ones = np.ones(problem.q.size), np.ones(problem.b.size)
        x, s, y = scaling.apply(Point(each, ones, ones))
        self.slack_scale, self.point_scale = s, np.concatenate([x, y])
        self.rhs_scale = np.concatenate([scaling.objective_factor / x, s])
        self.empty_rows = np.flatnonzero(problem.A.terms(each)[: problem.cones.flat_rows] == 0)
        self.holder: object = None  # stands for the solution at which the system is linearised

    def suits(self, problem: ConicProblem, point: Point, settings: Settings) -> bool:
        given, sizes = self._given, zip(_sizes(problem, point), self._sizes, strict=True)
        return (
            (problem.P is given.P and problem.A is given.A and problem.cones == given.cones)
            and self._choices == (settings.linear_solver, settings.dualize)
            and all(old / MOST_DRIFT <= new <= old * MOST_DRIFT for new, old in sizes)
        )


def _sizes(problem: ConicProblem, point: Point) -> tuple[float, float]:
    return magnitude(point.x), magnitude(point.y) + magnitude(problem.q)


def _without_far_bounds(problem: ConicProblem, x: Vector) -> ConicProblem:
    b, flat = problem.b.copy(), problem.cones.flat_rows
    b[:flat][abs(b[:flat]) > FAR_BOUND * problem.A.terms(x)[:flat]] = 0
    return replace(problem, b=b)
