"""Products and sums of sparse matrices, and matrices assembled from blocks of entries."""

from __future__ import annotations

from typing import Any

import numpy as np

from cvxpy_lagrange.linalg.operator import compressed, to_scipy
from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.linalg.types import Indices, Vector

# Two roundings of a term. Any more would take real constants for rounding beside a large M.
ROUNDING = 4e-16
# Our product of matrices has the least overhead, but needs memory for each product of entries.
MOST_PRODUCTS = 2e5


def where(mask: Any) -> Indices:
    return mask.nonzero()[0].astype(np.int32)


def affine(M: Matrix, x: Vector, constant: Any) -> Vector:
    """Return Mx + constant, with exact zeros where the terms cancel to their rounding."""
    total = M @ x + constant
    total[abs(total) <= ROUNDING * M.terms(x)] = 0
    return total


def product(left: Matrix, right: Matrix) -> Matrix:
    return left.transposed_product(right).transposed()


def congruent(P: Matrix, T: Matrix) -> Matrix:
    """Return TᵀPT."""
    if (T.row_lengths()[P.indices].astype(float) ** 2).sum() < MOST_PRODUCTS:
        return product(P.transposed_product(T), T).symmetric_part()
    right = to_scipy(T)
    return compressed(right.T @ (to_scipy(P) @ right), "P").symmetric_part()


def widened(M: Matrix, cols: int) -> Matrix:
    return Matrix(M.rows, cols, M.indptr, M.indices, M.data)


def assembled(shape: tuple[int, int], *blocks: tuple[Any, Any, Any]) -> Matrix:
    """Return the sum of blocks of rows, columns and values. A value may be one number for all."""
    keys = np.concatenate([np.int64(shape[1]) * rows + columns for rows, columns, _ in blocks])
    values = np.concatenate([np.full(len(rows), values, float) for rows, _, values in blocks])
    keys, places = np.unique(keys, return_inverse=True)
    starts = keys.searchsorted(shape[1] * np.arange(shape[0] + 1))
    totals = np.bincount(places, values, keys.size).astype(float)
    return Matrix(*shape, starts, keys % max(shape[1], 1), totals)


def entries(M: Matrix) -> tuple[Indices, Indices, Vector]:
    return M.entry_rows(), M.indices, M.data
