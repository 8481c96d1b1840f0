"""Infeasibility that bounds alone prove, before any iteration."""

import numpy as np
import pytest
import scipy.sparse as sp

from cvxpy_lagrange import Cones, Solver

import patterns
from patterns import seeded

pytestmark = pytest.mark.usefixtures("no_active_set")


def staircase(steps, top, **options):
    """Each x is 1 more than the last, from 0 up, and the last is at most `top`."""
    A = np.r_[
        np.diff(np.eye(steps + 1), axis=0), -np.eye(1, steps + 1), np.eye(1, steps + 1, steps)
    ]
    b = np.r_[np.ones(steps), 0, top]
    return A, b, Solver(None, np.ones(steps + 1), A, b, Cones(steps, 2), **options).solve()


@pytest.mark.parametrize("steps", [1, 2, 40])
def test_a_chain_of_rows_adds_up_to_the_certificate(steps):
    A, b, result = staircase(steps, steps - 0.5)
    assert (result.status, result.iterations) == ("infeasible", 0)
    np.testing.assert_allclose(result.y, 2 * np.r_[-np.ones(steps), 1, 1])
    np.testing.assert_allclose(np.r_[A.T @ result.y, b @ result.y + 1], 0, atol=1e-12)


def test_a_miss_within_the_tolerance_is_left_to_the_iterations():
    assert staircase(3, 3 - 1e-4)[2].iterations == 0
    assert staircase(3, 3 - 1e-4, eps_abs=1e-2, eps_rel=1e-2)[2].iterations > 0


@seeded()
def test_a_feasible_point_is_never_cut_off_and_every_claim_holds(rng):
    M = patterns.matrix(rng)
    (m, n), x = M.shape, rng.normal(size=M.shape[1]) * 10.0 ** rng.integers(6)
    A, zero = np.r_[M, np.eye(n), -np.eye(n)], rng.integers(m + 1)
    room = np.r_[np.zeros(zero), rng.choice([0, 0.1, 5], len(A) - zero)]
    b, cones = A @ x + room, Cones(zero, len(A) - zero)
    assert Solver(None, np.zeros(n), A, b, cones).solve(max_iter=1).iterations == 1
    row = rng.integers(len(A))
    b[row] -= 20 * abs(A[row]).sum() + abs(x).max() + 6
    result = Solver(None, np.zeros(n), A, b, cones).solve(max_iter=1)
    assert (result.status, result.iterations) == ("infeasible", 0)
    assert b @ result.y == pytest.approx(-1) and (result.y[zero:] >= 0).all()
    np.testing.assert_array_less(abs(A.T @ result.y), 1e-9 * abs(A.T) @ abs(result.y) + 1e-300)


def test_a_warm_solve_proves_it_too():
    A, b, _ = staircase(40, 50)
    solver = Solver(None, np.ones(41), A, b, Cones(40, 2))
    assert solver.solve().status == "optimal"
    solver.update(b=np.r_[b[:-1], 39.5])
    result = solver.solve(max_iter=1)
    assert (result.status, result.iterations) == ("infeasible", 0)


def test_a_chain_is_followed_against_the_order_of_its_rows():
    """A sweep of all the rows for each link would take minutes."""
    n = 300_000
    links = sp.csr_array(sp.eye_array(n, n + 1) - sp.eye_array(n, n + 1, k=1))[::-1]
    lower, upper = np.r_[0, np.full(n, -np.inf)], np.r_[np.full(n, np.inf), n / 2]
    result = Solver(None, np.zeros(n + 1), links, -np.ones(n), Cones(0, n), lower, upper).solve()
    assert (result.status, result.iterations) == ("infeasible", 0)


def test_a_long_row_is_added_once_for_all_the_bounds_that_it_gave():
    """Adding it for each bound would take minutes."""
    n = 300_000
    A = sp.csr_array(np.r_[np.ones((1, n)), -np.ones((1, n)) - np.eye(1, n)])
    b, lower = [1, -100 * n], np.zeros(n)
    result = Solver(None, np.zeros(n), A, b, Cones(0, 2), lower).solve()
    assert (result.status, result.iterations) == ("infeasible", 0)
