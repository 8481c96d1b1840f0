"""All the shards as P2's first block, whose prox is one round on the cluster."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cvxpy_lagrange.blocks.criteria import LARGEST_VARIABLE
from cvxpy_lagrange.core.penalty import Penalty
from cvxpy_lagrange.core.subproblem import PythonBlock
from cvxpy_lagrange.distributed.pool import ShardPool
from cvxpy_lagrange.distributed.shard import FAR
from cvxpy_lagrange.linalg.rounding import SUM_ERROR
from cvxpy_lagrange.linalg.types import Vector

# Projections are the evidence for `infeasible`, so they are as exact as can be relied on.
PROJECTION_TOLERANCE = 1e-10
MOST_PROJECTIONS = 30
# The shards contradict each other if they have no common point within this many times the size
# of their disagreement and of the shared vector, whose entries count as in the stopping test.
INFEASIBLE_RADIUS = 1e4
# A shard within this many tolerances of the shared vector is no evidence of infeasibility.
FEASIBILITY_MARGIN = 10
# A projection must widen the radius by this factor, or the next is not worth its round.
LEAST_GROWTH = 1.2
# A shard whose step is under this share of the longest takes no part in the conflict.
CONFLICT_SHARE = 0.01
# The reason names at most this many pieces, to stay on a line.
MOST_NAMED = 10
# The search for a far solution divides the penalty by this in each of at most this many rounds.
APPROACH_GROWTH, MOST_APPROACHES = 100.0, 7
# The shards' first and loosest tolerance: their errors must not dominate the outer residuals.
LOOSEST_EPS = 1e-5


class Decided(Exception):
    """Raised to end the run early. Its arguments are the status and the reason."""


class Round(NamedTuple):
    """What the shards were asked in one round, their total objective, and those that failed."""

    centres: Vector
    rho: float
    eps: float
    number: int
    value: float
    unsolved: list[int]


class ShardsBlock(PythonBlock):
    """The block that holds every shard's copy of the shared vector.

    `operation` is "prox", or "project" to drop the objectives and test feasibility alone.
    The shards remember their points of the `last` round and the `kept` one, which `z` is from.
    """

    def __init__(self, pool: ShardPool, count: int, operation: str, penalty: Penalty) -> None:
        super().__init__(penalty.rows, penalty)
        self._pool, self._count, self._operation = pool, count, operation
        self.eps, self.subgradient = LOOSEST_EPS, np.zeros(self.size)
        self.last = self.kept = Round(np.zeros(0), 0.0, 0.0, 0, np.nan, [])
        self.z, self._kept_error = np.zeros(0), np.inf

    def keep_if_best(self, z: Vector, error: float) -> None:
        """Keep the last round, unless an earlier one had a smaller error."""
        if error <= self._kept_error:
            self.kept, self.z, self._kept_error = self.last, z.copy(), error

    def forward(self, x: Vector) -> Vector:
        return x

    def minimise(self, tau: float, rho: float, target: Vector) -> Vector:
        centres = ((1 - tau) * self.x + tau * target).reshape(self._count, -1)
        asked = centres, rho / tau, self.eps, self.last.number + 1
        answers = self._pool.apply(self._operation, *asked, self.kept.number)
        for status in ("infeasible", "unbounded"):
            for number, answer in enumerate(answers):
                if answer.status == status:
                    raise Decided(status, f"Piece {number} is {status} on its own.")
        unsolved = [k for k, answer in enumerate(answers) if answer.status == "user_limit"]
        self.last = Round(*asked, sum(answer.value for answer in answers), unsolved)
        copies = np.concatenate([answer.shared for answer in answers])
        self.subgradient = rho / tau * (centres.ravel() - copies)
        return copies

    def approach(self, rho: float) -> Vector:
        """Return the point that ever longer steps from 0 reach, as far as all the shards agree."""
        z, last = np.zeros(self.size // self._count), 0.0
        for _ in range(MOST_APPROACHES):
            asked = np.tile(z, (self._count, 1)), rho, LOOSEST_EPS, -1, self.kept.number
            answers = self._pool.apply(self._operation, *asked)
            if not all(answer.status.startswith("opt") for answer in answers):
                break
            steps = np.array([answer.shared for answer in answers]) - z
            step = np.clip(0, steps.min(axis=0), steps.max(axis=0))
            z, rho, length = z + step, rho / APPROACH_GROWTH, float(np.abs(step).max())
            if length <= min(last, FAR):
                break
            last = length
        return z

    def check_feasibility(self, z: Vector, eps: float) -> None:
        """Raise `Decided` if averaged projections from z show that the shards share no point.

        With dᵢ the step from z to shard i's set, a common point w has Σdᵢᵀ(w - z) ≥ Σ‖dᵢ‖², so
        where the steps cancel there is none near. Steps near the tolerance `eps` prove nothing.
        """
        radius, counted = 0.0, np.minimum(np.abs(z), LARGEST_VARIABLE)
        allowed = FEASIBILITY_MARGIN * (eps * (1 + counted.max()) + SUM_ERROR * np.abs(z).max())
        for _ in range(MOST_PROJECTIONS):
            centres = np.tile(z, (self._count, 1))
            answers = self._pool.apply("project", centres, 1.0, PROJECTION_TOLERANCE)
            steps = np.array([answer.shared for answer in answers]) - z
            lengths, total = np.linalg.norm(steps, axis=1), steps.sum(axis=0)
            if lengths.max() <= allowed or not all(a.status.startswith("opt") for a in answers):
                return
            last, radius = radius, lengths @ lengths / (np.linalg.norm(total) + 1e-300)
            apart = np.flatnonzero(lengths > CONFLICT_SHARE * lengths.max())
            # Far from the origin, the steps cannot cancel more closely than z can be placed.
            cancel = (np.abs(total) <= apart.size * np.spacing(np.abs(z))).all()
            size = lengths.max() + (0 if cancel else np.linalg.norm(counted))
            if radius > INFEASIBLE_RADIUS * size:
                pieces = ", ".join(map(str, apart[:MOST_NAMED])) + ", ..." * (
                    apart.size > MOST_NAMED
                )
                raise Decided("infeasible", f"Pieces {pieces} allow no common value.")
            if radius < LEAST_GROWTH * last:
                return
            z = z + total / apart.size
