"""Between a whole PSD matrix and its cliques: completing the one, and splitting it into a sum."""

from __future__ import annotations

import numpy as np
from scipy.linalg import get_lapack_funcs

from cvxpy_lagrange.linalg.types import Square
from cvxpy_lagrange.reductions.cliques import Clique

# A diagonal is raised by this share, so that rounding cannot make a singular clique indefinite.
MARGIN = 1e-13
# In a split, eigenvalues under this share of the largest count as zero.
RANK_TOLERANCE = 1e-10


def completed(M: Square, cliques: list[Clique]) -> Square:
    """Return a PSD matrix that has M's entries in the cliques. M must be zero outside them.

    It is the one of greatest determinant. A clique that is not quite PSD has its diagonal raised
    until it is. Rows of zeros stay so.
    """
    if not np.isfinite(M).all():
        return M
    factor, solve = get_lapack_funcs(("potrf", "gesv"), [M])
    order = np.concatenate([nodes[~shared] for nodes, shared, _ in cliques])
    places, M = np.argsort(order), M[order][:, order]
    is_zero, diagonal, raised = ~M.any(axis=0), np.einsum("ii->i", M), np.zeros(len(M))
    diagonal[is_zero] = abs(diagonal).max() or 1
    diagonal *= 1 + MARGIN
    for clique in cliques:
        nodes = places[clique.nodes]
        if factor(block := M[nodes[:, None], nodes])[1]:
            values = np.linalg.eigvalsh(block)
            raised[nodes] = np.maximum(raised[nodes], MARGIN * abs(values).max() - values[0])
    diagonal += raised
    end = 0
    for clique in cliques:
        shared = places[clique.nodes[clique.shared]]
        start, end = end, end + clique.nodes.size - shared.size
        if shared.size:
            known = M[shared, start:end]
            M[:start, start:end] = M[:start, shared] @ solve(M[shared[:, None], shared], known)[2]
            M[shared, start:end] = known
            M[start:end, :start] = M[:start, start:end].conj().T
    diagonal[is_zero] = 0
    return M[places][:, places]


def split(M: Square, cliques: list[Clique]) -> list[Square]:
    """Return a matrix on each clique, such that they add up to M. They are PSD if M is.

    M must be zero outside the cliques.
    """
    left, parts = np.nan_to_num(M), []
    for nodes, shared, _ in reversed(cliques):
        part, own = left[nodes[:, None], nodes], ~shared
        if shared.any():
            border = part[own][:, shared]
            inverse = np.linalg.pinv(part[own][:, own], RANK_TOLERANCE, hermitian=True)
            part[np.ix_(shared, shared)] = taken = border.conj().T @ inverse @ border
            left[np.ix_(nodes[shared], nodes[shared])] -= taken
        parts.append(part)
    return parts[::-1]
