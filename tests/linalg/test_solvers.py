import math

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from cvxpy_lagrange.linalg.adjoint import adjoint, has_long_rows
from cvxpy_lagrange.linalg.cg import ConjugateGradient
from cvxpy_lagrange.linalg.convexity import is_semidefinite
from cvxpy_lagrange.linalg.cores import using_threads
from cvxpy_lagrange.linalg.deadline import Deadline, OutOfTime
from cvxpy_lagrange.linalg.graph import Graph, off_diagonals
from cvxpy_lagrange.linalg.ldl import LDL
from cvxpy_lagrange.linalg.operator import compressed
from cvxpy_lagrange.linalg.ordering import elimination_order
from cvxpy_lagrange.linalg.saddle import saddle_solver
from cvxpy_lagrange.linalg.tree import EliminationTree


def scattered(rows, cols, per_row, rng):
    places = np.repeat(np.arange(rows), per_row), rng.integers(cols, size=rows * per_row)
    return sp.csr_array((rng.normal(size=rows * per_row), places), shape=(rows, cols))


def grid(rng):
    step, same = sp.diags([1.0, -1.0], [0, 1], (24, 25)), sp.eye(25)
    return sp.vstack([sp.kron(step, same), sp.kron(same, step)])


def hubs(rng):
    ones, same = np.ones((1, 40)), sp.eye(40)
    return sp.vstack([sp.kron(ones, same), sp.kron(same, ones), sp.eye(1600)])


PATTERNS = {
    "tall": lambda rng: rng.normal(size=(300, 150)),
    "wide": lambda rng: rng.normal(size=(20, 300)),
    "slacks": lambda rng: sp.hstack([scattered(600, 40, 6, rng), sp.eye(600)]),
    "scattered": lambda rng: scattered(400, 300, 3, rng),
    "grid": grid,
    "hubs": hubs,
    "no rows": lambda rng: np.zeros((0, 30)),
}


def system(pattern, curved):
    rng = np.random.default_rng(1)
    A = sp.csr_array(PATTERNS[pattern](rng))
    root = scattered(A.shape[1] // 4 * curved, A.shape[1], 2, rng)
    shift = np.r_[rng.uniform(0.1, 1, A.shape[1]), -rng.uniform(0.1, 1, A.shape[0])]
    whole = sp.csc_array(sp.bmat([[root.T @ root, A.T], [A, None]]) + sp.diags(shift))
    return compressed(root.T @ root, "P"), compressed(A, "A"), whole


@pytest.mark.parametrize("choice", ["direct", "cg"])
@pytest.mark.parametrize("curved", [0, 1])
@pytest.mark.parametrize("pattern", PATTERNS)
def test_solutions_match_a_plain_lu(pattern, curved, choice):
    P, A, whole = system(pattern, curved)
    solver = saddle_solver(P, A, A.transposed(), choice, Deadline())
    solver.accuracy = 1e-12
    rhs = np.random.default_rng(2).normal(size=solver.size)
    for extra in (0, 2):
        changed = sp.csc_array(whole + extra * sp.diags(whole.diagonal()))
        assert solver.set_diagonal(changed.diagonal()) == 0
        np.testing.assert_allclose(solver.solution(rhs), splu(changed).solve(rhs), atol=1e-8)


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("density", [0.1, 1])
def test_cg_on_long_rows_needs_no_transpose(density, threads):
    """Some rows have a slack of their own, and some share one."""
    rng, (m, n) = np.random.default_rng(0), (900, 400)
    X = rng.normal(size=(m, n)) * (rng.random((m, n)) < density)
    dense = np.c_[X, np.eye(m)[:, :100], np.eye(m)[:, 100:200] - 2 * np.eye(m)[:, 200:300]]
    A, rhs = compressed(dense, "A"), rng.normal(size=sum(dense.shape))
    A.keep_to_rows()
    diagonal = np.r_[rng.uniform(0.1, 1, A.cols), -rng.uniform(0.1, 1, m)]
    whole = np.diag(diagonal)
    whole[A.cols :, : A.cols], whole[: A.cols, A.cols :] = dense, dense.T
    solver = ConjugateGradient(compressed(np.zeros((A.cols,) * 2), "P"), A, adjoint(A), Deadline())
    solver.accuracy = 1e-12
    with using_threads(threads):
        solver.set_diagonal(diagonal)
        np.testing.assert_allclose(solver.solution(rhs), np.linalg.solve(whole, rhs), atol=1e-8)
    assert has_long_rows(A) and adjoint(A).data is None


@pytest.mark.parametrize("heavy", [20, 400])
def test_each_inexact_solve_cuts_the_true_residual_whatever_rows_are_light(heavy):
    """With few heavy rows, the light ones decide the answer and cannot be left aside."""
    rng, (m, n) = np.random.default_rng(0), (1000, 100)
    dense = rng.normal(0.3, size=(m, n)) * (rng.random((m, n)) < 0.5)
    weights, rhs = np.where(np.arange(m) < heavy, 10, 0.01), np.r_[rng.normal(size=n), np.zeros(m)]
    A, normal = compressed(dense, "A"), dense.T * weights @ dense + 1e-6 * np.eye(n)
    solver = ConjugateGradient(compressed(np.zeros((n, n)), "P"), A, A.T, Deadline())
    solver.set_diagonal(np.r_[np.full(n, 1e-6), -1 / weights])
    last = np.linalg.norm(rhs[:n] / np.sqrt(normal.diagonal()))
    for _ in range(6):
        x, y = np.split(solver.solution(rhs), [n])
        left = np.linalg.norm((rhs[:n] - normal @ x) / np.sqrt(normal.diagonal()))
        np.testing.assert_allclose(y, weights * (dense @ x), atol=1e-12)
        assert left <= 0.15 * last
        last = left


@pytest.mark.parametrize("pattern", PATTERNS)
def test_predicted_fill_is_exact_and_near_a_reference_ordering(pattern):
    P, A, whole = system(pattern, 1)
    rows, cols, _ = off_diagonals(P, A)
    graph = Graph(whole.shape[0], rows, cols)
    order = elimination_order(graph, math.inf, Deadline())
    assert sorted(order) == list(range(graph.size))

    def fill(matrix, ordering):
        lu = splu(sp.csc_array(matrix), ordering, 0.0, relax=1, options={"SymmetricMode": True})
        return np.count_nonzero(lu.L.data) - graph.size

    predicted = EliminationTree(graph, order).nonzeros
    assert predicted == fill(whole[order][:, order], "NATURAL")
    assert predicted <= 1.2 * fill(whole, "MMD_AT_PLUS_A")


def test_a_zero_pivot_is_counted_and_repaired():
    none = compressed(np.zeros((0, 2)), "A")
    P = compressed(np.ones((2, 2)), "P")
    solver = saddle_solver(P, none, none.transposed(), "direct", Deadline())
    assert solver.set_diagonal(np.ones(2)) == 1
    assert np.isfinite(solver.solution(np.ones(2))).all()


def test_auto_factors_a_band_and_iterates_on_ruinous_fill():
    band = sp.diags([1.0, -2.0, 1.0], [0, 1, 2], (19998, 20000))
    ruinous = scattered(20000, 10000, 8, np.random.default_rng(0))
    for matrix, kind in ((band, LDL), (ruinous, ConjugateGradient)):
        A = compressed(matrix, "A")
        P = compressed(sp.eye(A.cols), "P")
        assert isinstance(saddle_solver(P, A, A.transposed(), "auto", Deadline()), kind)


def test_a_long_factorisation_can_be_interrupted():
    A, deadline = compressed(np.random.default_rng(0).normal(size=(1500, 900)), "A"), Deadline()
    solver = saddle_solver(compressed(sp.eye(900), "P"), A, A.transposed(), "direct", deadline)
    deadline.cancel()
    with pytest.raises(OutOfTime):
        solver.set_diagonal(np.r_[np.ones(900), -np.ones(1500)])


@pytest.mark.parametrize(("least", "expected"), [(0, True), (-1e-6, True), (-1e-2, False)])
def test_semidefiniteness_allows_for_rounding(least, expected):
    Q = np.linalg.qr(np.random.default_rng(0).normal(size=(8, 8)))[0]
    P = compressed(Q * np.linspace(least, 1, 8) @ Q.T, "P")
    assert is_semidefinite(P, 1e-5, Deadline()) is expected
