"""How one solution moves with q and b, to which every other derivative comes down."""

from __future__ import annotations

import math
from collections.abc import Callable
from enum import Enum
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from cvxpy_lagrange.derivatives.scaled import ScaledSystem
from cvxpy_lagrange.linalg.arrays import extremes, magnitude
from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.model.problem import ConicProblem, Point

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
# An error of the least-squares residual may stray to other rows, up to this share of it.
STRAY_SHARE = 0.01
LEAST_SIZE = 1e-3  # of a scaled solution, for one that is zero
# An inequality's slack is cut to this multiple of the solution's size, to keep its rounding out.
MOST_SLACK = 100


class Doubt(Enum):
    """Why a derivative may not exist."""

    SINGULAR = "it is not unique, cannot follow every change of the data, or is too ill-conditioned"
    KINK = "a constraint is active with a zero multiplier, so the two sides' derivatives differ"
    INEXACT = "it is too near a change of the active constraints to be found exactly"


class Sensitivity:
    """The conditions at one solution, which Newton's steps first refine to `x` and `y`.

    `error` is the residual that they leave, as a share of the solution.
    """

    def __init__(self, shared: ScaledSystem, problem: ConicProblem, point: Point) -> None:
        self._shared, self._system, self._token = shared, shared.system, object()
        self._goal = DIRECT_GOAL if shared.system.is_direct else ITERATIVE_GOAL
        n, rhs = problem.q.size, shared.rhs_scale * np.concatenate([-problem.q, problem.b])
        self._equalities = slice(n, n + problem.cones.zero)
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

    def forward(self, rhs: Vector, is_output: Any) -> tuple[Vector, Doubt | None]:
        """Return (dx, dy) for a change of (-q, b). `is_output` marks what must be unique."""
        self._resume()
        is_unique = self._is_regular or self._is_solvable(self._output_probe(is_output))
        return self._change(rhs, None if is_unique else Doubt.SINGULAR)

    def adjoint(
        self, gradient: Vector, random_change: Callable[[], Vector] | None = None
    ) -> tuple[Vector, Doubt | None]:
        """Return the gradient for (-q, b), given that for (x, y). The map is its own adjoint.

        `random_change` returns the change of (-q, b) for a random one of the caller's inputs.
        """
        self._resume()
        if self._is_regular:
            return self._change(gradient, None)
        outputs = self._output_probe(gradient != 0)
        inputs = self._scaled(random_change())[0] if random_change else 0 * outputs
        is_sound = self._is_solvable(outputs + inputs) or (
            inputs.any() and self._is_solvable(outputs) and self._misses_only_equalities(inputs)
        )
        return self._change(gradient, None if is_sound else Doubt.SINGULAR)

    def _resume(self) -> None:
        if self._shared.holder is not self._token:
            self._linearise(self._z, False)

    def _scaled(self, rhs: Vector) -> tuple[Vector, float]:
        size = magnitude(rhs := self._shared.rhs_scale * rhs) or 1
        return rhs / size, size

    def _change(self, rhs: Vector, doubt: Doubt | None) -> tuple[Vector, Doubt | None]:
        system, (rhs, size) = self._system, self._scaled(rhs)
        if (z := system.solution(rhs, ACCURACY)) is None:
            z, doubt = system.least_squares(rhs, is_exact=True), Doubt.SINGULAR
        elif not self._is_regular:
            z = system.shortest(z, rhs)
        if not doubt and system.conditions.across_kinks(z) > CROSSING:
            doubt = Doubt.KINK
        doubt = doubt or (None if self.is_sure else Doubt.INEXACT)
        return size * system.conditions.with_multipliers(z) / self._shared.point_scale, doubt

    # K has a solution for a random right-hand side only if its null space has no part there. So
    # one solve shows whether some outputs are unique, or some inputs can be followed.

    def _is_solvable(self, rhs: Vector) -> bool:
        return self._system.solution(rhs, TEST_ACCURACY) is not None

    def _output_probe(self, is_output: Any) -> Vector:
        return random_vector(self._z.size) * is_output

    @cached_property
    def _is_regular(self) -> bool:
        """Whether K is known to have no null space. Without a factor, that is too dear to learn."""
        return self._system.is_direct and self._is_solvable(self._output_probe(True))

    def _misses_only_equalities(self, rhs: Vector) -> bool:
        """Whether only redundant equalities contradict this change, and so rule it out."""
        missed = rhs - self._system.conditions.times(self._system.least_squares(rhs, is_exact=True))
        size = magnitude(missed)
        missed[self._equalities] = 0
        return magnitude(missed) <= STRAY_SHARE * size


@lru_cache(maxsize=4)
def random_vector(size: int) -> Vector:
    """Return the same normal draws at each call, which must not be written to."""
    return np.random.default_rng(0).normal(size=size)
