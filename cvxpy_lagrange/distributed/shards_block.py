"""All the shards as P2's first block, whose prox is one round on the cluster."""

from __future__ import annotations

import numpy as np

from cvxpy_lagrange.core.penalty import Penalty
from cvxpy_lagrange.core.subproblem import PythonBlock
from cvxpy_lagrange.distributed.pool import ShardPool
from cvxpy_lagrange.linalg.types import Vector

# Projections are the evidence for `infeasible`, so they are as exact as can be relied on.
PROJECTION_TOLERANCE = 1e-10
MOST_PROJECTIONS = 30
# The shards contradict each other if they have no common point within this many times the size
# of the shared vector and of their disagreement.
INFEASIBLE_RADIUS = 1e4
# A projection must widen the radius by this factor, or the next is not worth its round.
LEAST_GROWTH = 1.2
# A shard whose step is under this share of the longest takes no part in the conflict.
CONFLICT_SHARE = 0.01
# The reason names at most this many pieces, to stay on a line.
MOST_NAMED = 10
# The shards' first and loosest tolerance: their errors must not dominate the outer residuals.
LOOSEST_EPS = 1e-5


class Decided(Exception):
    """Raised to end the run early. Its arguments are the status and the reason."""


class ShardsBlock(PythonBlock):
    """The block that holds every shard's copy of the shared vector.

    `operation` is "prox", or "project" to drop the objectives and test feasibility alone.
    """

    def __init__(self, pool: ShardPool, count: int, operation: str, penalty: Penalty) -> None:
        super().__init__(penalty.rows, penalty)
        self._pool, self._count, self._operation = pool, count, operation
        self.eps, self.value = LOOSEST_EPS, np.nan
        self.subgradient = np.zeros(self.size)
        self.last_round: tuple[Vector, float, float] | None = None
        self.unsolved: list[int] = []

    def forward(self, x: Vector) -> Vector:
        return x

    def minimise(self, tau: float, rho: float, target: Vector) -> Vector:
        centres = ((1 - tau) * self.x + tau * target).reshape(self._count, -1)
        answers = self._pool.apply(self._operation, centres, rho / tau, self.eps)
        for status in ("infeasible", "unbounded"):
            for number, answer in enumerate(answers):
                if answer.status == status:
                    raise Decided(status, f"Piece {number} is {status} on its own.")
        self.unsolved = [k for k, answer in enumerate(answers) if answer.status == "user_limit"]
        self.last_round, self.value = (centres, rho / tau, self.eps), sum(a.value for a in answers)
        copies = np.concatenate([answer.shared for answer in answers])
        self.subgradient = rho / tau * (centres.ravel() - copies)
        return copies

    def check_feasibility(self, z: Vector, allowed: float) -> None:
        """Raise `Decided` if averaged projections from z show that the shards share no point.

        With dᵢ the step from z to shard i's set, a common point w has Σdᵢᵀ(w - z) ≥ Σ‖dᵢ‖², so
        where the steps cancel there is none near. Steps up to `allowed` in length prove nothing.
        """
        radius = 0.0
        for _ in range(MOST_PROJECTIONS):
            centres = np.tile(z, (self._count, 1))
            answers = self._pool.apply("project", centres, 1.0, PROJECTION_TOLERANCE)
            steps = np.array([answer.shared for answer in answers]) - z
            lengths, total = np.linalg.norm(steps, axis=1), steps.sum(axis=0)
            if lengths.max() <= allowed or not all(a.status.startswith("opt") for a in answers):
                return
            last, radius = radius, lengths @ lengths / (np.linalg.norm(total) + 1e-300)
            apart = np.flatnonzero(lengths > CONFLICT_SHARE * lengths.max())
            if radius > INFEASIBLE_RADIUS * (np.linalg.norm(z) + lengths.max()):
                pieces = ", ".join(map(str, apart[:MOST_NAMED])) + ", ..." * (
                    apart.size > MOST_NAMED
                )
                raise Decided("infeasible", f"Pieces {pieces} allow no common value.")
            if radius < LEAST_GROWTH * last:
                return
            z = z + total / apart.size
