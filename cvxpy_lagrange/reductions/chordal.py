"""Chordal decomposition: each sparse PSD block becomes its cliques, in either sense of sparsity.py.

The two are each other's duals. Where entries are zero, S is the sum of its cliques, which new
variables balance, and Y is completed on the way back. Where they are free, their variables go and
the cliques repeat the rows that they share; then Y is the sum, and S is completed.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cvxpy_lagrange.cones.semidefinite import packed
from cvxpy_lagrange.linalg.assembly import difference, from_entries, product
from cvxpy_lagrange.linalg.deadline import timed
from cvxpy_lagrange.linalg.types import Indices, Vector
from cvxpy_lagrange.model.cones import with_rows
from cvxpy_lagrange.model.problem import ConicProblem, Point, Units
from cvxpy_lagrange.model.psd_blocks import psd_blocks, with_blocks
from cvxpy_lagrange.reductions.completion import completed, split
from cvxpy_lagrange.reductions.reduction import Reduction, others, spread
from cvxpy_lagrange.reductions.sparsity import SparseBlock

# The unit of a new variable. No user can shift it, so the stopping test need not cap its size.
UNCAPPED = 1e30


class _Layout:
    """The new rows. Each is a copy of its `source`; all but the first of those have a `parent`.

    `places` has the rows of each sparse block's cliques. A clique of one node is an inequality.
    """

    def __init__(self, p: ConicProblem, found: list[SparseBlock]) -> None:
        blocks, flat, m = psd_blocks(p.cones), p.cones.flat_rows, p.b.size
        singles = sum(clique.nodes.size == 1 for sparse in found for clique in sparse.cliques)
        sources = [np.arange(flat), np.empty(singles, int), np.arange(flat, blocks[0].first)]
        single, end, sides = flat, singles + blocks[0].first, []
        cliques_of = {sparse.block: sparse.cliques for sparse in found}
        self.places: list[list[Indices]] = []
        for block in blocks:
            if block not in cliques_of:
                sources.append(np.arange(block.first, block.first + block.size))
                sides.append((block.side, block.is_hermitian))
                end += block.size
                continue
            self.places.append([])
            for nodes, _, _ in timed(cliques_of[block]):
                rows = block.rows_of(nodes)
                if nodes.size == 1:
                    sources[1][single - flat], first, single = rows[0], single, single + 1
                else:
                    sources.append(rows)
                    sides.append((nodes.size, block.is_hermitian))
                    first, end = end, end + rows.size
                self.places[-1].append(np.arange(first, first + rows.size, dtype=np.int32))
        self.source = np.concatenate([*sources, np.arange(blocks[-1].rows.stop, m)])
        self.cones = with_blocks(with_rows(p.cones, 0, singles), sides)
        self.parent, self.is_free = np.full(self.source.size, -1), np.zeros(self.source.size, bool)
        for sparse, places in zip(found, self.places, strict=True):
            self.is_free[np.concatenate(places)] = sparse.is_free
            for clique, rows in zip(timed(sparse.cliques), places, strict=True):
                if clique.parent >= 0:
                    above = places[clique.parent]
                    at = self.source[above].searchsorted(self.source[rows]).clip(max=above.size - 1)
                    is_shared = self.source[above[at]] == self.source[rows]
                    self.parent[rows[is_shared]] = above[at[is_shared]]


class Chordal(Reduction):
    """The new variables, one for each zero block's row that has a parent, come last."""

    def __init__(self, p: ConicProblem, found: list[SparseBlock]) -> None:
        self._found, self._layout = found, (layout := _Layout(p, found))
        (m, n), source = (p.b.size, p.q.size), layout.source
        self._first_copies = np.flatnonzero(layout.parent < 0)
        self._balanced = np.flatnonzero((layout.parent >= 0) & ~layout.is_free)
        self._with_data = np.flatnonzero((layout.parent < 0) | layout.is_free).astype(np.int32)
        absent = others(m, source)
        is_free = p.A.row_lengths()[absent] > 0
        self._zero_rows, self._free_rows = absent[~is_free], absent[is_free]
        entries = p.A.indptr[self._free_rows]
        self._free, self._pivots = p.A.indices[entries], p.A.data[entries]
        self._kept = kept = others(n, self._free)
        width, new = kept.size + self._balanced.size, kept.size + np.arange(self._balanced.size)
        columns = from_entries(n, width, kept, np.arange(kept.size), 1.0)
        rows = from_entries(source.size, m, self._with_data, source[self._with_data], 1.0)
        ends = np.append(self._balanced, layout.parent[self._balanced])
        signs = np.repeat([1.0, -1.0], new.size)
        moved = from_entries(source.size, width, ends, np.tile(new, 2), signs)
        A = difference(product(product(rows, p.A), columns), moved)
        self._matrices = product(columns.transposed(), product(p.P, columns)), A

    def update(self, p: ConicProblem) -> ConicProblem | None:
        if p.b[self._zero_rows].any() or p.q[self._free].any():
            return None
        self._given, source, (P, A) = p, self._layout.source, self._matrices
        b = spread(p.b[source[self._with_data]], self._with_data, source.size)
        rows, columns, cost, variables, origin, _ = p.units
        origin = None if origin is None else self._widened(origin, 0)
        widened = self._widened(columns, 1), cost, self._widened(variables, UNCAPPED), origin
        q, units = self._widened(p.q, 0), Units(rows[source], *widened)
        return replace(p, P=P, q=q, A=A, b=b, cones=self._layout.cones, units=units)

    def _widened(self, values: Vector, new: Vector | float) -> Vector:
        return np.append(values[self._kept], np.full(self._balanced.size, new))

    def apply(self, point: Point) -> Point:
        layout = self._layout
        s, y = point.s[layout.source], point.y[layout.source]
        for (block, is_free, cliques), places in zip(self._found, layout.places, strict=True):
            whole, parts = (point.y, y) if is_free else (point.s, s)
            matrix = block.matrix(whole[block.rows])
            parts[np.concatenate(places)] = np.concatenate([*map(packed, split(matrix, cliques))])
        subtree = s.copy()
        for rows in (rows for places in layout.places for rows in reversed(places)):
            shared = rows[layout.parent[rows] >= 0]
            subtree[layout.parent[shared]] += subtree[shared]
        return Point(self._widened(point.x, subtree[self._balanced]), s, y)

    def undo(self, point: Point, direction: bool) -> Point:
        p, source, first = self._given, self._layout.source, self._first_copies
        x, m = spread(point.x[: self._kept.size], self._kept, p.q.size), p.b.size
        s, y = (np.bincount(source, copies, m).astype(float) for copies in (point.s, point.y))
        b = np.zeros(m) if direction else p.b
        # The user sees x, so it is x's matrix that is completed.
        wanted, copied = b - p.A @ x, spread(point.y[first], source[first], m)
        wanted[self._free_rows] = 0
        for block, is_free, cliques in self._found:
            partial, whole = (wanted, s) if is_free else (copied, y)
            matrix = block.matrix(partial[block.rows])
            whole[block.rows] = packed(completed(matrix, cliques))
        x[self._free] = (b - s)[self._free_rows] / self._pivots
        return Point(x, s, y)

    def __str__(self) -> str:
        sides = [clique.nodes.size for sparse in self._found for clique in sparse.cliques]
        blocks = f"{len(self._found):,} of side up to {max(s.block.side for s in self._found):,}"
        return f"chordal blocks: {blocks}, as {len(sides):,} cliques of side up to {max(sides):,}"
