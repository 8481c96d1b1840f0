"""Facial reduction, against planted answers and closed forms."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
import scipy.linalg as la

from cvxpy_lagrange.backend.data import conic_problem
from cvxpy_lagrange.reductions import presolve
from cvxpy_lagrange.reductions.facial import Facial

from patterns import hermitian, seeded
from planted import KINDS
from planted_sdp import planted_face
from sample_models import OURS

every_face = pytest.mark.parametrize("how", ["zero", "equality", "inequality"])


@pytest.fixture
def eager(monkeypatch):
    """Looks at once at blocks that are too small for that to pay."""
    monkeypatch.setattr(presolve, "FACE_ROWS", 0)


@pytest.mark.usefixtures("eager")
@pytest.mark.parametrize("kind", KINDS)
@every_face
@seeded(0.2)
def test_a_face_is_found_and_the_answer_is_the_planted_one(rng, kind, how):
    planted = planted_face(rng, kind, how).rescaled(rng, 1)
    assert Facial.of(conic_problem(planted.data()), 0)
    assert planted.fault(planted.solve()) is None


@pytest.mark.usefixtures("eager")
@every_face
@seeded(0.1)
def test_new_vectors_keep_a_face_or_leave_it(rng, how):
    planted, cache = planted_face(rng, "optimal", how), {}
    planted.solve(cache)
    larger = replace(planted, b=2 * planted.b, q=2 * planted.q, optimum=4 * planted.optimum)
    assert larger.fault(larger.solve(cache)) is None
    # This gives the corner room.
    at = planted.A[:, -2].argmax() + 1 if how == "zero" else planted.A[:, -1].argmax()
    changed = replace(planted, b=planted.b + (np.arange(planted.b.size) == at))
    changed = replace(changed, optimum=changed.solve(facial=False)["value"])
    assert changed.fault(changed.solve(cache)) is None


@pytest.mark.usefixtures("eager")
@pytest.mark.parametrize("is_complex", [False, True])
@seeded(0.2)
def test_the_fidelity_of_states_of_any_rank(rng, is_complex):
    """It is the nuclear norm of UᴴV, where the states are UUᴴ and VVᴴ."""
    n = rng.integers(2, 9)
    U, V = (rng.normal(size=(n, rng.integers(1, n), 2)) @ [1, 1j * is_complex] for _ in range(2))
    U, V = (U, V) if is_complex else (U.real, V.real)
    Z = cp.Variable((n, n), complex=is_complex)
    rule = cp.bmat([[U @ U.conj().T, Z], [Z.H, V @ V.conj().T]]) >> 0
    problem = cp.Problem(cp.Maximize(cp.real(cp.trace(Z)) if is_complex else cp.trace(Z)), [rule])
    problem.solve(solver=OURS)
    assert problem.status == cp.OPTIMAL and problem.solver_stats.extra_stats["newton_steps"] < 20
    assert problem.value == pytest.approx(np.linalg.norm(U.conj().T @ V, "nuc"), rel=1e-5)


@every_face
@seeded(0.4)
def test_a_small_blocks_face_is_found_before_a_stall_or_a_false_ray_is_reported(rng, how):
    planted = planted_face(rng, "optimal", how)
    assert planted.fault(planted.solve()) is None


@pytest.mark.usefixtures("eager")
@seeded(0.2)
def test_a_variable_that_costs_nothing_restricts_the_multiplier(rng, capsys):
    n = rng.integers(4, 12)
    B, F = hermitian(rng, n, False), rng.normal(size=(n, rng.integers(1, 3)))
    x, t, T = cp.Variable(n), cp.Variable(), la.null_space(F.T)
    weights = np.diag(T @ T.T)  # so that Y = TTᵀ is feasible
    least = cp.Problem(cp.Minimize(weights @ x), [T.T @ (B + cp.diag(x)) @ T >> 0]).solve(OURS)
    problem = cp.Problem(cp.Minimize(weights @ x), [S := B + cp.diag(x) + t * (F @ F.T) >> 0])
    assert problem.solve(OURS, verbose=True) == pytest.approx(least, rel=1e-5, abs=1e-5)
    assert problem.status == cp.OPTIMAL and "faces: 1" in capsys.readouterr().out
    assert S.violation() < 1e-5 and abs(S.dual_value @ F).max() < 1e-12


@pytest.mark.usefixtures("eager")
def test_a_face_does_not_make_a_weakly_infeasible_problem_optimal():
    X, t = cp.Variable((3, 3), PSD=True), cp.Variable()
    for rules in (
        [X[1, 1] == 0, X[0, 1] == 1],
        [np.array([[0, 1], [1, 0]]) + t * np.diag([0, 1]) >> 0],
    ):
        problem = cp.Problem(cp.Minimize(X[0, 0]), rules)
        problem.solve(solver=OURS)
        assert problem.status in (cp.USER_LIMIT, cp.INFEASIBLE)
