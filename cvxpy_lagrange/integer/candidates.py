"""Trying values of the integer variables on the user's own problem, and keeping the best."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cvxpy_lagrange.integer.conic import Unbounded
from cvxpy_lagrange.integer.fixed import FixedIntegers
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.types import Indices, Vector
from cvxpy_lagrange.model.problem import ConicProblem
from cvxpy_lagrange.model.result import Result

MOST_REMEMBERED = 1000
SolveContinuous = Callable[[ConicProblem], Result]


class Solution(NamedTuple):
    """An accepted point of the user's problem, with the residuals of its continuous part."""

    x: Vector
    value: float
    residuals: tuple[float, float, float]


class Candidates:
    """Has the `best` solution so far, and a `ray` if some integers leave no least value."""

    def __init__(
        self, problem: ConicProblem, integers: Indices, solve: SolveContinuous, deadline: Deadline
    ) -> None:
        self._problem, self._solve, self._deadline = problem, solve, deadline
        self._fixed = FixedIntegers(problem, integers)
        self._known: dict[bytes, float] = {}
        self.best: Solution | None = None
        self.ray: Vector | None = None
        self.iterations = self.newton_steps = 0

    def value_at(self, values: Vector) -> float:
        """Return the least objective with these integers: inf if infeasible, -inf if undecided."""
        if (key := values.tobytes()) not in self._known:
            if len(self._known) == MOST_REMEMBERED:
                self._known.clear()
            self._known[key] = self._tried(values)
        return self._known[key]

    def _tried(self, values: Vector) -> float:
        if (problem := self._fixed.problem_at(values)) is None:
            return math.inf
        x, residuals = self._fixed.point(values, np.zeros(problem.q.size)), (0.0, 0.0, 0.0)
        if problem.b.size or values.size < x.size:
            result = self._solve(problem)
            self.iterations += result.iterations
            self.newton_steps += result.newton_steps
            if result.status == "unbounded":
                self.ray = self._fixed.point(0 * values, result.x)
                raise Unbounded
            if result.status != "optimal":
                self._deadline.check()
                return math.inf if result.status == "infeasible" else -math.inf
            x, residuals = self._fixed.point(values, result.x), result.residuals
        value = self._problem.objective(x)
        if self.best is None or value < self.best.value:
            self.best = Solution(x, value, residuals)
        return value
