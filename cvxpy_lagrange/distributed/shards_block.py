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
CLEAR_RADIUS = 1e4


class Decided(Exception):
    """The run is over, with this status and reason."""


class ShardsBlock(PythonBlock):
    """`question` is "prox"; or "project", to ask only whether the shards can agree."""

    def __init__(self, pool: ShardPool, count: int, question: str, penalty: Penalty) -> None:
        super().__init__(penalty.rows, penalty)
        self._pool, self._count, self._question = pool, count, question
        self.eps, self.value = 1e-5, np.nan
        self.subgradient = np.zeros(self.size)
        self.last_round: tuple[Vector, float, float] | None = None
        self.unsolved: list[int] = []

    def forward(self, x: Vector) -> Vector:
        return x

    def minimise(self, tau: float, rho: float, target: Vector) -> Vector:
        centres = ((1 - tau) * self.x + tau * target).reshape(self._count, -1)
        answers = self._pool.ask(self._question, centres, rho / tau, self.eps)
        for status in ("infeasible", "unbounded"):
            for number, answer in enumerate(answers):
                if answer.status == status:
                    raise Decided(status, f"Piece {number} is {status} on its own.")
        self.unsolved = [k for k, answer in enumerate(answers) if answer.status == "user_limit"]
        self.last_round, self.value = (centres, rho / tau, self.eps), sum(a.value for a in answers)
        copies = np.concatenate([answer.shared for answer in answers])
        self.subgradient = rho / tau * (centres.ravel() - copies)
        return copies

    def test_agreement(self, z: Vector, allowed: float) -> None:
        """With dᵢ the step from z to shard i's set, a common point w has Σdᵢᵀ(w - z) ≥ Σ‖dᵢ‖².

        Where the steps cancel there is none near. Averaged projections look for such a z.
        """
        radius = 0.0
        for _ in range(MOST_PROJECTIONS):
            centres = np.tile(z, (self._count, 1))
            answers = self._pool.ask("project", centres, 1.0, PROJECTION_TOLERANCE)
            steps = np.array([answer.shared for answer in answers]) - z
            lengths, total = np.linalg.norm(steps, axis=1), steps.sum(axis=0)
            if lengths.max() <= allowed or not all(a.status.startswith("opt") for a in answers):
                return
            last, radius = radius, lengths @ lengths / (np.linalg.norm(total) + 1e-300)
            apart = np.flatnonzero(lengths > 0.01 * lengths.max())
            if radius > CLEAR_RADIUS * (np.linalg.norm(z) + lengths.max()):
                pieces = ", ".join(map(str, apart[:10])) + ", ..." * (apart.size > 10)
                raise Decided("infeasible", f"Pieces {pieces} allow no common value.")
            if radius < 1.2 * last:
                return
            z = z + total / apart.size
