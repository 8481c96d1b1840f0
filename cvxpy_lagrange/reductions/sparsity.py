"""Which PSD blocks are sparse enough to decompose, in either of two senses.

A block's entries may be zero. It is then PSD exactly if it is a sum of PSD matrices on the cliques
of a chordal pattern (Agler's theorem). Or they may be free: variables that nothing else uses. They
can then be chosen to make it PSD exactly if each clique is PSD (Grone's theorem).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cvxpy_lagrange.linalg.deadline import Deadline, timed
from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.linalg.types import Indices
from cvxpy_lagrange.model.problem import ConicProblem
from cvxpy_lagrange.model.psd_blocks import PSDBlock, psd_blocks
from cvxpy_lagrange.reductions.cliques import Clique, clique_tree
from cvxpy_lagrange.terms.nuclear import Nuclear
from cvxpy_lagrange.terms.search import Search

# A block is looked at from this side up, if this share of its rows is zero or is free.
LEAST_SIDE, LEAST_SHARE = 20, 0.4


class SparseBlock(NamedTuple):
    block: PSDBlock
    is_free: bool  # outside the cliques; or else zero
    cliques: list[Clique]


def sparse_blocks(p: ConicProblem, deadline: Deadline) -> list[SparseBlock]:
    """Return the blocks whose cliques are predicted to cost less than they do."""
    blocks = (block for block in timed(psd_blocks(p.cones)) if block.side >= LEAST_SIDE)
    found = [sparse for block in blocks if (sparse := _decomposed(p, block, deadline))]
    if any(sparse.is_free for sparse in found):
        # A nuclear norm has free entries too, but its own term is quicker than any cliques.
        Nuclear(search := Search(p, psd_blocks(p.cones), deadline))
        found = [sparse for sparse in found if not search.row_is_taken[sparse.block.first]]
    return found


def _decomposed(p: ConicProblem, block: PSDBlock, deadline: Deadline) -> SparseBlock | None:
    starts = p.A.indptr[block.first : block.first + block.size + 1]
    lengths = np.diff(starts)
    is_zero, is_single = (lengths == 0) & (p.b[block.rows] == 0), lengths == 1
    variables, uses = p.A.indices[starts[:-1][is_single]], np.ones(block.size)
    uses[is_single] = _lengths(p.At, variables) - 1
    is_unused = uses == 0
    is_unused[is_single] &= (p.q[variables] == 0) & (_lengths(p.P, variables) == 0)
    is_free = bool(is_unused.sum() > is_zero.sum())
    is_absent = is_unused if is_free else is_zero
    if is_absent.sum() < LEAST_SHARE * block.size:
        return None
    if is_free:  # Newton's unknowns are then the multipliers of the other rows.
        terms, unknowns = uses, p.b.size - int(is_single.sum())
    else:
        terms, unknowns = lengths, np.unique(p.A.indices[starts[0] : starts[-1]]).size
    rows, columns = block.entries_at(present := np.flatnonzero(~is_absent).astype(np.int32))
    cliques = clique_tree(
        block.side, rows, columns, terms[present], unknowns, block.is_hermitian, deadline
    )
    return SparseBlock(block, is_free, cliques) if cliques else None


def _lengths(M: Matrix, rows: Indices) -> Indices:
    return M.indptr[rows + 1] - M.indptr[rows]
