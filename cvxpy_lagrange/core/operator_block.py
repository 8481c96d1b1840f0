"""A quadratic block whose matrix is known only by its products."""

from __future__ import annotations

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from cvxpy_lagrange.core.penalty import Penalty
from cvxpy_lagrange.core.subproblem import PythonBlock
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.operator import Operator
from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.linalg.types import Vector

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
        P: Matrix,
        q: Vector,
        operator: Operator,
        penalty: Penalty,
        proximal: bool,
        deadline: Deadline,
    ) -> None:
        super().__init__(operator.cols, penalty)
        self._P, self._q, self._operator = P, q, operator
        self._proximal, self._deadline = proximal, deadline

    def forward(self, x: Vector) -> Vector:
        return self._operator.forward(x)

    def minimise(self, tau: float, rho: float, target: Vector) -> Vector:
        share = 1.0 if self._proximal else tau

        def product(v: Vector) -> Vector:
            self._deadline.check()
            v = np.ascontiguousarray(v)
            return share * (self._P @ v) + rho * self._operator.gram(v)

        gradient = self._P @ (self.x + share * (self.x_bar - self.x)) + self._q
        gradient += rho * self._operator.adjoint(self.image - target)
        system = LinearOperator((self.size, self.size), product, dtype=np.float64)
        noise = GRADIENT_NOISE * (np.linalg.norm(self._q) + rho * np.linalg.norm(target))
        step, _ = cg(
            system, -gradient, rtol=LOOSE if self._proximal else TIGHT, atol=noise,
            maxiter=MOST_STEPS,
        )  # fmt: skip
        return self.x + tau * (self.x_bar + step - self.x)
