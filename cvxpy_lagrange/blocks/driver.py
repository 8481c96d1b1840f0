"""Runs a method on blocks that are known only by their subgradients, to a tolerance or a limit."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from time import perf_counter
from typing import NamedTuple

import numpy as np

from cvxpy_lagrange.core.limits import (
    DEFAULT_MAX_ITER,
    OUT_OF_ITERATIONS,
    OUT_OF_TIME,
    STOPPED,
    Limits,
    status_at_limit,
)
from cvxpy_lagrange.core.method import Method
from cvxpy_lagrange.core.mixing import Mixing
from cvxpy_lagrange.core.progress import Observer, Progress
from cvxpy_lagrange.core.restarts import Restarts
from cvxpy_lagrange.core.steps import Iteration
from cvxpy_lagrange.core.subproblem import Subproblem
from cvxpy_lagrange.linalg.deadline import Deadline, OutOfTime
from cvxpy_lagrange.linalg.operator import Operator
from cvxpy_lagrange.linalg.types import Vector

BATCH = 10


class Member(NamedTuple):
    subproblem: Subproblem
    operator: Operator
    subgradient: Callable[[], Vector]  # at the last iterate
    value: Callable[[Vector], float]


class Reading(NamedTuple):
    x: list[Vector]
    dual: Vector
    residual: Vector
    stationarity: list[Vector]
    error: float


class Finish(NamedTuple):
    status: str
    reason: str
    reading: Reading
    iterations: int


def _peak(*vectors: Vector) -> float:
    return max(float(np.abs(v).max(initial=0)) for v in vectors)


class Driver:
    """`mixing` restarts after every step, by Anderson's rule. That suits steps that are dear."""

    def __init__(
        self,
        iteration: Iteration,
        members: Sequence[Member],
        method: Method,
        limits: Limits,
        mixing: bool = False,
    ) -> None:
        self._iteration, self._members = iteration, members
        self._method, self._limits = method, limits
        self._mixing = Mixing(iteration) if mixing else None
        self._restarts = Restarts(iteration, method.adapts)
        self._gains = [_typical_gain(member.operator) for member in members]

    def run(self, deadline: Deadline, observer: Observer, began: float) -> Finish:
        iteration, most = self._iteration, self._limits.max_iter or DEFAULT_MAX_ITER
        batch = 1 if self._mixing else BATCH
        best = self._read()._replace(error=math.inf)
        reason = OUT_OF_TIME
        with suppress(OutOfTime), np.errstate(over="ignore", invalid="ignore"):
            while not deadline.passed():
                # Watching sees every step, but changes neither the restarts nor the answer.
                steps = 1 if observer.step else min(batch, most - iteration.count)
                (self._mixing or iteration).advance(steps)
                now, exhausted = self._read(), iteration.count >= most
                checked = exhausted or iteration.count % batch == 0
                if not self._method.restart or (checked and now.error <= best.error):
                    best = now
                restarted = checked and not exhausted and now.error > 1 and self._restart(now)
                stop = observer.step and observer.step(self._progress(now, restarted, began))
                if checked and now.error <= 1:
                    reason = "The primal and dual residuals are within the tolerance."
                    return Finish("optimal", reason, now, iteration.count)
                if stop or exhausted or not math.isfinite(self._merit(now)):
                    best = now if now.error <= best.error else best
                    reason = self._why(bool(stop), exhausted)
                    break
        return Finish(status_at_limit(best.error), reason, best, iteration.count)

    def _restart(self, now: Reading) -> bool:
        if self._mixing:
            return self._mixing.review()
        if due := self._method.restart and self._restarts.due(self._merit(now)):
            self._restarts.restart(now.x, now.dual, partial(self._merit, now))
        return due

    @staticmethod
    def _why(stopped: bool, exhausted: bool) -> str:
        if stopped:
            return STOPPED
        if exhausted:
            return OUT_OF_ITERATIONS
        return "The iterates overflowed, so the problem is probably unbounded."

    def _read(self) -> Reading:
        members, iteration = self._members, self._iteration
        x = [member.subproblem.x.copy() for member in members]
        images = [member.operator.forward(part) for member, part in zip(members, x, strict=True)]
        residual = np.sum(images, axis=0) - iteration.b
        primal = self._ratio(_peak(residual), _peak(iteration.b, *images))
        subgradients = [member.subgradient() for member in members]
        duals = [iteration.dual]
        if self._method.restart and not self._mixing:
            duals.append(iteration.dual_mean)
        readings = []
        for dual in duals:
            pulls = [member.operator.adjoint(dual) for member in members]
            stationarity = [g - pull for g, pull in zip(subgradients, pulls, strict=True)]
            error = primal
            for miss, pull, gain in zip(stationarity, pulls, self._gains, strict=True):
                error = max(error, self._ratio(_peak(miss), max(_peak(pull), gain * _peak(dual))))
            readings.append(Reading(x, dual.copy(), residual, stationarity, error))
        return min(readings, key=self._merit)

    def _ratio(self, miss: float, size: float) -> float:
        allowed = self._limits.eps_abs + self._limits.eps_rel * size
        return miss / allowed if allowed > 0 and math.isfinite(miss) else math.inf

    def _merit(self, now: Reading) -> float:
        beta = self._iteration.penalty.beta
        dual = sum(d @ d / gain**2 for d, gain in zip(now.stationarity, self._gains, strict=True))
        return math.sqrt(beta * (now.residual @ now.residual) + dual / beta)

    def objective(self, now: Reading) -> float:
        return sum(float(m.value(x.copy())) for m, x in zip(self._members, now.x, strict=True))

    def _progress(self, now: Reading, restarted: bool, began: float) -> Progress:
        gap = abs(now.dual @ now.residual)
        gap += sum(abs(x @ d) for x, d in zip(now.x, now.stationarity, strict=True))
        return Progress(
            self._iteration.count,
            "first-order",
            self.objective(now),
            float(np.linalg.norm(now.residual)),
            math.sqrt(sum(d @ d for d in now.stationarity)),
            float(gap),
            now.error,
            restarted,
            perf_counter() - began,
            [x.copy() for x in now.x],
        )


def _typical_gain(operator: Operator) -> float:
    """How much the adjoint stretches a random vector, entry for entry."""
    probe = np.random.default_rng(0).choice([-1.0, 1.0], operator.rows)
    return math.sqrt(np.mean(operator.adjoint(probe) ** 2)) or 1.0
