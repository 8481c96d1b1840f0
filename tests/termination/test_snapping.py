"""Exact zeros, and variables exactly on their bounds, whichever phase finishes."""

import cvxpy as cp
import numpy as np
import pytest

from cvxpy_lagrange import Solver

pytestmark = pytest.mark.parametrize("newton", [None, False, True])


def fit(seed, penalty, constraints=lambda w: []):
    rng, w = np.random.default_rng(seed), cp.Variable(30)
    X = rng.normal(size=(60, 30))
    y = X[:, :6] @ rng.normal(size=6) + rng.normal(size=60)
    return cp.Problem(cp.Minimize(cp.sum_squares(X @ w - y) / 2 + penalty(w)), constraints(w)), w


def assert_exact(problem, w, newton, places):
    """Whatever an accurate solve by another solver puts at these places is exactly there."""
    problem.solve(solver="CLARABEL", tol_gap_abs=1e-12, tol_gap_rel=1e-12)
    reference = w.value
    problem.solve(solver="LAGRANGE_NE", newton=newton)
    assert problem.status == "optimal"
    for place in places:
        expected = abs(reference - place) < 1e-7
        assert expected.any()
        np.testing.assert_array_equal(w.value == place, expected)


@pytest.mark.parametrize("seed", range(5))
def test_a_lasso_has_exact_zeros(seed, newton):
    assert_exact(*fit(seed, lambda w: 9 * cp.norm1(w)), newton, [0])


@pytest.mark.parametrize("seed", range(5))
def test_variables_lie_exactly_on_their_bounds(seed, newton):
    problem, w = fit(seed, lambda w: 0, lambda w: [w >= -0.03, w <= 0.1])
    assert_exact(problem, w, newton, [-0.03, 0.1])


def test_kinks_away_from_zero_and_of_one_side(newton):
    assert_exact(*fit(0, lambda w: 9 * cp.norm1(w - 0.1)), newton, [0.1])
    assert_exact(*fit(0, lambda w: 9 * cp.sum(cp.pos(w))), newton, [0])


def test_a_group_lasso_has_exact_zeros(newton):
    def penalty(w):
        return 25 * cp.sum(cp.norm(cp.reshape(w, (3, 10), order="F"), axis=0))

    assert_exact(*fit(0, penalty), newton, [0])


def test_a_point_that_is_near_a_bound_stays_off_it(newton):
    result = Solver.from_qp(np.eye(2), [-1e-3, 1], np.eye(2), l=0).solve(newton=newton)
    assert result.x[0] == pytest.approx(1e-3, abs=1e-4) and result.x[1] == 0
