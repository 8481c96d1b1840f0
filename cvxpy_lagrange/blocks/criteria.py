"""The residuals and the stopping test of blocks that are known only by their subgradients."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from cvxpy_lagrange.core.progress import Progress
from cvxpy_lagrange.core.steps import Iteration
from cvxpy_lagrange.core.subproblem import Subproblem
from cvxpy_lagrange.linalg.operator import Operator
from cvxpy_lagrange.linalg.rounding import SUM_ERROR
from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.model.outcome import Ending, Finding
from cvxpy_lagrange.model.settings import Limits

# A variable counts towards its rows' tolerances as at most this, wherever the origin lies.
LARGEST_VARIABLE = 100.0
# It counts as at least this, if any is as large, so that a row of zeros can pass with no eps_abs.
LEAST_VARIABLE = 1.0
# The same for a multiplier. It needs no cap, since the origin's place does not enter it.
LEAST_MULTIPLIER = 100.0
# A prox shows no subgradient too small to move x by a rounding unit. This share of that blind spot
# counts as a miss.
BLIND_SHARE = 0.01
# The error has stalled if it keeps this share over this many checkpoints, and over half the run.
STALL_SHARE, STALL_CHECKPOINTS = 0.9, 200


class Member(NamedTuple):
    """One block of a problem: its step, its matrix and its function."""

    subproblem: Subproblem
    operator: Operator
    subgradient: Callable[[], Vector]  # at the last iterate
    value: Callable[[Vector], float]


class BlockIterate(NamedTuple):
    """A point and its residuals. `dual_squared` is the square of the scaled dual residual.

    `error` holds each row and column to its own terms, and `coarse_error` to the largest of all.
    """

    x: list[Vector]
    dual: Vector
    residual: Vector
    stationarity: list[Vector]
    dual_squared: float
    error: float
    coarse_error: float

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
        primal = self._ratios(residual, _peak(iteration.b, *images), self._row_allowances(x))
        subgradients, candidates = [member.subgradient() for member in members], []
        for dual in (iteration.dual, iteration.dual_mean)[: 1 + (long_runs and self._restarts)]:
            pulls = [member.operator.adjoint(dual) for member in members]
            misses = [g - pull for g, pull in zip(subgradients, pulls, strict=True)]
            ratios, squared, largest = [primal], 0.0, _peak(dual)
            counted = np.maximum(np.abs(dual), min(largest, LEAST_MULTIPLIER))
            shares = self._limits.eps_rel * counted + SUM_ERROR * largest
            for member, miss, pull, gain in zip(members, misses, pulls, self._gains, strict=True):
                blind = iteration.penalty.beta * gain**2 * np.spacing(np.abs(member.subproblem.x))
                own = np.maximum(member.operator.transposed.terms(shares), gain * shares.min())
                size = max(_peak(pull), gain * largest)
                ratios.append(self._ratios(miss, size, own, BLIND_SHARE * blind))
                squared += float(miss @ miss) / gain**2
            errors = map(max, zip(*ratios, strict=True))
            candidates.append(BlockIterate(x, dual.copy(), residual, misses, squared, *errors))
        return candidates

    def _row_allowances(self, x: list[Vector]) -> Vector:
        """Return what each row may miss by, beyond `eps_abs`."""
        total, least = np.zeros(self._iteration.b.size), min(_peak(*x), LEAST_VARIABLE)
        for member, size in zip(self._members, map(np.abs, x), strict=True):
            counted = np.clip(size, least, LARGEST_VARIABLE)
            total += member.operator.terms(self._limits.eps_rel * counted + SUM_ERROR * size)
        return total

    def _ratios(
        self, miss: Vector, size: float, own: Vector, least: Vector | float = 0.0
    ) -> tuple[float, float]:
        """Return the miss in tolerances: with each entry's `own` allowance, and by `size` alone.

        In the first, an entry misses by at least `least`.
        """
        eps_abs, relative, largest = self._limits.eps_abs, self._limits.eps_rel * size, _peak(miss)
        if not (eps_abs + relative > 0 and math.isfinite(largest)):
            return math.inf, math.inf
        allowed = np.maximum(eps_abs + np.fmin(own, relative), np.finfo(float).tiny)
        return _peak(np.fmax(np.abs(miss), least) / allowed), largest / (eps_abs + relative)

    def start_at(self, iterate: BlockIterate) -> tuple[list[Vector], Vector]:
        return iterate.x, iterate.dual


class BlockCriteria:
    """Passes a point only at a checkpoint, so that watching every step changes no answer.

    `best` is the point to return: the last one if the method runs as published. `has_stalled`
    says that it passes the coarse test, and has stopped nearing the true one.
    """

    def __init__(self, members: Sequence[Member], first: BlockIterate, restarts: bool) -> None:
        self._members, self._restarts = members, restarts
        self.best, self.has_stalled = first._replace(error=math.inf, coarse_error=math.inf), False
        self._checkpoints, self._fell_at, self._fell_to = 0, 0, math.inf

    def assess(self, stage: Any) -> Finding:
        now = stage.iterate
        if not self._restarts or (stage.is_checkpoint and now.error <= self.best.error):
            self.best = now
        return Finding(self._ending(now) if stage.is_checkpoint else None, now.error)

    def _ending(self, now: BlockIterate) -> Ending | None:
        if now.error <= 1:
            return Ending.OPTIMAL
        self._checkpoints += 1
        if now.error < STALL_SHARE * self._fell_to:
            self._fell_at, self._fell_to = self._checkpoints, now.error
        is_flat = self._checkpoints - self._fell_at > max(STALL_CHECKPOINTS, self._fell_at)
        self.has_stalled = is_flat and self.best.coarse_error <= 1
        return Ending.STALLED if self.has_stalled else None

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
