"""CVXPY's problem data as a conic problem. Its arrays are copied, and never written to."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from cvxpy_lagrange.conic.problem import ConeShape, ConicProblem
from cvxpy_lagrange.conic.validation import BadData
from cvxpy_lagrange.linalg.operator import compressed
from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.linalg.types import Vector


def _transpose(matrix: Any, name: str) -> Matrix:
    """Compressed columns are the transpose's compressed rows, so the usual case needs no SciPy."""
    if getattr(matrix, "format", None) == "csc" and matrix.data.dtype.kind in "fiu":
        height, width = matrix.shape
        try:
            return Matrix(width, height, matrix.indptr, matrix.indices, matrix.data)
        except ValueError:
            pass  # Unsorted or repeated entries, which the general path mends or names.
    return compressed(matrix, name).transposed()


def _vector(values: Any, name: str) -> Vector:
    given = np.asarray(values)
    if given.dtype.kind == "c":
        raise BadData(f"{name} must be real")
    return given.astype(np.float64).ravel()


def conic_problem(data: Mapping[str, Any]) -> ConicProblem:
    dims, q, b = data["dims"], _vector(data["c"], "c"), _vector(data["b"], "b")
    if min((*dims.soc, *dims.psd), default=1) < 1 or min(dims.zero, dims.nonneg, dims.exp) < 0:
        raise BadData(f"a cone has no size: {dims}")
    if not all(0 < alpha < 1 for alpha in dims.p3d):
        raise BadData("a power cone's exponent must lie in (0, 1)")
    shape = ConeShape(dims.zero, dims.nonneg, dims.soc, dims.psd, dims.exp, dims.p3d)
    At = _transpose(data["A"], "A") if b.size else Matrix.zeros(q.size, 0)
    P = Matrix.zeros(q.size, q.size) if data.get("P") is None else _transpose(data["P"], "P")
    if (At.cols, At.rows, P.rows, P.cols, shape.rows) != (b.size, *[q.size] * 3, b.size):
        raise BadData(
            f"the sizes disagree: A is {At.cols}×{At.rows}, P is {P.rows}×{P.cols}, c has "
            f"{q.size} entries, b has {b.size}, and the cones have {shape.rows} rows"
        )
    return ConicProblem.in_plain_units(P.symmetric_part(), q, At.transposed(), At, b, shape)
