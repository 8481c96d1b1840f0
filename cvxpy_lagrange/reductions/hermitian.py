"""Hermitian blocks, which CVXPY states as the real [[Re, -Im], [Im, Re]] of twice the side."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cvxpy_lagrange.linalg.assembly import from_entries
from cvxpy_lagrange.linalg.deadline import timed
from cvxpy_lagrange.linalg.rounding import SUM_ERROR
from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.linalg.types import Indices, Vector
from cvxpy_lagrange.model.problem import ConicProblem, Point
from cvxpy_lagrange.model.psd_blocks import PSDBlock, psd_blocks, with_blocks
from cvxpy_lagrange.reductions.reduction import Reduction

# Under this side, a block is no quicker as a complex one.
LEAST_SIDE = 4


class Embedding:
    """Where a real block has its complex matrix: each row is at `first` and, signed, at `second`.

    The imaginary part's diagonal is at the rows that are `empty`.
    """

    def __init__(self, block: PSDBlock) -> None:
        n = block.side // 2
        self.block, (j, i) = block, np.triu_indices(n)
        low, high = i[i > j], j[i > j]
        self.first = np.append(block.row_of(i, j), block.row_of(n + low, high))
        self.second = np.append(block.row_of(n + i, n + j), block.row_of(n + high, low))
        self.signs = np.repeat([1.0, -1.0], [i.size, low.size])
        self.empty = block.row_of(n + np.arange(n), np.arange(n))

    def holds_in(self, b: Vector) -> bool:
        return _agree(b[self.first], self.signs * b[self.second]) and not b[self.empty].any()

    def holds_in_rows_of(self, A: Matrix) -> bool:
        first, second = A.take(self.first), A.take(self.second)
        return (
            not A.take(self.empty).nnz
            and np.array_equal(first.indptr, second.indptr)
            and np.array_equal(first.indices, second.indices)
            and _agree(first.data, self.signs[first.entry_rows()] * second.data)
        )


def _agree(first: Vector, second: Vector) -> bool:
    return bool((abs(first - second) <= SUM_ERROR * abs(first)).all())


def _may_be_embedding(block: PSDBlock, A: Matrix, b: Vector) -> bool:
    """Look at the first entry alone, which rules out most blocks at no cost."""
    n, starts = block.side // 2, A.indptr
    if block.is_hermitian or block.side % 2 or block.side < LEAST_SIDE:
        return False
    first, empty, second = block.first, block.first + n, block.row_of(n, n)
    is_alike = starts[first + 1] - starts[first] == starts[second + 1] - starts[second]
    return bool(is_alike and starts[empty] == starts[empty + 1] and not b[empty])


class Hermitian(Reduction):
    """Keeps one copy of each entry of these blocks, which become complex ones of half the side."""

    def __init__(self, p: ConicProblem, embeddings: list[Embedding]) -> None:
        self._embeddings, m = embeddings, p.b.size
        found = {each.block: each for each in embeddings}
        blocks, rows, end = psd_blocks(p.cones), [], 0
        for each in embeddings:
            rows += [np.arange(end, each.block.first), each.first]
            end = each.block.first + each.block.size
        self._rows: Indices = np.concatenate([*rows, np.arange(end, m)]).astype(np.int32)
        places = np.empty(m, int)
        places[self._rows] = np.arange(self._rows.size)
        twice = places[np.concatenate([each.first for each in embeddings])]
        self._copies = from_entries(
            m,
            self._rows.size,
            np.concatenate([self._rows, *(each.second for each in embeddings)]),
            np.append(places[self._rows], twice),
            np.concatenate([np.ones(self._rows.size), *(each.signs for each in embeddings)]),
        )
        self._sums = self._copies.transposed()
        self._counts = 1.0 + np.bincount(twice, minlength=self._rows.size)
        self._A = p.A.take(self._rows)
        sides = [(b.side // 2, True) if b in found else (b.side, b.is_hermitian) for b in blocks]
        self._cones = with_blocks(p.cones, sides)

    @classmethod
    def of(cls, p: ConicProblem) -> Hermitian | None:
        """Return the reduction for the blocks that embed complex ones; None if there are none."""
        blocks = timed(psd_blocks(p.cones))
        candidates = (Embedding(b) for b in blocks if _may_be_embedding(b, p.A, p.b))
        found = [each for each in candidates if each.holds_in(p.b) and each.holds_in_rows_of(p.A)]
        return cls(p, found) if found else None

    def update(self, p: ConicProblem) -> ConicProblem | None:
        if not all(each.holds_in(p.b) for each in timed(self._embeddings)):
            return None
        b, units = p.b[self._rows], p.units._replace(rows=p.units.rows[self._rows])
        return replace(p, A=self._A, b=b, cones=self._cones, units=units)

    def apply(self, point: Point) -> Point:
        return Point(point.x, self._sums @ point.s / self._counts, self._sums @ point.y)

    def undo(self, point: Point, direction: bool) -> Point:
        return Point(point.x, self._copies @ point.s, self._copies @ (point.y / self._counts))

    def __str__(self) -> str:
        sides = [each.block.side // 2 for each in self._embeddings]
        return f"Hermitian blocks: {len(sides):,}, of side up to {max(sides):,}"
