"""Semidefinite programs as a CVXPY user sees them: the log, the options and whole matrices."""

import cvxpy as cp
import numpy as np
import pytest

from sample_models import OURS


def logged(problem, capsys, **options):
    problem.solve(solver=OURS, verbose=True, **options)
    assert problem.status == cp.OPTIMAL
    return capsys.readouterr().out


def ring_cut(n, **attribute):
    """The least Σ w·Re X[i, i + 1] with a unit diagonal is -Σ w, on a ring of even length."""
    X, w, i = cp.Variable((n, n), **attribute), cp.Parameter(n), np.arange(n)
    w.value, neighbours = np.ones(n), X[i, (i + 1) % n]
    cost = w @ (cp.real(neighbours) if X.is_complex() else neighbours)
    return cp.Problem(cp.Minimize(cost), [X >> 0, cp.diag(X) == 1]), X, w


@pytest.mark.parametrize(
    ("option", "line", "attribute", "others"),
    [
        ("chordal", "chordal blocks: 1 of side up to 60", "symmetric", {}),
        ("dualize", "dual form, 60 unknowns", "symmetric", {"chordal": False, "newton": True}),
        ("hermitian", "Hermitian blocks: 1, of side up to 60", "hermitian", {}),
    ],
)
def test_each_shows_in_the_log_and_can_be_switched_off(capsys, option, line, attribute, others):
    problem, _, _ = ring_cut(60, **{attribute: True})
    assert line in logged(problem, capsys, **others)
    assert problem.value == pytest.approx(-60, rel=1e-5)
    assert line not in logged(problem, capsys, **{**others, option: False, "warm_start": False})
    assert problem.value == pytest.approx(-60, rel=1e-5)


@pytest.mark.parametrize("attribute", ["symmetric", "hermitian"])
def test_the_user_gets_whole_matrices_and_a_parameter_keeps_the_set_up(capsys, attribute):
    problem, X, w = ring_cut(80, **{attribute: True})
    assert "chordal blocks" in logged(problem, capsys)
    w.value = np.linspace(1, 2, 80)
    assert "kept from the last solve" in logged(problem, capsys)
    signs, dual = (-1) ** np.arange(80), problem.constraints[0].dual_value
    np.testing.assert_allclose(X.value, np.outer(signs, signs), atol=0.02)
    assert min(np.linalg.eigvalsh(M)[0] for M in (X.value, dual)) > -1e-9
    assert abs(dual @ signs).max() < 1e-2 < abs(dual[0, 1]) and dual[0, 2] == 0


def test_a_block_diagonal_matrix_is_split_and_a_parameter_can_join_it_again(capsys):
    rng, link, t = np.random.default_rng(0), cp.Parameter(value=0.0), cp.Variable()
    M = np.kron(np.eye(4), np.ones((30, 30))) * rng.normal(size=(120, 120))
    M, everywhere = M + M.T, np.ones((120, 120))
    problem = cp.Problem(cp.Minimize(t), [t * np.eye(120) >> M + link * everywhere])
    assert "as 4 cliques of side up to 30" in logged(problem, capsys)
    assert t.value == pytest.approx(np.linalg.eigvalsh(M)[-1], rel=1e-5)
    link.value = 0.5
    assert "chordal" not in logged(problem, capsys)
    assert t.value == pytest.approx(np.linalg.eigvalsh(M + 0.5)[-1], rel=1e-5)


def test_a_nuclear_norm_keeps_its_own_term(capsys):
    X = cp.Variable((100, 2))
    problem = cp.Problem(cp.Minimize(cp.normNuc(X)), [X[:, 0] == 1])
    log = logged(problem, capsys)
    assert "nuclear" in log and "chordal" not in log
    assert problem.value == pytest.approx(10, rel=1e-5)


@pytest.mark.parametrize("facial", [False, True])
def test_a_problem_with_no_interior_point(capsys, facial):
    """Halving a ring cuts at least two edges, and the relaxation gives n·λ₂/4."""
    n = 24
    X, shift = cp.Variable((n, n), PSD=True), np.roll(np.eye(n), 1, axis=0)
    cut = cp.trace((2 * np.eye(n) - shift - shift.T) @ X) / 4
    problem = cp.Problem(cp.Minimize(cut), [cp.diag(X) == 1, cp.sum(X) == 0])
    assert (
        "faces: 1, which take sides of 24 to 23" in logged(problem, capsys, facial=facial)
    ) == facial
    assert problem.value == pytest.approx(n * (1 - np.cos(2 * np.pi / n)) / 2, rel=1e-4)
