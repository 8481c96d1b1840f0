"""PyProximal's operators as functions."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.prox.function import Function

# A point this near its projection is in the set: some of PyProximal's projections are iterative.
MEMBERSHIP_TOLERANCE = 1e-6


class PyProximal(Function):
    """A PyProximal operator as a block's function.

    Parameters
    ----------
    operator : pyproximal.ProxOperator
    strong_convexity, lipschitz : float, default 0 and inf
        As in `Function`. They are not read from the operator, so give them for the 1/k² methods.

    Examples
    --------
    >>> import numpy as np
    >>> import pyproximal
    >>> from cvxpy_lagrange import prox
    >>> print(prox.PyProximal(pyproximal.L1(sigma=2.0)).prox(np.array([5.0, -3.0]), 1.0))
    [ 3. -1.]
    """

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
            tolerance = MEMBERSHIP_TOLERANCE
            near = value or np.allclose(self.prox(x, 1.0), x, rtol=tolerance, atol=tolerance)
            return 0.0 if near else math.inf
        return float(value)

    def prox(self, v: Vector, step: float) -> Vector:
        return np.ravel(self._operator.prox(v, step))
