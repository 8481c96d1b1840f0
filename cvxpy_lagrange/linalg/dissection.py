"""Nested dissection of the part of a graph that a greedy order handles badly.

The greedy order's short columns stay as they are, and the graph that their elimination leaves is
dissected. That is some five times as quick as dissecting the whole graph, and gives less fill.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.graph import Graph
from cvxpy_lagrange.linalg.nested import nested_order
from cvxpy_lagrange.linalg.tree import EliminationTree
from cvxpy_lagrange.linalg.types import Indices

LONGEST_KEPT_COLUMN = 10
# A node with this multiple of the mean degree hides the separators, and so goes last.
HUB_DEGREE = 10
# A dissection's work, in about nanoseconds, for each node and each entry of its list of neighbours.
NODE_WORK, NEIGHBOUR_WORK = 1500, 400


def dissection_order(
    greedy: EliminationTree, rows: Indices, cols: Indices, budget: float, deadline: Deadline
) -> Indices | None:
    """Return another order for these entries; None if finding it would exceed the budget."""
    size, first = greedy.graph.size, greedy.short_subtrees(LONGEST_KEPT_COLUMN)
    rest = np.delete(np.arange(size, dtype=np.int32), first)
    if not rest.size:
        return None
    graph = sp.csr_array((np.ones(rows.size, bool), (rows, cols)), (size, size))
    graph = _after_eliminating(graph + graph.T, first, rest)
    degrees = np.diff(graph.indptr)
    is_hub = degrees > HUB_DEGREE * degrees.mean()
    inner = graph[~is_hub][:, ~is_hub]
    if NODE_WORK * inner.shape[0] + NEIGHBOUR_WORK * inner.nnz > budget:
        return None
    nodes = np.argsort(is_hub, kind="stable")
    lower = sp.tril(graph[nodes][:, nodes], -1)
    edges = lower.row.astype(np.int32), lower.col.astype(np.int32)
    order = nested_order(Graph(rest.size, *edges), inner.shape[0], deadline)
    return np.append(first, rest[nodes[order]])


def _after_eliminating(graph: sp.csr_array, gone: Indices, rest: Indices) -> sp.csr_array:
    """Return the graph on `rest`, in which each connected part of `gone` leaves a clique."""
    count, part = connected_components(graph[gone][:, gone], directed=False)
    members = sp.csr_array((np.ones(gone.size, bool), (gone, part)), (graph.shape[0], count))
    of_rest = graph[rest]
    cliques = of_rest @ members
    return (of_rest[:, rest] + cliques @ cliques.T) > sp.eye_array(rest.size, dtype=bool)
