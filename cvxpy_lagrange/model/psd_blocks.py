"""Where each PSD block's entries lie among a problem's rows. cones/triangle.pxd has the layout."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from cvxpy_lagrange.cones.semidefinite import unpacked
from cvxpy_lagrange.linalg.types import Indices, Square, Vector
from cvxpy_lagrange.model.cones import ComplexCones, Cones, hermitian_of


class PSDBlock(NamedTuple):
    first: int  # row
    side: int
    is_hermitian: bool

    @property
    def size(self) -> int:
        return self.side**2 if self.is_hermitian else self.side * (self.side + 1) // 2

    @property
    def rows(self) -> slice:
        return slice(self.first, self.first + self.size)

    def matrix(self, rows: Vector) -> Square:
        """Return values for this block's rows as a whole matrix."""
        return unpacked(rows, self.side, self.is_hermitian)

    def row_of(self, i: Any, j: Any) -> Any:
        """Return the row of the real part of entry (i, j), where i ≥ j."""
        return self.first + j * (2 * self.side - j - 1) // 2 + i

    def rows_of(self, nodes: Indices) -> Indices:
        """Return the rows of the principal submatrix on these ascending nodes, in its own order."""
        i, j, is_imaginary = _entries(nodes.size, self.is_hermitian)
        i, j = nodes[i].astype(np.int64), nodes[j].astype(np.int64)
        return self.row_of(i, j) + is_imaginary * (self.side * (self.side + 1) // 2 - j - 1)

    def entries_at(self, places: Indices) -> tuple[Indices, Indices]:
        """Return the i and j of these rows, counted from the block's first."""
        diagonal = np.arange(self.side)
        starts = self.row_of(diagonal, diagonal) - self.first
        starts = np.append(starts, starts + self.side * (self.side + 1) // 2 - diagonal)
        column = starts.searchsorted(places, side="right") - 1
        is_imaginary, j = np.divmod(column, self.side)
        return (places - starts[column] + j + is_imaginary).astype(np.int32), j.astype(np.int32)


@lru_cache(maxsize=32)
def _entries(side: int, is_hermitian: bool) -> tuple[Indices, Indices, Indices]:
    """Return the i and j of each row of such a block, and whether it is an imaginary part."""
    parts = [np.triu_indices(side, part) for part in range(1 + is_hermitian)]
    j, i = np.concatenate(parts, axis=1)
    return i, j, (np.arange(i.size) >= parts[0][0].size).astype(np.int32)


def psd_blocks(cones: Cones) -> list[PSDBlock]:
    blocks, first = [], cones.flat_rows + sum(cones.soc)
    for side, is_hermitian in zip(cones.psd, hermitian_of(cones), strict=True):
        blocks.append(PSDBlock(first, side, is_hermitian))
        first += blocks[-1].size
    return blocks


def with_blocks(cones: Cones, blocks: Sequence[tuple[int, bool]]) -> Cones:
    """Return the cones with these PSD blocks, each a side and whether it is Hermitian."""
    sides, hermitian = [side for side, _ in blocks], tuple(kind for _, kind in blocks)
    plain = cones.zero, cones.nonneg, cones.soc, sides, cones.exp, cones.power
    return ComplexCones(*plain, hermitian) if any(hermitian) else Cones(*plain)
