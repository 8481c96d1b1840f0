"""The residuals and the stopping test of blocks that are known only by their subgradients."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from typing import Any, NamedTuple

import numpy as np

from cvxpy_lagrange.core.progress import Progress
from cvxpy_lagrange.core.steps import Iteration
from cvxpy_lagrange.core.subproblem import Subproblem
from cvxpy_lagrange.linalg.arrays import magnitude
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


@dataclass
class BlockIterate:
    """A point and its residuals. `dual_squared` is the square of the scaled dual residual.

    `coarse_error` holds each row and column to the largest terms of all.
    """

    x: list[Vector]
    dual: Vector
    residual: Vector
    stationarity: list[Vector]
    dual_squared: float
    coarse_error: float
    find_error: Callable[[BlockIterate], float]

    @cached_property
    def error(self) -> float:
        """The error with each row and column held to its own terms, which takes many products."""
        return self.find_error(self)

    @property
    def rank(self) -> tuple[float, float]:
        """A key that is less for a better point, and needs `error` only near the end."""
        return (1, self.error) if self.coarse_error <= 1 else (self.coarse_error, 0)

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
        residual, row_size = reduce(np.add, images) - iteration.b, _peak(iteration.b, *images)
        subgradients, candidates = [member.subgradient() for member in members], []
        for dual in (iteration.dual, iteration.dual_mean)[: 1 + (long_runs and self._restarts)]:
            pulls, largest = [member.operator.adjoint(dual) for member in members], _peak(dual)
            misses = [g - pull for g, pull in zip(subgradients, pulls, strict=True)]
            sizes, squared = [row_size], 0.0
            for miss, pull, gain in zip(misses, pulls, self._gains, strict=True):
                sizes.append(max(_peak(pull), gain * largest))
                squared += float(miss @ miss) / gain**2
            coarse = max(map(self._coarse_ratio, [residual, *misses], sizes))
            find = partial(self._error, sizes, iteration.penalty.beta)
            candidates.append(BlockIterate(x, dual.copy(), residual, misses, squared, coarse, find))
        return candidates

    def _coarse_ratio(self, miss: Vector, size: float) -> float:
        allowed, largest = self._limits.eps_abs + self._limits.eps_rel * size, _peak(miss)
        return largest / allowed if allowed > 0 and math.isfinite(largest) else math.inf

    def _error(self, sizes: list[float], beta: float, now: BlockIterate) -> float:
        """Return the worst ratio of an entry's miss to its own allowance."""
        if now.coarse_error == math.inf:
            return math.inf
        error = self._ratio(now.residual, sizes[0], self._row_allowances(now.x))
        largest = _peak(now.dual)
        counted = np.maximum(np.abs(now.dual), min(largest, LEAST_MULTIPLIER))
        shares = self._limits.eps_rel * counted + SUM_ERROR * largest
        blocks = zip(self._members, self._gains, now.x, now.stationarity, sizes[1:], strict=True)
        for member, gain, x, miss, size in blocks:
            blind = BLIND_SHARE * beta * gain**2 * np.spacing(np.abs(x))
            own = np.maximum(member.operator.transposed.terms(shares), gain * shares.min())
            error = max(error, self._ratio(np.fmax(np.abs(miss), blind), size, own))
        return error

    def _row_allowances(self, x: list[Vector]) -> Vector:
        """Return what each row may miss by, beyond `eps_abs`."""
        total, least = np.zeros(self._iteration.b.size), min(_peak(*x), LEAST_VARIABLE)
        for member, size in zip(self._members, map(np.abs, x), strict=True):
            counted = np.clip(size, least, LARGEST_VARIABLE)
            total += member.operator.terms(self._limits.eps_rel * counted + SUM_ERROR * size)
        return total

    def _ratio(self, miss: Vector, size: float, own: Vector) -> float:
        allowed = self._limits.eps_abs + np.fmin(own, self._limits.eps_rel * size)
        return _peak(miss / np.maximum(allowed, np.finfo(float).tiny))

    def start_at(self, iterate: BlockIterate) -> tuple[list[Vector], Vector]:
        return iterate.x, iterate.dual


class BlockCriteria:
    """Passes a point only at a checkpoint, so that watching every step changes no answer.

    `best` is the point to return: the last one if the method runs as published. `has_stalled`
    says that it passes the coarse test, and has stopped nearing the true one.
    """

    def __init__(self, members: Sequence[Member], first: BlockIterate, restarts: bool) -> None:
        self._members, self._restarts = members, restarts
        self.best, self.has_stalled = replace(first, coarse_error=math.inf), False
        self._checkpoints, self._fell_at, self._fell_to = 0, 0, math.inf

    def assess(self, stage: Any) -> Finding:
        now = stage.iterate
        if not self._restarts or (stage.is_checkpoint and now.rank <= self.best.rank):
            self.best = now
        return Finding(self._ending(now) if stage.is_checkpoint else None, now.coarse_error)

    def _ending(self, now: BlockIterate) -> Ending | None:
        error = now.error if now.coarse_error <= 1 else math.inf
        if error <= 1:
            return Ending.OPTIMAL
        self._checkpoints += 1
        if error < STALL_SHARE * self._fell_to:
            self._fell_at, self._fell_to = self._checkpoints, error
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
    return max(map(magnitude, vectors))


def _typical_gain(operator: Operator) -> float:
    """Return how much the adjoint stretches a random vector, entry for entry."""
    probe = np.random.default_rng(0).choice([-1.0, 1.0], operator.rows)
    return math.sqrt(np.mean(operator.adjoint(probe) ** 2)) or 1.0
