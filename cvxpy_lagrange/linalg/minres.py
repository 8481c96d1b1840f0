"""MINRES, the form of conjugate gradients for a symmetric matrix that is indefinite.

SciPy's measures the residual against the solution's size, so it cannot tell a singular system from
a solved one.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable

import numpy as np

from cvxpy_lagrange.linalg.types import Vector

# A residual that the matrix shrinks by this factor is taken to lie in its null space.
NULL = 1e-7


def minres(
    times: Callable[[Vector], Vector], rhs: Vector, accuracy: float, steps: Iterable[object]
) -> tuple[Vector, float]:
    """Return a solution of least residual, and the share of rhs that it leaves.

    It takes at most one step for each item of `steps`. The matrix should have a norm near 1. The
    method is Paige and Saunders's (1975).
    """
    x, size = np.zeros(rhs.size), float(np.linalg.norm(rhs))
    if not size:
        return x, 0.0
    v, last_v, w, last_w = rhs / size, x.copy(), x.copy(), x.copy()
    left, cosine, sine, beta, below, far = 1.0, -1.0, 0.0, 0.0, 0.0, 0.0
    for _ in steps:
        image = times(v) - beta * last_v
        alpha = float(v @ image)
        image -= alpha * v
        beta = float(np.linalg.norm(image))
        near, pivot = cosine * below + sine * alpha, sine * below - cosine * alpha
        below = -cosine * beta
        if not math.hypot(pivot, below) > NULL:
            break
        length = math.hypot(pivot, beta)
        w, last_w, far = (v - near * w - far * last_w) / length, w, sine * beta
        cosine, sine = pivot / length, beta / length
        x += size * left * cosine * w
        if (left := left * sine) <= accuracy:
            break
        v, last_v = image / beta, v
    return x, left
