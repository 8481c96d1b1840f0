"""Blocks whose function is known only through its prox."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from cvxpy_lagrange.core.penalty import Penalty
from cvxpy_lagrange.core.subproblem import PythonBlock
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.operator import Operator
from cvxpy_lagrange.linalg.types import Vector

Prox = Callable[[Vector, float], Vector]

# The inner method stops when its step is this share of its first, or down at rounding.
INNER_REDUCTION = 1e-8
MOST_INNER_STEPS = 5000


class ProxBlock(PythonBlock):
    """A block solved by one prox, with D = ‖A‖²I: exact if AᵀA = D, else linearised.

    `sigma` weighs the strong-convexity term.
    """

    def __init__(self, prox: Prox, operator: Operator, penalty: Penalty, sigma: float = 0) -> None:
        super().__init__(operator.cols, penalty)
        self.prox, self.operator, self.sigma = prox, operator, sigma
        self._last_prox = np.zeros(self.size), np.zeros(self.size), 1.0
        self._norm_squared = operator.norm_squared or 1.0

    def forward(self, x: Vector) -> Vector:
        return self.operator.forward(x)

    def position(self) -> Vector:
        return math.sqrt(self._norm_squared) * self.x

    @property
    def subgradient(self) -> Vector:
        """A subgradient of f at the last iterate."""
        point, following, step = self._last_prox
        return (point - following) / step

    def _prox(self, point: Vector, step: float) -> Vector:
        self._last_prox = point, (following := self.prox(point, step)), step
        return following

    def minimise(self, tau: float, rho: float, target: Vector) -> Vector:
        stiffness = rho * self._norm_squared
        total = stiffness + self.sigma * (1 - tau)
        pull = stiffness * (self.x_bar - self.x) - rho * self.operator.adjoint(self.image - target)
        return self._prox(self.x + tau / total * pull, tau / total)


class InnerBlock(ProxBlock):
    """A block with any A and an exact D, solved by restarted accelerated proximal gradients."""

    def __init__(
        self, prox: Prox, operator: Operator, penalty: Penalty, deadline: Deadline
    ) -> None:
        super().__init__(prox, operator, penalty)
        self._deadline = deadline

    def position(self) -> Vector:
        return self.image

    def minimise(self, tau: float, rho: float, target: Vector) -> Vector:
        """Return the x that minimises f(x) + ρ/2τ·‖Ax - centre‖²."""
        centre = (1 - tau) * self.forward(self.x) + tau * target
        step = tau / (rho * self._norm_squared)
        x = ahead = (1 - tau) * self.x + tau * self.x_bar
        momentum, goal = 1.0, None
        for _ in range(MOST_INNER_STEPS):
            self._deadline.check()
            gradient = self.operator.adjoint(self.forward(ahead) - centre)
            previous, x = x, self._prox(ahead - gradient / self._norm_squared, step)
            moved = float(np.linalg.norm(x - ahead))
            if goal is None:
                goal = max(INNER_REDUCTION * moved, 1e-15 * float(np.linalg.norm(x)))
            if moved <= goal:
                break
            if (ahead - x) @ (x - previous) > 0:
                momentum = 1.0
            last, momentum = momentum, (1 + math.sqrt(1 + 4 * momentum**2)) / 2
            ahead = x + (last - 1) / momentum * (x - previous)
        return x
