"""Ways to split the variables into blocks that P does not couple."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from cvxpy_lagrange.linalg.deadline import timed
from cvxpy_lagrange.linalg.operator import extreme_eigenvalue, to_scipy
from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.linalg.types import Indices, Vector

# More groups give smaller factors, but each costs a pass over all the rows, and iterations.
P3_GROUPS = 3
# The theorem bounds β by the last block's σ/‖A‖², so a variable joins it only if its own such bound
# is this share of the highest.
PENALTY_SHARE = 0.1


def _components(P: Matrix) -> Indices:
    return sp.csgraph.connected_components(to_scipy(P), directed=False)[1]


def _indices(chosen: np.ndarray) -> Indices:
    return np.flatnonzero(chosen).astype(np.int32)


def uncoupled_groups(P: Matrix, At: Matrix) -> list[Indices]:
    """Return a few sets of about equal work."""
    if not P.rows:
        return []
    component = _components(P)
    work = np.bincount(component, 1.0 + At.row_lengths() + P.row_lengths())
    share = (np.cumsum(work) - work / 2) / work.sum()
    group = (share * P3_GROUPS).astype(int)[component]
    return [_indices(group == k) for k in np.unique(group)]


def strongly_convex_split(P: Matrix, At: Matrix) -> tuple[Indices, Indices]:
    """Return the variables of P2's two blocks at the rate 1/k². P is definite on the second's.

    That has them all if it can, so that the first is a projection. If it can have none it has them
    all too, and the theorem's check refuses it.
    """
    curvature = _least_curvatures(P)
    if curvature.all() or not curvature.any():
        return _indices(np.zeros(0)), _indices(np.ones(P.rows))
    norms = At.row_norms()
    penalties = np.divide(curvature, norms**2, out=np.zeros(P.rows), where=norms > 0)
    component = _components(P)
    least = np.full(component.max() + 1, np.inf)
    np.minimum.at(least, component, penalties)
    is_last = (curvature > 0) & (least[component] >= PENALTY_SHARE * least.max())
    return _indices(~is_last), _indices(is_last)


def _least_curvatures(P: Matrix) -> Vector:
    """Return, for each variable, P's least eigenvalue on those that it is coupled with."""
    curvature = P.diagonal()
    if P.nnz > np.count_nonzero(curvature):
        component = _components(P)
        members = np.argsort(component, kind="stable").astype(np.int32)
        sizes = np.bincount(component)
        for end, size in timed(zip(np.cumsum(sizes)[sizes > 1], sizes[sizes > 1], strict=True)):
            coupled = members[end - size : end]
            part = P.submatrix(coupled, coupled)
            curvature[coupled] = extreme_eigenvalue(part.rows, part.__matmul__, largest=False)
    return np.maximum(curvature, 0)
