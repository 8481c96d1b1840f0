import signal
import threading

import numpy as np
import pytest
import scipy.sparse as sp

from cvxpy_lagrange.linalg.analysis import Analyses
from cvxpy_lagrange.linalg.deadline import Deadline, OutOfTime
from cvxpy_lagrange.linalg.dissection import dissection_order
from cvxpy_lagrange.linalg.graph import Graph
from cvxpy_lagrange.linalg.ldl import LDL
from cvxpy_lagrange.linalg.nested import nested_order
from cvxpy_lagrange.linalg.ordering import elimination_order
from cvxpy_lagrange.linalg.tree import EliminationTree

import patterns
from patterns import seeded


def lower_entries(matrix):
    lower = sp.tril(sp.coo_array(matrix), -1)
    return lower.row.astype(np.int32), lower.col.astype(np.int32), lower.data


def cube(side=24):
    line = sp.eye_array(side, k=-1)
    return sp.kronsum(sp.kronsum(line, line), line)


@seeded(0.3)
def test_the_order_holds_every_node_once(rng):
    A = patterns.matrix(rng)
    rows, cols, _ = lower_entries(np.block([[A.T @ A * rng.integers(2), A.T], [A, 0 * A @ A.T]]))
    graph = Graph(sum(A.shape), rows, cols)
    greedy = EliminationTree(graph, elimination_order(graph, np.inf, Deadline()))
    order = dissection_order(greedy, rows, cols, np.inf, Deadline())
    is_all_short = greedy.short_subtrees(10).size == graph.size
    assert is_all_short if order is None else sorted(order) == list(range(graph.size))


def test_a_dissection_takes_less_work_and_solves_the_same_system():
    matrix = cube()
    (rows, cols, values), size = lower_entries(matrix), matrix.shape[0]
    analysis = Analyses().of(size, rows, cols, np.inf, Deadline())
    symbolic = analysis.symbolic(Deadline())
    assert symbolic.factor_work < 0.9 * analysis.factor_work
    assert analysis.symbolic(Deadline()) is symbolic
    whole = matrix + matrix.T
    diagonal, x = whole.sum(axis=0) + 1.0, np.sin(np.arange(size))
    solver = LDL(symbolic, values, Deadline())
    assert solver.set_diagonal(diagonal) == 0
    np.testing.assert_allclose(solver.solution(whole @ x + diagonal * x), x, atol=1e-9)


def test_a_hub_goes_last():
    """Node 0 touches a twentieth of the cube, which is too little for the greedy order's rule."""
    rows, cols, _ = lower_entries(cube(20))
    spokes = np.arange(20, 8000, 20, dtype=np.int32)
    rows, cols = np.r_[rows, spokes], np.r_[cols, 0 * spokes]
    graph = Graph(8000, rows, cols)
    greedy = EliminationTree(graph, elimination_order(graph, np.inf, Deadline()))
    assert dissection_order(greedy, rows, cols, np.inf, Deadline())[-1] == 0
    assert dissection_order(greedy, rows, cols, 1e5, Deadline()) is None


def graph_of(matrix):
    return Graph(matrix.shape[0], *lower_entries(matrix + matrix.T)[:2])


@seeded(0.3)
def test_any_graph_is_ordered_with_its_hubs_last(rng):
    """Side by side: cliques, stars, paths, cubes, random graphs and nodes with no neighbour."""
    kinds = [
        lambda n: sp.csr_array(np.ones((n, n))),
        lambda n: sp.csr_array(np.outer(np.ones(n), np.arange(n) == 0)),
        lambda n: sp.eye_array(n, k=-1),
        lambda n: cube(2 + n // 30),
        lambda n: sp.csr_array(rng.random((n, n)) < rng.choice([1, 3, 20]) / n),
        lambda n: sp.csr_array((n, n)),
    ]
    parts = [kinds[k](rng.integers(2, 200)) for k in rng.integers(6, size=rng.integers(1, 5))]
    matrix = sp.csr_array(sp.block_diag(parts))
    size = matrix.shape[0]
    shuffle, inner = rng.permutation(size), size - rng.integers(3)
    order = nested_order(graph_of(matrix[shuffle][:, shuffle]), inner, Deadline())
    assert sorted(order[:inner]) == list(range(inner))
    assert list(order[inner:]) == list(range(inner, size))


def test_the_last_nodes_of_a_plane_grid_are_a_short_cut_across_it():
    line = sp.eye_array(80, k=-1)
    grid = sp.csr_array(sp.kronsum(line, line))
    rest = nested_order(graph_of(grid), 6400, Deadline())[:-100]
    labels = sp.csgraph.connected_components(grid[rest][:, rest])[1]
    assert np.bincount(labels).max() < 0.7 * 6400


def test_a_dissection_heeds_the_deadline():
    graph, deadline = graph_of(cube(40)), Deadline()
    deadline.cancel()
    with pytest.raises(OutOfTime):
        nested_order(graph, graph.size, deadline)


def test_signals_reach_python_while_another_thread_dissects():
    graph, sent, received = graph_of(cube(30)), 0, []
    worker = threading.Thread(target=nested_order, args=(graph, graph.size, Deadline()))
    before = signal.signal(signal.SIGTERM, lambda *_: received.append(1))
    try:
        worker.start()
        while worker.is_alive() or not sent:
            signal.raise_signal(signal.SIGTERM)
            sent += 1
            worker.join(0.002)
    finally:
        signal.signal(signal.SIGTERM, before)
    assert len(received) == sent
