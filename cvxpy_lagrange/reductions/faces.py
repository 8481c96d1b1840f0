"""Finds PSD blocks that the data plainly hold to a face of the cone, so that they have no interior.

Each sign of that gives a matrix C ⪰ 0 and a direction along which nothing changes but one side of
the block, by C. The other side is then orthogonal to C.

- S is held by a constant principal submatrix that is singular, or by a row that says ⟨C, S⟩ ≤ 0.
- Y is held by a variable that costs nothing and only adds C to S. That is used only if other
  variables can raise S's whole diagonal, or a weakly infeasible problem could become feasible.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cvxpy_lagrange.cones.semidefinite import packed
from cvxpy_lagrange.linalg.assembly import from_entries, product
from cvxpy_lagrange.linalg.deadline import timed
from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.linalg.types import Indices, Square, Vector
from cvxpy_lagrange.model.problem import ConicProblem
from cvxpy_lagrange.model.psd_blocks import PSDBlock, psd_blocks

Mask = NDArray[np.bool_]
Places = NDArray[np.intp]

# An eigenvalue under the first share of the largest is zero. One under the second leaves doubt.
ZERO, DOUBTFUL = 1e-14, 1e-7


class Face(NamedTuple):
    """`C` is packed. It sums the `sources` times their `signs`, and what constants show."""

    block: PSDBlock
    holds_y: bool
    C: Vector
    sources: Indices  # variables if it `holds_y`, and otherwise rows
    signs: Vector


class _Sign(NamedTuple):
    block: PSDBlock
    C: Vector
    source: int = -1
    sign: float = 0.0


def evident_faces(p: ConicProblem, least_rows: int) -> list[Face]:
    """Return at most one face for each block that has so many rows."""
    blocks = [block for block in psd_blocks(p.cones) if block.size >= least_rows]
    if not blocks:
        return []
    is_diagonal, owners = np.zeros(p.b.size), np.full(p.b.size, -1)
    for k, block in enumerate(timed(blocks)):
        nodes = np.arange(block.side)
        is_diagonal[block.row_of(nodes, nodes)], owners[block.rows] = 1, k
    search = _Search(p, blocks, owners, is_diagonal)
    found: dict[PSDBlock, Face] = {}
    for holds_y, signs in (
        (False, [*search.constants(), *search.rows()]),
        (True, search.variables()),
    ):
        for block, C, source, sign in timed(signs):
            face = found.get(block) or Face(block, holds_y, 0 * C, np.zeros(0, np.int32), C[:0])
            if face.holds_y == holds_y:
                more = np.append(face.sources, source), np.append(face.signs, sign)
                sources = more if source >= 0 else (face.sources, face.signs)
                found[block] = Face(block, holds_y, face.C + C, *sources)
    return sorted(found.values(), key=lambda face: face.block)


def spectrum(M: Square) -> tuple[Square, Square] | None:
    """Return bases of a PSD matrix's null space and range; None if it is not clearly such."""
    values, vectors = np.linalg.eigh(M)
    is_zero = abs(values) <= ZERO * len(M) * abs(values[-1])
    is_clear = (is_zero | (values > DOUBTFUL * abs(values[-1]))).all()
    return (vectors[:, is_zero], vectors[:, ~is_zero]) if is_clear else None


class _Search(NamedTuple):
    p: ConicProblem
    blocks: list[PSDBlock]
    owners: Indices  # for each row, its block's place or -1
    is_diagonal: Vector

    def constants(self) -> Iterator[_Sign]:
        is_constant, on_diagonal = self.p.A.row_lengths() == 0, self.is_diagonal > 0
        # A singular submatrix has a zero on its diagonal, or an entry beside it.
        telling = self.owners[is_constant & (on_diagonal == (self.p.b == 0))]
        for k in timed(np.intersect1d(telling, self.owners[is_constant & on_diagonal])):
            if k >= 0 and (C := self._null_projector(self.blocks[k], is_constant)).any():
                yield _Sign(self.blocks[k], packed(C))

    def _null_projector(self, block: PSDBlock, is_constant: Mask) -> Square:
        from scipy.sparse.csgraph import connected_components  # Slow to import, and seldom needed.

        varies = block.matrix(np.where(is_constant[block.rows], 0.0, 1.0)) != 0
        nodes = np.flatnonzero(~varies.diagonal())
        M = block.matrix(self.p.b[block.rows])
        count, labels = connected_components(((M != 0) & ~varies)[np.ix_(nodes, nodes)])
        C = np.zeros_like(M)
        for label in timed(range(count)):
            part = np.ix_(*[nodes[labels == label]] * 2)
            sizes = np.sqrt(abs(M[part].diagonal()))
            sizes[sizes == 0] = 1
            if not varies[part].any() and (bases := spectrum(M[part] / sizes / sizes[:, None])):
                null = np.linalg.qr(bases[0] / sizes[:, None])[0]
                C[part] = null @ null.conj().T
        return C

    def rows(self) -> Iterator[_Sign]:
        p, flat = self.p, self.p.cones.flat_rows
        if not (is_bare := p.b[:flat] == 0).any():
            return
        homes = np.flatnonzero((p.A.row_lengths() == 1) & (self.owners >= 0) & (p.b == 0))
        variables, first = np.unique(p.A.indices[p.A.indptr[homes]], return_index=True)
        weights = -1 / p.A.data[p.A.indptr[homes[first]]]
        entries = from_entries(p.q.size, p.b.size, variables, homes[first], weights)
        is_bare &= p.A.terms(1.0 * (entries.row_lengths() == 0))[:flat] == 0
        rows = np.flatnonzero(is_bare & _is_one_signed(p.A, entries @ self.is_diagonal)[:flat])
        for found in self._semidefinite(product(p.A.take(rows), entries), rows):
            if found.sign > 0 or found.source < p.cones.zero:
                yield found

    def variables(self) -> Iterator[_Sign]:
        p = self.p
        is_one_signed = _is_one_signed(p.At, self.is_diagonal)
        columns = np.flatnonzero(is_one_signed & (p.q == 0) & (p.P.row_lengths() == 0))
        if not columns.size:
            return
        raises = is_one_signed & (p.At.terms(1 - self.is_diagonal) == 0)
        is_stuck = (self.is_diagonal > 0) & (p.A.terms(1.0 * raises) == 0)
        in_stuck_block = np.isin(self.owners, self.owners[is_stuck]).astype(float)
        columns = columns[p.At.terms(in_stuck_block)[columns] == 0]
        for found in self._semidefinite(p.At.take(columns), columns):
            yield found._replace(sign=-found.sign)

    def _semidefinite(self, matrices: Matrix, sources: Places) -> Iterator[_Sign]:
        """Yield the rows that are a semidefinite matrix in one block, made positive."""
        starts, rows, lengths = matrices.indptr, matrices.indices, matrices.row_lengths()
        sides = np.bincount(matrices.entry_rows(), self.is_diagonal[rows], matrices.rows)
        owners = self.owners[rows[starts[:-1]]]
        is_in_one = (owners >= 0) & (owners == self.owners[rows[starts[1:] - 1]])
        for k in timed(np.flatnonzero(is_in_one & (lengths <= sides**2))):
            block, own = self.blocks[owners[k]], slice(starts[k], starts[k + 1])
            C = np.zeros(block.size)
            C[rows[own] - block.first] = matrices.data[own]
            weight = 1 / (C @ self.is_diagonal[block.rows])
            M = block.matrix(weight * C)
            if spectrum(M[np.ix_(*[M.any(axis=0)] * 2)]):
                yield _Sign(block, weight * C, sources[k], weight)


def _is_one_signed(M: Matrix, weights: Vector) -> Mask:
    """Whether each row has weighted terms, all of one sign."""
    terms = M.terms(weights)
    return (terms > 0) & (abs(M @ weights) >= (1 - ZERO) * terms)
