"""The sparse kernels on structured patterns, each against plain arithmetic."""

import math

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from cvxpy_lagrange.linalg.cores import using_threads
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.folding import Folding
from cvxpy_lagrange.linalg.graph import Graph
from cvxpy_lagrange.linalg.ldl import LDL
from cvxpy_lagrange.linalg.operator import compressed, to_scipy
from cvxpy_lagrange.linalg.ordering import elimination_order
from cvxpy_lagrange.linalg.precise_ldl import PreciseLDL
from cvxpy_lagrange.linalg.saddle import saddle_solver
from cvxpy_lagrange.linalg.subtrees import Domains
from cvxpy_lagrange.linalg.symbolic import SymbolicFactor
from cvxpy_lagrange.linalg.tree import EliminationTree

import patterns
from patterns import seeded


def ordered(size, rows, cols):
    order = elimination_order(Graph(size, rows, cols), math.inf, Deadline())
    np.testing.assert_array_equal(np.sort(order), np.arange(size))
    return order


def fill(size, rows, cols, order):
    """The entries under the factor's diagonal, by elimination on sets of bits."""
    place, later, count = np.argsort(order), [0] * size, 0
    for i, j in np.sort([place[rows], place[cols]], axis=0).T.tolist():
        later[i] |= 1 << j
    for k in range(size):
        if bits := later[k]:
            first = bits & -bits
            later[first.bit_length() - 1] |= bits ^ first
            count += bits.bit_count()
    return count


def dominant(rng, size, rows, cols):
    """Entries, and a diagonal of either sign that is large enough to keep it in every pivot."""
    values = rng.normal(size=rows.size)
    lower = sp.csr_array((values, (rows, cols)), shape=(size, size))
    diagonal = (abs(lower + lower.T).sum(axis=1) + 0.1) * rng.choice([-1, 1], size)
    return values, diagonal, sp.csc_array(lower + lower.T + sp.diags(diagonal))


def test_a_stale_hub_in_a_clique_that_touches_dense_nodes():
    """The hub's degree once missed those nodes, which made its rank the root of a negative."""
    kinds = {(1, 9): 60, (0, 1, 3, 6, 7): 30, (0, 1, 6, 7, 9): 10, (0, 4, 6, 9): 30}
    lists = [columns for columns, count in kinds.items() for _ in range(count)]
    rows, cols = np.int32([(10 + i, j) for i, row in enumerate(lists) for j in row]).T.copy()
    columns_last = fill(140, rows, cols, np.arange(140)[::-1])
    assert fill(140, rows, cols, ordered(140, rows, cols)) <= 1.05 * columns_last


@seeded(10)
def test_the_order_is_a_permutation(rng):
    ordered(*patterns.graph(rng))


@seeded()
def test_fill_is_predicted_exactly(rng):
    graph = patterns.graph(rng)
    for order in (rng.permutation(graph[0]).astype(np.int32), ordered(*graph)):
        assert EliminationTree(Graph(*graph), order).nonzeros == fill(*graph, order)


def test_fill_is_on_average_near_a_reference_orders():
    ratios = []
    for rng in map(np.random.default_rng, range(patterns.EXAMPLES)):
        whole = dominant(rng, *(graph := patterns.graph(rng)))[2]
        reference = splu(whole, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}).perm_c
        ours, theirs = (fill(*graph, order) for order in (ordered(*graph), np.argsort(reference)))
        ratios.append((ours + 1) / (theirs + 1))
    assert np.mean(ratios) <= 1.1


@pytest.mark.parametrize("kind", [LDL, PreciseLDL])
@pytest.mark.parametrize("shuffled", [False, True])
@seeded()
def test_the_factor_solves_in_any_order_and_again_with_new_values(rng, shuffled, kind):
    graph = patterns.graph(rng)
    order = rng.permutation(graph[0]).astype(np.int32) if shuffled else ordered(*graph)
    layout = SymbolicFactor(EliminationTree(Graph(*graph), order))
    solver = kind(layout, np.zeros(graph[1].size), Deadline())
    assert layout.stored >= fill(*graph, order)
    for _ in range(2):
        solver.values[:], diagonal, whole = dominant(rng, *graph)
        assert solver.set_diagonal(diagonal) == 0
        x = rng.normal(size=graph[0])
        np.testing.assert_allclose(solver.solution(whole @ x), x, atol=1e-10)


@pytest.mark.parametrize("separated", [False, True])
@seeded()
def test_a_factor_in_domains_solves_to_the_same_bits_whoever_runs_them(rng, separated):
    graph, count = patterns.graph(rng), rng.integers(2, 6)
    domains = Domains(EliminationTree(Graph(*graph), ordered(*graph)), count)
    if separated:
        np.testing.assert_array_equal(np.sort(order := domains.separated_order()), range(graph[0]))
        domains = Domains(EliminationTree(Graph(*graph), order), count)
    values, diagonal, whole = dominant(rng, *graph)
    solver, x = LDL(SymbolicFactor(domains.tree, domains), values, Deadline()), rng.random(graph[0])
    found = []
    for threads in 1, int(count):
        with using_threads(threads):
            assert solver.set_diagonal(diagonal) == 0
        found.append(solver.solution(whole @ x))
    np.testing.assert_array_equal(*found)
    np.testing.assert_allclose(found[0], x, atol=1e-10)


@pytest.mark.parametrize("count", [2, 8])
def test_a_chain_is_cut_into_stretches(count):
    nodes = np.arange(20_000, dtype=np.int32)
    chain = Domains(EliminationTree(Graph(nodes.size, nodes[1:], nodes[:-1]), nodes), count)
    cut = Domains(EliminationTree(chain.tree.graph, chain.separated_order()), count)
    assert chain.span == pytest.approx(chain.work) and cut.span < 1.3 * chain.work / count


@pytest.mark.parametrize("threads", [2, 5])
@pytest.mark.parametrize("repeats", [1, 2])
def test_threads_share_the_panels_of_a_dense_top(threads, repeats):
    rng = np.random.default_rng(0)
    rows, cols = np.tile(np.int32(np.tril_indices(900, -1)), repeats)
    values, diagonal, whole = dominant(rng, 900, rows, cols)
    domains = Domains(EliminationTree(Graph(900, rows, cols), ordered(900, rows, cols)), threads)
    solver = LDL(SymbolicFactor(domains.tree, domains), values, Deadline())
    assert solver.symbolic.panels - solver.symbolic.top > 5
    x, found = rng.normal(size=900), []
    with using_threads(threads):
        for _ in range(5):
            assert solver.set_diagonal(diagonal) == 0
            found.append(solver.solution(whole @ x))
    np.testing.assert_array_equal(found[1:], found[:-1])
    np.testing.assert_allclose(found[0], x, atol=1e-10)


@pytest.mark.parametrize("choice", ["direct", "cg"])
@seeded()
def test_saddle_systems(rng, choice):
    A = patterns.matrix(rng)
    (m, n), P = A.shape, patterns.semidefinite(rng, A.shape[1])
    shift = np.r_[rng.uniform(0.5, 2, n), -rng.uniform(0.5, 2, m)]
    whole = np.block([[P, A.T], [A, np.zeros((m, m))]]) + np.diag(shift)
    matrices = compressed(P, "P"), compressed(A, "A"), compressed(A.T, "A")
    solver, x = saddle_solver(*matrices, choice, Deadline()), rng.normal(size=n + m)
    solver.accuracy = 1e-13
    assert solver.set_diagonal(np.diag(whole).copy()) == 0
    np.testing.assert_allclose(solver.solution(whole @ x), x, atol=1e-6)


def test_bounds_and_the_second_of_two_parallel_rows_are_folded():
    rows = [[1, 2, 0], [0, 5, 0], [-3, -6, 0], [1, 2.001, 0], [0, 0, 0], [1, 0, 2], [0, 0, 1]]
    assert Folding(compressed(rows, "A"), 6).kept.tolist() == [0, 3, 4, 5, 6]


@seeded()
def test_folded_rows_get_their_own_multipliers_however_uneven_their_weights(rng):
    rows = patterns.with_bounds(rng, patterns.matrix(rng))
    twins = rows[rng.integers(len(rows), size=len(rows))]
    A = rng.permutation(np.r_[rows, twins * rng.choice([-1, 0.3], (len(rows), 1))])
    (m, n), P = A.shape, patterns.semidefinite(rng, A.shape[1])
    shift = np.r_[np.ones(n), -(10 ** rng.choice([-3.0, 0, 8, 160], m))]
    whole = np.block([[P, A.T], [A, np.zeros((m, m))]]) + np.diag(shift)
    matrices = compressed(P, "P"), compressed(A, "A"), compressed(A.T, "A")
    solver, rhs = saddle_solver(*matrices, "direct", Deadline()), rng.normal(size=n + m)
    assert solver.symbolic.size <= m and solver.set_diagonal(np.diag(whole).copy()) == 0
    z = solver.solution(rhs)
    np.testing.assert_array_less(abs(whole @ z - rhs), 1e-6 * (1 + abs(whole) @ abs(z)))


@seeded()
def test_sparse_operations(rng):
    dense = patterns.matrix(rng)
    (m, n), A, side = dense.shape, compressed(dense, "A"), min(dense.shape)
    x, left, rows = rng.normal(size=n), rng.random(m), rng.permutation(m)[: m // 2]
    square = dense[:side, :side]
    pairs = [
        (A @ x, dense @ x),
        (A.terms(x), abs(dense) @ abs(x)),
        (A.transposed() @ left, left @ dense),
        (A.scaled(left, x) @ x, left * (dense @ x**2)),
        (A.take(rows) @ x, dense[rows] @ x),
        (A.diagonal()[:side], np.diag(square)),
        (to_scipy(A.transposed().transposed_product(A)).toarray(), dense.T @ dense),
        (to_scipy(compressed(square, "P").symmetric_part()).toarray(), (square + square.T) / 2),
    ]
    for found, expected in pairs:
        np.testing.assert_allclose(found, expected, atol=1e-10)


def test_the_precise_factor_keeps_what_doubles_round_away():
    """Eliminating the row first adds 1e20 to every entry of an identity."""
    graph = Graph(3, np.int32([0, 0]), np.int32([1, 2]))
    symbolic = SymbolicFactor(EliminationTree(graph, np.int32([0, 1, 2])))
    solver = PreciseLDL(symbolic, np.array([1.0, 3.0]), Deadline())
    assert solver.set_diagonal(np.array([-1e-20, 1, 1])) == 0
    np.testing.assert_allclose(solver.solution([10, 0, 0])[1:], [1, 3], rtol=1e-9)
