"""The data of a program from CVXPY's DIFFENGINE, which evaluates expressions and has no tensors.

From 1.10 CVXPY compiles in this way when a problem has no Parameters, or is not DPP.
"""

from __future__ import annotations

from typing import Any

import cvxpy.settings as keys
import numpy as np

from cvxpy_lagrange.backend.parameter_map import THETA
from cvxpy_lagrange.linalg.types import Vector


def _reduce_to_none(protocol: int) -> tuple[Any, ...]:
    return type(None), ()


class Evaluated:
    """Stands in for a `ParameterMap`. Its θ is empty, so it has derivatives for no Parameter."""

    def __init__(self, program: Any) -> None:
        # The program holds a C pointer. A pickle leaves it out, and CVXPY then compiles again.
        program.__reduce_ex__ = _reduce_to_none
        self._program = program

    def data(self) -> dict[str, Any]:
        """Return copies of the arrays at the Parameters' values, under CVXPY's keys."""
        *P, q, offset, A, b = self._program.apply_parameters(quad_obj=self._program.has_quad_obj)
        data = {keys.C: q.copy(), keys.OFFSET: offset, keys.A: -A, keys.B: b.copy()}
        return data | ({keys.P: P[0].copy()} if P else {}) | {THETA: np.zeros(0)}

    def forward(self, x: Vector, y: Vector, delta: Vector) -> Vector:
        return np.zeros(x.size + y.size)

    def adjoint(self, x: Vector, y: Vector, gradient: Vector) -> Vector:
        return np.zeros(0)
