"""Indicators of convex sets. Their prox is the projection.

Only the ball and the semidefinite cone have complex members.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from cvxpy_lagrange.cones.exponential import Exponential
from cvxpy_lagrange.cones.power import Power
from cvxpy_lagrange.cones.second_order import SecondOrder
from cvxpy_lagrange.cones.semidefinite import Semidefinite
from cvxpy_lagrange.linalg.operator import real_vector
from cvxpy_lagrange.linalg.pairs import is_complex, number_vector
from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.prox.function import Indicator, common_size, counts, scalar


class Box(Indicator):
    """The indicator of the box lower ≤ x ≤ upper.

    Parameters
    ----------
    lower, upper : float or vector, default -inf and inf
        Entries may be infinite.

    Examples
    --------
    >>> from cvxpy_lagrange import prox
    >>> print(prox.Box(0, 1).prox([-2, 0.5, 3], 1.0))
    [0.  0.5 1. ]
    """

    def __init__(self, lower: Any = -np.inf, upper: Any = np.inf) -> None:
        self._lower, self._upper = (
            real_vector(lower, "lower", True),
            real_vector(upper, "upper", True),
        )
        self.size = common_size(lower=self._lower, upper=self._upper)
        if np.any((self._lower > self._upper) | (self._lower == np.inf) | (self._upper == -np.inf)):
            raise ValueError("the box is empty: lower exceeds upper")

    def prox(self, v: Vector, step: float) -> Vector:
        return np.clip(np.real(v), self._lower, self._upper)


class Simplex(Indicator):
    """The indicator of the simplex x ≥ 0, Σxᵢ = total.

    Parameters
    ----------
    total : float, default 1
        Positive.

    Examples
    --------
    >>> import numpy as np
    >>> from cvxpy_lagrange import prox
    >>> print(prox.Simplex().prox(np.array([1.0, 0.5, -1.0]), 1.0))
    [0.75 0.25 0.  ]
    """

    def __init__(self, total: float = 1.0) -> None:
        self._total = scalar(total, "total", True)

    def prox(self, v: Vector, step: float) -> Vector:
        v = np.real(v) - np.max(np.real(v))
        levels = (np.cumsum(np.sort(v)[::-1]) - self._total) / np.arange(1, v.size + 1)
        return np.maximum(v - levels.max(), 0)


class Ball(Indicator):
    """The indicator of the Euclidean ball ‖x - center‖ ≤ radius.

    Parameters
    ----------
    radius : float, default 1
        Nonnegative.
    center : float or vector, default 0

    Examples
    --------
    >>> from cvxpy_lagrange import prox
    >>> print(prox.Ball().prox([3, 4], 1.0))
    [0.6 0.8]
    """

    def __init__(self, radius: float = 1.0, center: Any = 0.0) -> None:
        self._radius, self._center = scalar(radius, "radius"), number_vector(center, "center")
        self.size, self._is_complex = common_size(center=self._center), is_complex(self._center)

    def prox(self, v: Vector, step: float) -> Vector:
        distance = float(np.linalg.norm(v - self._center))
        return self._center + (v - self._center) * min(self._radius / (distance or 1.0), 1)


class ZeroCone(Box):
    """The indicator of the point x = 0.

    Examples
    --------
    >>> from cvxpy_lagrange import prox
    >>> print(prox.ZeroCone().prox([3, -4], 1.0))
    [0. 0.]
    """

    def __init__(self) -> None:
        super().__init__(0.0, 0.0)


class NonnegativeCone(Box):
    """The indicator of the orthant x ≥ 0.

    Examples
    --------
    >>> from cvxpy_lagrange import prox
    >>> print(prox.NonnegativeCone().prox([3, -4], 1.0))
    [3. 0.]
    """

    def __init__(self) -> None:
        super().__init__(0.0)


class SecondOrderCone(Indicator):
    """The indicator of the second-order cone ‖x[1:]‖ ≤ x[0], or of a product of them.

    Parameters
    ----------
    sizes : int or list of int, optional
        The lengths of consecutive cones. By default all of x is one cone.

    Examples
    --------
    >>> import numpy as np
    >>> from cvxpy_lagrange import prox
    >>> print(prox.SecondOrderCone().prox(np.array([0.0, 3.0, 4.0]), 1.0))
    [2.5 1.5 2. ]
    """

    def __init__(self, sizes: Any = None) -> None:
        self._sizes = None if sizes is None else counts(sizes, "sizes")
        self.size = None if self._sizes is None else sum(self._sizes)

    def prox(self, v: Vector, step: float) -> Vector:
        return SecondOrder(self._sizes or counts(np.size(v), "the length")).projection(np.real(v))


class PSDCone(Indicator):
    """The indicator of the symmetric or Hermitian positive semidefinite matrices.

    Parameters
    ----------
    side : int
        The matrix's number of rows. x holds all its side² entries.

    Examples
    --------
    >>> from cvxpy_lagrange import prox
    >>> print(prox.PSDCone(2).prox([1, 2, 2, 1], 1.0).round(3))
    [1.5 1.5 1.5 1.5]
    """

    def __init__(self, side: int) -> None:
        self._side = counts([side], "side")[0]
        self.size = self._side**2

    def prox(self, v: Vector, step: float) -> Vector:
        matrix, places = np.reshape(v, (self._side, self._side)), np.triu_indices(self._side)
        if is_complex(matrix):
            values, vectors = np.linalg.eigh((matrix + matrix.conj().T) / 2)
            return (vectors * np.maximum(values, 0) @ vectors.conj().T).ravel()
        scale = np.where(places[0] == places[1], 1, np.sqrt(2))
        triangle = Semidefinite([self._side]).projection(scale * (matrix + matrix.T)[places] / 2)
        out = np.empty(matrix.shape)
        out[places] = out.T[places] = triangle / scale
        return out.ravel()


def _triples(v: Vector) -> int:
    if np.size(v) % 3:
        raise ValueError(f"these cones take three entries each, but x has {np.size(v)}")
    return np.size(v) // 3


class ExponentialCone(Indicator):
    """The indicator of the exponential cone, on each three entries (a, b, c).

    The cone is the closure of the set where b > 0 and b·exp(a/b) ≤ c.

    Examples
    --------
    >>> import numpy as np
    >>> from cvxpy_lagrange import prox
    >>> print(prox.ExponentialCone().prox(np.array([1.0, 1.0, 1.0]), 1.0).round(2))
    [0.43 0.75 1.33]
    """

    def prox(self, v: Vector, step: float) -> Vector:
        return Exponential(_triples(v)).projection(np.real(v))


class PowerCone(Indicator):
    """The indicator of the power cone, on each three entries (a, b, c).

    The cone is the set where a ≥ 0, b ≥ 0 and a^alpha·b^(1 - alpha) ≥ |c|.

    Parameters
    ----------
    alpha : float or vector
        In (0, 1): one number for all the cones, or one for each.

    Examples
    --------
    >>> import numpy as np
    >>> from cvxpy_lagrange import prox
    >>> print(prox.PowerCone(0.5).prox(np.array([1.0, 1.0, 4.0]), 1.0).round(3))
    [2. 2. 2.]
    """

    def __init__(self, alpha: Any) -> None:
        self._alpha = real_vector(alpha, "alpha")
        if self._alpha.ndim > 1 or np.any((self._alpha <= 0) | (self._alpha >= 1)):
            raise ValueError(f"alpha must lie in (0, 1), got {alpha!r}")
        self.size = 3 * self._alpha.size if self._alpha.ndim else None

    def prox(self, v: Vector, step: float) -> Vector:
        return Power(np.broadcast_to(self._alpha, _triples(v))).projection(np.real(v))
