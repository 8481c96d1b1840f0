"""The dual active-set method, against the conditions of optimality."""

import numpy as np
import pytest

from cvxpy_lagrange import Solver

import patterns
from patterns import seeded


def planted(rng):
    """A QP with a known x. Its rows may repeat, be fixed, or be active with no multiplier."""
    A = patterns.matrix(rng)[:30, :12]
    A = np.r_[A, A[:2], np.eye(A.shape[1])]
    (m, n), root = A.shape, rng.normal(size=(A.shape[1],) * 2)
    P, x = root @ root.T + 0.1 * np.eye(n), rng.normal(size=n)
    side = rng.choice([-1, 0, 0, 0, 1], m)
    y, room = side * rng.choice([0, 1, 3], m), rng.choice([0.3, 2, np.inf], (2, m))
    room[:, rng.random(m) < 0.1] = 0
    limits = A @ x - room[0], A @ x + room[1]
    lower, upper = np.where(side < 0, A @ x, limits[0]), np.where(side > 0, A @ x, limits[1])
    return (P, -P @ x - A.T @ y, A, lower, upper), x


def assert_optimal(data, result, x):
    P, q, A, lower, upper = data
    assert result.status == "optimal"
    np.testing.assert_allclose(result.x, x, atol=1e-7)
    np.testing.assert_allclose(P @ result.x + q + A.T @ result.y, 0, atol=1e-7 * abs(q).max())
    assert (result.y[A @ x < upper - 1e-6] <= 0).all() and (
        result.y[A @ x > lower + 1e-6] >= 0
    ).all()


@seeded()
def test_degenerate_problems_from_cold_and_from_any_multipliers(rng):
    data, x = planted(rng)
    solver = Solver.from_qp(*data)
    assert_optimal(data, solver.solve(), x)
    assert_optimal(data, solver.solve(y0=rng.normal(size=len(data[2]))), x)
    assert not solver._workspace.history.active_set_failed


def test_equalities_may_make_a_singular_objective_definite(capsys):
    P, A = np.diag([1.0, 0, 0]), [[1, -1, 0], [0, 1, -1], [1, 0, -1], [0, 0, 1]]
    result = Solver.from_qp(P, [-3, 0, 0], A, [0, 0, 0, -9], [0, 0, 0, 2]).solve(verbose=True)
    np.testing.assert_allclose(result.x, 2, rtol=1e-14)
    log = capsys.readouterr().out
    assert "dual active set" in log and "does not suit" not in log


def test_otherwise_the_other_methods_take_over(capsys):
    result = Solver.from_qp(np.diag([1.0, 0]), [-3, -1], np.eye(2), u=2).solve(verbose=True)
    assert result.value == pytest.approx(-6) and "does not suit" in capsys.readouterr().out


@seeded(0.3)
def test_a_contradiction_comes_with_its_certificate(rng):
    A, weights = rng.normal(size=(6, 4)), rng.random(6) + 0.1
    A[-1] = -weights[:-1] @ A[:-1] / weights[-1]
    solver = Solver.from_qp(np.eye(4), rng.normal(size=4), A, u=rng.random(6) - 1.1)
    result = solver.solve()
    assert result.status == "infeasible" and result.newton_steps == result.iterations < 20
    np.testing.assert_allclose(A.T @ result.certificate, 0, atol=1e-9)


def test_watching_shows_each_change_and_alters_nothing():
    data, _ = planted(np.random.default_rng(3))
    plain, watched = (Solver.from_qp(*data).solve(history=each) for each in (False, True))
    np.testing.assert_array_equal(plain.x, watched.x)
    assert plain.iterations == watched.iterations and len(watched.history["objective"]) > 2
    assert (np.diff(watched.history["objective"]) > -1e-9).all()
