import sys

import numpy as np
import pytest
import scipy.sparse as sp

from cvxpy_lagrange.linalg.analysis import Analyses
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.dissection import dissection_order
from cvxpy_lagrange.linalg.graph import Graph
from cvxpy_lagrange.linalg.ldl import LDL
from cvxpy_lagrange.linalg.ordering import elimination_order
from cvxpy_lagrange.linalg.tree import EliminationTree

import patterns
from patterns import seeded

pytest.importorskip("pymetis")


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
    order = dissection_order(greedy, rows, cols, np.inf)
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
    assert dissection_order(greedy, rows, cols, np.inf)[-1] == 0
    assert dissection_order(greedy, rows, cols, 1e5) is None


def test_without_metis_the_greedy_order_stays(monkeypatch):
    monkeypatch.setitem(sys.modules, "pymetis", None)
    rows, cols, _ = lower_entries(matrix := cube())
    analysis = Analyses().of(matrix.shape[0], rows, cols, np.inf, Deadline())
    assert analysis.symbolic(Deadline()).factor_work == analysis.factor_work
