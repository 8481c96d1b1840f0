"""PyProximal's operators as functions."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.prox.function import Function


class PyProximal(Function):
    """Wraps a `pyproximal.ProxOperator`. It does not know its constants: give them for 1/k²."""

    def __init__(
        self, operator: Any, strong_convexity: float = 0.0, lipschitz: float = math.inf
    ) -> None:
        if not (callable(operator) and callable(getattr(operator, "prox", None))):
            raise TypeError(f"expected a PyProximal operator, got {type(operator).__name__}")
        self._operator, self.strong_convexity, self.lipschitz = (
            operator,
            strong_convexity,
            lipschitz,
        )

    def value(self, x: Vector) -> float:
        value = self._operator(x)
        # An indicator answers whether x is in its set, often by a test that rounding fails.
        if isinstance(value, bool | np.bool_):
            near = value or np.allclose(self.prox(x, 1.0), x, rtol=1e-6, atol=1e-6)
            return 0.0 if near else math.inf
        return float(value)

    def prox(self, v: Vector, step: float) -> Vector:
        return np.ravel(self._operator.prox(v, step))
