"""One PSD block on its face.

The side that is held there is T·Z·Tᴴ, where Z is a principal submatrix of it and T spans the null
space of the face's C. The other side matters only as TᴴMT, and is found again by going far along C.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from cvxpy_lagrange.cones.semidefinite import packed
from cvxpy_lagrange.linalg.types import Indices, Square, Vector
from cvxpy_lagrange.model.psd_blocks import PSDBlock
from cvxpy_lagrange.reductions.faces import Face, spectrum
from cvxpy_lagrange.reductions.reduction import others

# What is left of a sum under this share of its terms is rounding.
PRODUCT_ERROR = 1e-12
# Restricting a block may take this multiple of its rows in new entries, or this many.
MOST_FILL, FREE_FILL = 30, 1e6
# Going a distance along a face's direction costs this share of it in rounding.
ERROR_PER_DISTANCE = 2e-16
# The amounts, as shares of a matrix, by which its restriction may be raised to shorten that.
RAISES = 10 ** np.arange(-15, -4, 0.25)


class Restriction:
    """`lift` takes the rows of Z to the block's. Z has the given rows that are `inside`."""

    def __init__(self, face: Face, C: Square, T: Square, pivots: Indices) -> None:
        self.face, self.block, self._C, self._T, self._pivots = face, face.block, C, T, pivots
        self.nodes = others(len(C), pivots)
        self.inside = face.block.rows_of(self.nodes)
        self.outside = np.setdiff1d(face.block.first + np.arange(face.block.size), self.inside)
        small, sparse = face.block._replace(side=self.nodes.size), sp.csr_array(T)
        congruence = sp.kron(sparse.conj(), sparse, "csr") @ _unpacking(small)
        self.lift = cleaned_product(_unpacking(face.block).conj().T, congruence).real

    @classmethod
    def to(cls, face: Face) -> Restriction | None:
        """Return None if the face's rank is in doubt, nothing is left, or too much fills in."""
        C = face.block.matrix(face.C)
        used = np.flatnonzero(C.any(axis=0))
        if not (bases := spectrum(C[np.ix_(used, used)])) or bases[1].shape[1] == len(C):
            return None
        normals = bases[1].conj().T
        chosen = la.qr(normals, mode="r", pivoting=True)[1][: len(normals)]
        T = np.eye(len(C), dtype=C.dtype)
        T[np.ix_(used[chosen], used)] = -la.solve(normals[:, chosen], normals)
        T = np.delete(np.where(abs(T) > PRODUCT_ERROR, T, 0), used[chosen], axis=1)
        if np.count_nonzero(T) ** 2 > max(MOST_FILL * face.block.size, FREE_FILL):
            return None
        return cls(face, C, T, used[chosen])

    def mixing(self) -> tuple[Vector, Indices, Indices]:
        """Return the entries to add to the identity, for it to make the block's new rows."""
        lift, first = self.lift.tocoo(), self.block.first
        rows, columns = first + lift.row, self.inside[lift.col]
        places = (columns, rows) if self.face.holds_y else (rows, columns)
        weights = lift.data * (rows != columns) * (1 if self.face.holds_y else -1)
        return weights, *places

    def made_psd(self, rows: Vector) -> tuple[Vector, float]:
        """Return the matrix plus t·C, and t, which a slight rise of the diagonal keeps finite."""
        size, T, J = abs(rows).max(), self._T, self._pivots
        if not 0 < size < np.inf:
            return rows, 0.0
        M = self.block.matrix(rows / size)
        values, vectors = np.linalg.eigh(T.conj().T @ M @ T)
        cross, corner = (T @ vectors).conj().T @ M[:, J], self._C[np.ix_(J, J)]
        raises = RAISES - min(values[0], 0)
        distances = (abs(cross) ** 2).sum(axis=1) @ (1 / (values[:, None] + raises))
        raised = raises[
            np.argmin(raises + ERROR_PER_DISTANCE * distances / corner.diagonal().real.min())
        ]
        needed = cross.conj().T / (values + raised) @ cross - M[np.ix_(J, J)]
        t = size * max(la.eigvalsh(needed, corner)[-1], 0)
        M[self.nodes, self.nodes] += raised
        return size * packed(M) + t * self.face.C, t


def _unpacking(block: PSDBlock) -> Any:
    """Return the sparse matrix that takes a block's rows to its entries, by columns."""
    places, side = np.arange(block.size, dtype=np.int32), block.side
    i, j = block.entries_at(places)
    weights = np.where(i == j, 0.5, np.sqrt(0.5))
    if block.is_hermitian:
        weights = weights * np.where(places < side * (side + 1) // 2, 1, 1j)
    entries = np.append(i + j * side, j + i * side), np.tile(places, 2)
    return sp.csr_array((np.append(weights, weights.conj()), entries), (side**2, block.size))


def cleaned_product(left: Any, right: Any) -> Any:
    """Return a product of sparse matrices, without the entries that should have cancelled."""
    found = left @ right
    return sp.csr_array(found.multiply(abs(found) > PRODUCT_ERROR * (abs(left) @ abs(right))))
