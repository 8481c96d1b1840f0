"""Dualising, chordal decomposition and Hermitian blocks, against planted answers."""

import math
from dataclasses import replace

import numpy as np
import pytest

from cvxpy_lagrange.backend.data import conic_problem
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.model.problem import Point
from cvxpy_lagrange.newton import elimination
from cvxpy_lagrange.reductions import cliques, sparsity
from cvxpy_lagrange.reductions.chordal import Chordal
from cvxpy_lagrange.reductions.completion import completed, split
from cvxpy_lagrange.reductions.hermitian import Hermitian
from cvxpy_lagrange.reductions.reduction import Stack

from patterns import seeded
from planted import KINDS, interior
from planted_sdp import pattern, plant_sdp

PLAIN = {"dualize": False, "chordal": False, "hermitian": False}
every_structure = pytest.mark.parametrize(
    ("is_variable", "is_complex"), [(False, False), (False, True), (True, False), (True, True)]
)


@pytest.fixture(autouse=True)
def eager(monkeypatch):
    """Decomposes and dualises blocks that are far too small for that to pay."""
    monkeypatch.setattr(sparsity, "LEAST_SIDE", 3)
    monkeypatch.setattr(sparsity, "LEAST_SHARE", 0.01)
    monkeypatch.setattr(cliques, "MOST_SHARE", math.inf)
    monkeypatch.setattr(cliques, "newton_work", lambda side, is_hermitian: 1e4 * side**3)
    monkeypatch.setattr(elimination, "DUAL_SHARE", math.inf)


def tree_of(mask):
    rows, columns = np.int32(np.nonzero(np.tril(mask)))
    return cliques.clique_tree(len(mask), rows, columns, np.ones(rows.size), 5, False, Deadline())


@pytest.mark.parametrize("kind", KINDS)
@every_structure
@seeded(0.2)
def test_each_way_of_solving_gives_the_planted_answer(rng, kind, is_variable, is_complex):
    planted = plant_sdp(rng, kind, is_variable, is_complex).rescaled(rng, 1)
    for options in {}, PLAIN, {name: bool(rng.integers(2)) for name in PLAIN}:
        assert planted.fault(planted.solve(newton=True, **options)) is None


@every_structure
@seeded(0.1)
def test_the_first_phase_alone_solves_cliques(rng, is_variable, is_complex):
    planted = plant_sdp(rng, "optimal", is_variable, is_complex)
    assert planted.fault(planted.solve(newton=False)) is None


@every_structure
@seeded(0.2)
def test_a_solution_survives_the_way_down_and_back(rng, is_variable, is_complex):
    planted = plant_sdp(rng, "optimal", is_variable, is_complex)
    answer = planted.solve(eps=1e-9, **PLAIN)
    stack = Stack(conic_problem(planted.data()))
    if is_complex:
        stack.push(Hermitian.of(stack.reduced))
    if found := sparsity.sparse_blocks(stack.reduced, Deadline()):
        stack.push(Chordal(stack.reduced, found))
    given = Point(answer["x"], planted.b - planted.A @ answer["x"], answer["y"])
    p, (x, s, y) = stack.reduced, stack.apply(given)
    assert abs(np.r_[p.A @ x + s - p.b, p.P @ x + p.q + p.At @ y, s @ y]).max() < 1e-5
    x, _, y = stack.undo(Point(x, s, y))
    assert planted.fault({"status": "optimal", "x": x, "y": y}) is None


@every_structure
@seeded(0.1)
def test_new_vectors_are_solved_whatever_structure_they_break(rng, is_variable, is_complex):
    planted, cache = plant_sdp(rng, "optimal", is_variable, is_complex), {}
    planted.solve(cache)
    # A step into the PSD cones keeps both problems feasible, and has none of their structure.
    inwards = np.concatenate([interior(*cone) for cone in planted.cones])
    inwards += rng.normal(0, 0.02, inwards.size)
    inwards *= [kind == "psd" for kind, _, rows in planted.cones for _ in range(rows)]
    b, q = planted.b, planted.q
    for new in {"b": 1.5 * b, "q": 1.5 * q}, {"b": b + inwards}, {"q": q - inwards @ planted.A}:
        changed = replace(planted, **new)
        changed = replace(changed, optimum=changed.solve(**PLAIN)["value"])
        assert changed.fault(changed.solve(cache)) is None


@seeded()
def test_cliques_cover_the_pattern_and_meet_only_through_parents(rng):
    mask = pattern(rng, rng.integers(3, 40))
    tree, covered, seen = tree_of(mask), np.zeros_like(mask), set()
    for nodes, shared, parent in tree:
        assert set(nodes[shared]) == seen & set(nodes)
        assert set(nodes[shared]) <= (set(tree[parent].nodes) if parent >= 0 else set())
        covered[np.ix_(nodes, nodes)], seen = True, seen | set(nodes)
    assert covered[mask].all()


@pytest.mark.parametrize("noise", [0, 1e-7])
@seeded()
def test_completion_of_any_rank_is_psd_and_keeps_the_entries(rng, noise):
    side = rng.integers(3, 40)
    tree, known = tree_of(pattern(rng, side)), np.zeros((side, side), bool)
    for nodes, _, _ in tree:
        known[np.ix_(nodes, nodes)] = True
    root = rng.normal(size=(side, rng.choice([1, 2, side]), 2)) @ [1, rng.choice([0, 1j])]
    root *= (is_used := rng.random((side, 1)) < 0.9)
    errors = noise * rng.normal(size=known.shape) * (is_used & is_used.T)
    M = (root @ root.conj().T + errors + errors.T) * known
    whole = completed(M, tree)
    assert np.linalg.eigvalsh(whole)[0] > -1e-11 * side and not whole[~is_used[:, 0]].any()
    assert abs(whole - M)[known].max() <= 30 * noise + 1e-10


@seeded()
def test_a_split_adds_up_and_its_parts_are_psd(rng):
    side = rng.integers(3, 40)
    tree, M = tree_of(pattern(rng, side)), np.zeros((side, side))
    for nodes, _, _ in tree:
        root = rng.normal(size=(nodes.size, rng.integers(nodes.size + 1)))
        M[np.ix_(nodes, nodes)] += root @ root.T
    for clique, part in zip(tree, split(M.copy(), tree), strict=True):
        assert np.linalg.eigvalsh(part)[0] > -1e-6
        M[np.ix_(clique.nodes, clique.nodes)] -= part
    np.testing.assert_allclose(M, 0, atol=1e-8)
