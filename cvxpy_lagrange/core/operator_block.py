"""Quadratic blocks whose matrix is known only by its products, or by a solve."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from cvxpy_lagrange.core.penalty import Penalty
from cvxpy_lagrange.core.subproblem import PythonBlock
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.long_vectors import combination
from cvxpy_lagrange.linalg.operator import Operator
from cvxpy_lagrange.linalg.types import Vector

# Takes a right-hand side and ρ, and solves with P + ρAᵀA.
Solve = Callable[[Vector, float], Vector]

# Each solve starts from the last answer, so a fixed reduction follows the outer residuals down.
LOOSE, TIGHT = 0.1, 1e-12
MOST_STEPS = 1000
# Below this relative size the gradient is rounding error, which a singular system would magnify.
GRADIENT_NOISE = 1e-14


class OperatorBlock(PythonBlock):
    """A quadratic block solved by conjugate gradients.

    `proximal` adds the term in P's metric, as `QuadraticBlock` does.
    """

    def __init__(
        self,
        hessian_times: Callable[[Vector], Vector],
        q: Vector,
        operator: Operator,
        penalty: Penalty,
        proximal: bool,
        deadline: Deadline,
        preconditioner: Solve | None = None,
    ) -> None:
        super().__init__(operator.cols, penalty)
        self._hessian_times, self._q, self._operator = hessian_times, q, operator
        self._proximal, self._deadline, self._preconditioner = proximal, deadline, preconditioner

    def forward(self, x: Vector) -> Vector:
        return self._operator.forward(x)

    def minimise(self, tau: float, rho: float, target: Vector) -> Vector:
        share = 1.0 if self._proximal else tau

        def product(v: Vector) -> Vector:
            self._deadline.check()
            v = np.ascontiguousarray(v)
            return share * self._hessian_times(v) + rho * self._operator.gram(v)

        gradient = self._hessian_times(self.x + share * (self.x_bar - self.x)) + self._q
        gradient += rho * self._operator.adjoint(self.image - target)
        shape, solve = (self.size, self.size), self._preconditioner
        system = LinearOperator(shape, product, dtype=np.float64)
        inverse = solve and LinearOperator(shape, lambda v: solve(v, rho / share), dtype=np.float64)
        noise = GRADIENT_NOISE * (np.linalg.norm(self._q) + rho * np.linalg.norm(target))
        step, _ = cg(
            system, -gradient, rtol=LOOSE if self._proximal else TIGHT, atol=noise,
            maxiter=MOST_STEPS, M=inverse,
        )  # fmt: skip
        return self.x + tau * (self.x_bar + step - self.x)


class SolvedBlock(PythonBlock):
    """A quadratic block with a solve of its own. With `proximal`, ρ changes only with β."""

    def __init__(
        self,
        solve: Solve,
        q: Vector,
        operator: Operator,
        penalty: Penalty,
        proximal: bool,
        deadline: Deadline,
    ) -> None:
        super().__init__(operator.cols, penalty)
        self._solve, self._q, self._operator = solve, q, operator
        self._proximal, self._deadline = proximal, deadline

    def forward(self, x: Vector) -> Vector:
        return self._operator.forward(x)

    def minimise(self, tau: float, rho: float, target: Vector) -> Vector:
        self._deadline.check()
        if self._proximal or tau == 1:
            return combination(1 - tau, self.x, tau, self._nearest(target, rho))
        return self._nearest(combination(1 - tau, self.forward(self.x), tau, target), rho / tau)

    def _nearest(self, centre: Vector, rho: float) -> Vector:
        """Return the x that minimises f(x) + ρ/2·‖Ax - centre‖²."""
        return self._solve(combination(rho, self._operator.adjoint(centre), -1, self._q), rho)
