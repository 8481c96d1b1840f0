"""Which rows of a compiled problem exist only for which of the user's constraints.

CVXPY states `sqrt(x) >= 1` as the row t ≥ 1 and a cone that ties the auxiliary variable t to x.
That cone also says x ≥ 0, so it must go when the constraint does.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from cvxpy_lagrange.diagnosis.system import incidence
from cvxpy_lagrange.linalg.types import Mask, Places


class Parts(NamedTuple):
    """The part of each cone and of each column, and the parts that members and groups need."""

    of_cone: Places
    of_column: Places
    needs: sp.csr_array
    group_needs: sp.csr_array


def find_parts(
    pattern: sp.csr_array,
    is_auxiliary: Mask,
    variable: Places,
    member_cones: sp.csr_array,
    member_columns: sp.csr_array,
    group_members: sp.csr_array,
) -> Parts:
    """Join into parts the cones that share auxiliary columns and are not members' own.

    `pattern` has the columns of each cone, and `variable` numbers CVXPY's Variable of each column.
    A member needs its own cones and `member_columns`, and the parts of the columns in them.
    """
    auxiliary = sp.diags_array(1.0 * is_auxiliary)
    is_own = np.ravel(member_cones.sum(axis=0)) > 0
    links = sp.csr_array(sp.diags_array(1.0 * ~is_own) @ pattern @ auxiliary)
    of_cone, of_column = _components(links)
    count = 1 + max(of_cone.max(initial=0), of_column.max())
    reached = member_cones @ pattern @ auxiliary + member_columns
    needs = member_cones @ _selection(of_cone, count) + reached @ _selection(of_column, count)

    # In `sqrt(x)[0] >= 1` no entry reaches the other cones, but CVXPY keeps them. Join by whole
    # Variables to find those, and give them to the group.
    by_variable = _selection(variable, variable.max() + 1)
    coarse_cone, coarse_variable = _components(links @ by_variable)
    coarse = np.zeros(count, int)
    coarse[of_column], coarse[of_cone] = coarse_variable[variable], coarse_cone
    is_inner = np.zeros(count)
    is_inner[of_cone[np.diff(links.indptr) > 0]] = 1
    near = _selection(coarse, coarse.max() + 1)
    of_groups = sp.csr_array(group_members @ needs @ sp.diags_array(is_inner))
    around = _ones(of_groups @ near @ near.T @ sp.diags_array(is_inner))
    return Parts(of_cone, of_column, _ones(needs), _ones(around - _ones(of_groups)))


def _components(links: sp.csr_array) -> tuple[Places, Places]:
    """Number the connected components of a bipartite graph, for its rows and for its columns."""
    rows, columns = links.nonzero()
    size = sum(links.shape)
    graph = incidence(rows, links.shape[0] + columns, (size, size))
    graph.indices, graph.indptr = graph.indices.astype(np.int32), graph.indptr.astype(np.int32)
    labels = connected_components(graph, directed=False)[1]
    return labels[: links.shape[0]], labels[links.shape[0] :]


def _selection(labels: Places, count: int) -> sp.csr_array:
    return incidence(np.arange(labels.size), labels, (labels.size, count))


def _ones(matrix: sp.sparray) -> sp.csr_array:
    return sp.csr_array(matrix > 0).astype(float)
