"""The residuals and the stopping test of blocks that are known only by their subgradients."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from cvxpy_lagrange.core.progress import Progress
from cvxpy_lagrange.core.restarts import Start
from cvxpy_lagrange.core.steps import Iteration
from cvxpy_lagrange.core.subproblem import Subproblem
from cvxpy_lagrange.linalg.operator import Operator
from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.model.outcome import Ending, Finding
from cvxpy_lagrange.model.settings import Limits


class Member(NamedTuple):
    """One block of a problem: its step, its matrix and its function."""

    subproblem: Subproblem
    operator: Operator
    subgradient: Callable[[], Vector]  # at the last iterate
    value: Callable[[Vector], float]


class BlockIterate(NamedTuple):
    """A point and its residuals. `dual_squared` is the square of the scaled dual residual."""

    x: list[Vector]
    dual: Vector
    residual: Vector
    stationarity: list[Vector]
    dual_squared: float
    error: float

    def merit(self, beta: float) -> float:
        return math.sqrt(beta * (self.residual @ self.residual) + self.dual_squared / beta)


class BlockReader:
    """Reads the blocks' iterates, and measures them against the tolerances."""

    def __init__(
        self, iteration: Iteration, members: Sequence[Member], limits: Limits, restarts: bool
    ) -> None:
        self._iteration, self._members = iteration, members
        self._limits, self._restarts = limits, restarts
        self._gains = [_typical_gain(member.operator) for member in members]

    def read(self, long_runs: bool) -> list[BlockIterate]:
        """Return the iterate with the last multiplier and, between restarts, with the mean one."""
        members, iteration = self._members, self._iteration
        x = [member.subproblem.x.copy() for member in members]
        images = [member.operator.forward(part) for member, part in zip(members, x, strict=True)]
        residual = np.sum(images, axis=0) - iteration.b
        primal = self._ratio(_peak(residual), _peak(iteration.b, *images))
        subgradients, candidates = [member.subgradient() for member in members], []
        for dual in (iteration.dual, iteration.dual_mean)[: 1 + (long_runs and self._restarts)]:
            pulls = [member.operator.adjoint(dual) for member in members]
            misses = [g - pull for g, pull in zip(subgradients, pulls, strict=True)]
            error, squared = primal, 0.0
            for miss, pull, gain in zip(misses, pulls, self._gains, strict=True):
                error = max(error, self._ratio(_peak(miss), max(_peak(pull), gain * _peak(dual))))
                squared += float(miss @ miss) / gain**2
            candidates.append(BlockIterate(x, dual.copy(), residual, misses, squared, error))
        return candidates

    def _ratio(self, miss: float, size: float) -> float:
        allowed = self._limits.eps_abs + self._limits.eps_rel * size
        return miss / allowed if allowed > 0 and math.isfinite(miss) else math.inf

    def start_at(self, iterate: BlockIterate) -> Start:
        return iterate.x, iterate.dual


class BlockCriteria:
    """Passes a point only at a checkpoint, so that watching every step changes no answer.

    `best` is the point to return: the last one if the method runs as published.
    """

    def __init__(self, members: Sequence[Member], first: BlockIterate, restarts: bool) -> None:
        self._members, self._restarts = members, restarts
        self.best = first._replace(error=math.inf)

    def assess(self, stage: Any) -> Finding:
        now = stage.iterate
        if not self._restarts or (stage.is_checkpoint and now.error <= self.best.error):
            self.best = now
        passes = stage.is_checkpoint and now.error <= 1
        return Finding(Ending.OPTIMAL if passes else None, now.error, self.best.error)

    def progress(self, stage: Any) -> Progress:
        now = stage.iterate
        gap = abs(now.dual @ now.residual)
        gap += sum(abs(x @ d) for x, d in zip(now.x, now.stationarity, strict=True))
        primal = float(np.linalg.norm(now.residual))
        dual = math.sqrt(sum(d @ d for d in now.stationarity))
        figures = objective(self._members, now), primal, dual, float(gap), now.error
        return Progress(0, "", *figures, False, 0, [x.copy() for x in now.x])


def objective(members: Sequence[Member], iterate: BlockIterate) -> float:
    return sum(float(m.value(x.copy())) for m, x in zip(members, iterate.x, strict=True))


def _peak(*vectors: Vector) -> float:
    return max(float(np.abs(v).max(initial=0)) for v in vectors)


def _typical_gain(operator: Operator) -> float:
    """Return how much the adjoint stretches a random vector, entry for entry."""
    probe = np.random.default_rng(0).choice([-1.0, 1.0], operator.rows)
    return math.sqrt(np.mean(operator.adjoint(probe) ** 2)) or 1.0
