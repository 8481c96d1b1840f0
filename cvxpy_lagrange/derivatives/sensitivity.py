"""How one solution moves with q and b, to which every other derivative comes down."""

from __future__ import annotations

import math
from dataclasses import replace
from enum import Enum
from functools import cached_property, lru_cache

import numpy as np

from cvxpy_lagrange.derivatives.system import System
from cvxpy_lagrange.linalg.analysis import Analyses
from cvxpy_lagrange.linalg.arrays import extremes, magnitude
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.model.problem import ConicProblem, Point
from cvxpy_lagrange.model.settings import Settings
from cvxpy_lagrange.reductions.scaling import Scaling

# As shares of the scaled solution's size: the residual that Newton's steps aim at with a factor
# and without one, and the most that leaves no doubt of the point.
DIRECT_GOAL, ITERATIVE_GOAL, SURE = 1e-11, 1e-9, 1e-8
# A point within this multiple of the goal from a kink is taken to be on it.
KINK_REACH = 100
# Newton's steps end after so many: in all, or in a row that do not halve the residual; or after one
# that raises it by more than flipping a few rows does.
MOST_STEPS, MOST_IDLE, MOST_RISE = 8, 3, 1e4
# The shares of its right-hand side that a solve may leave: in a step, a derivative and a test.
STEP_ACCURACY, ACCURACY, TEST_ACCURACY = 1e-6, 1e-10, 1e-4
# A direction crosses a kink if it leaves it by this share of its own size.
CROSSING = 1e-5
LEAST_SIZE = 1e-3  # of a scaled solution, for one that is zero
# An inequality's slack is cut to this multiple of the solution's size, to keep its rounding out.
MOST_SLACK = 100
# Solutions within this factor of each other in size share their units.
MOST_DRIFT = 30


class Doubt(Enum):
    """Why a derivative may not exist."""

    SINGULAR = "it is not unique, or cannot follow every change of the data"
    KINK = "a constraint is active with a zero multiplier, so the two sides' derivatives differ"
    INEXACT = "it is too near a change of the active constraints to be found exactly"


class ScaledSystem:
    """The system of a problem in scaled units, which solutions with its matrices may share."""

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


@lru_cache(maxsize=1)
def _probe(size: int) -> Vector:
    return np.random.default_rng(0).normal(size=size)


def _without_far_bounds(problem: ConicProblem, x: Vector) -> ConicProblem:
    """Return the problem to scale by. A bound far beyond its row's terms says nothing of sizes."""
    b, flat = problem.b.copy(), problem.cones.flat_rows
    b[:flat][abs(b[:flat]) > MOST_SLACK * problem.A.terms(x)[:flat]] = 0
    return replace(problem, b=b)


class Sensitivity:
    """The conditions at one solution, which Newton's steps first refine to `x` and `y`.

    `error` is the residual that they leave, as a share of the solution.
    """

    def __init__(self, shared: ScaledSystem, problem: ConicProblem, point: Point) -> None:
        self._shared, self._system, self._token = shared, shared.system, object()
        self._goal = DIRECT_GOAL if shared.system.is_direct else ITERATIVE_GOAL
        n, rhs = problem.q.size, shared.rhs_scale * np.concatenate([-problem.q, problem.b])
        z = shared.point_scale * np.concatenate([point.x, point.y])
        s = shared.slack_scale * np.minimum(point.s, 1e100)
        self._size = max(magnitude(z), magnitude(s[problem.cones.flat_rows :]), LEAST_SIZE)
        if extremes(s)[1] > (most := MOST_SLACK * self._size):
            far = s > most
            s[far], rhs[n:][far] = most, most + (shared.A @ z[:n])[far]
        if shared.empty_rows.size:  # No step could remove what they miss by.
            rhs[n + shared.empty_rows] = s[shared.empty_rows]
        z[n:] = s - z[n:]
        with np.errstate(all="ignore"):
            self._refine(z, rhs)
        found = self._system.conditions.with_multipliers(self._z) / shared.point_scale
        self.x, self.y = found[:n], found[n:]

    @property
    def is_sure(self) -> bool:
        return self.error <= SURE

    def _linearise(self, z: Vector, is_near: bool) -> None:
        self._shared.holder = None
        self._system.linearise(z, KINK_REACH * self._goal * self._size, is_near)
        self._shared.holder = self._token

    def _refine(self, z: Vector, rhs: Vector) -> None:
        """Take whole Newton steps, and keep the best point."""
        system, self.error, self._z, idle = self._system, math.inf, z, 0
        for step in range(MOST_STEPS + 1):
            self._linearise(z, step > 0)
            residual = rhs - system.conditions.times(z)
            error = magnitude(residual) / self._size
            idle = 0 if error < self.error / 2 else idle + 1
            if error < self.error:
                self._z, self.error = z, error
            is_over = step == MOST_STEPS or idle == (1 if self.is_sure else MOST_IDLE)
            if is_over or not self._goal < error < MOST_RISE * self.error:
                break
            move = system.solution(residual, max(STEP_ACCURACY, self._goal / error / 10))
            z = z + (system.least_squares(residual, is_exact=False) if move is None else move)
        if z is not self._z:
            self._linearise(self._z, False)

    def forward(self, rhs: Vector, outputs: Vector) -> tuple[Vector, Doubt | None]:
        """Return (dx, dy) for a change of (-q, b). Only its nonzero `outputs` must be unique."""
        return self._change(rhs, outputs)

    def adjoint(self, gradient: Vector) -> tuple[Vector, Doubt | None]:
        """Return the gradient for (-q, b), given that for (x, y). The map is its own adjoint."""
        # Without a factor the test would cost a whole solve, and the gradient is right anyway.
        return self._change(gradient, gradient if self._system.is_direct else None)

    def _change(self, rhs: Vector, outputs: Vector | None) -> tuple[Vector, Doubt | None]:
        if self._shared.holder is not self._token:
            self._linearise(self._z, False)
        system, doubt = self._system, None if self.is_sure else Doubt.INEXACT
        size = magnitude(rhs := self._shared.rhs_scale * rhs) or 1
        rhs, is_unique = rhs / size, self._is_regular or outputs is None or self._fixes(outputs)
        if not is_unique or (z := system.solution(rhs, ACCURACY)) is None:
            z, doubt = system.least_squares(rhs, is_exact=True), Doubt.SINGULAR
        elif not self._is_regular:
            z = system.shortest(z, rhs)
        if not doubt and system.conditions.across_kinks(z) > CROSSING:
            doubt = Doubt.KINK
        return size * system.conditions.with_multipliers(z) / self._shared.point_scale, doubt

    @cached_property
    def _is_regular(self) -> bool:
        return self._system.is_direct and self._fixes(1.0)

    def _fixes(self, outputs: Vector | float) -> bool:
        """Whether those entries are the same in every solution: then any gradient has one."""
        probe = _probe(self._z.size) * (outputs != 0)
        return self._system.solution(probe, TEST_ACCURACY) is not None
