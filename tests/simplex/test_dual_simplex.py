"""The dual simplex method against the engine, as bounds change from solve to solve."""

import numpy as np
import pytest
import scipy.sparse as sp

from cvxpy_lagrange import Solver
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.operator import compressed
from cvxpy_lagrange.simplex.dual_simplex import DualSimplex, Status
from cvxpy_lagrange.simplex.row_set import RowSet


def random_problem(rng, rank_share):
    """Small whole numbers make ties and dependent rows. Some variables have no bounds."""
    n, m = rng.integers(1, 30), rng.integers(0, 40)
    draw = rng.normal if rng.random() < 0.5 else lambda size: rng.integers(-2, 3, size) * 1.0
    A = draw(size=(m, n)) * (rng.random((m, n)) < rng.choice([0.15, 0.5, 1]))
    F = draw(size=(int(rank_share * n), n)) * (rng.random(n) < rng.choice([0.4, 1]))
    centre = np.r_[x := draw(size=n), A @ x]
    low = centre - rng.choice([0, 1, 3, np.inf], n + m)
    high = centre + rng.choice([0, 1, 3, np.inf], n + m)
    return F.T @ F, draw(size=n) * (rng.random(n) < 0.8), A, low, high


def simplex_for(P, q, A, low, high):
    rows = RowSet(compressed(sp.csr_array(A), "A"), low, high, np.full(low.size, 1e-9))
    return DualSimplex(compressed(P, "P"), q, rows, Deadline())


@pytest.mark.parametrize("rank_share", [0, 0.3, 1.5])
@pytest.mark.parametrize("seed", range(40))
def test_each_solve_agrees_with_the_engine(seed, rank_share):
    rng = np.random.default_rng(seed)
    P, q, A, low, high = random_problem(rng, rank_share)
    simplex, n, rows = simplex_for(P, q, A, low, high), q.size, np.r_[np.eye(q.size), A]
    for _ in range(6):
        lower, upper = low.copy(), high.copy()
        for j in rng.integers(n, size=3):
            lower[j], upper[j] = np.sort(rng.choice([-2, -1, 0, 1, 2], 2))
        status, x, bound = simplex.solution(lower, upper)
        truth = Solver.from_qp(P, q, rows, lower, upper, eps=1e-9).solve()
        if truth.status == "infeasible":
            assert status == Status.INFEASIBLE
        elif truth.status == "unbounded":
            assert bound == -np.inf
        else:
            assert status == Status.SOLVED
            assert (rows @ x >= lower - 1e-6).all() and (rows @ x <= upper + 1e-6).all()
            assert bound == pytest.approx(truth.value, rel=1e-5, abs=1e-5)
            assert bound <= truth.value + 1e-7 * (1 + abs(truth.value))


def test_a_cutoff_ends_the_solve_with_a_bound_above_it():
    n = 20
    low, high = np.r_[np.zeros(n), np.ones(n - 1)], np.full(2 * n - 1, np.inf)
    simplex = simplex_for(np.eye(n), np.ones(n), np.eye(n)[1:] + np.eye(n)[:-1], low, high)
    status, _, bound = simplex.solution(low, high, cutoff=3)
    assert status == Status.CUT_OFF
    assert 3 < bound < 12.5
    assert simplex.solution(low, high)[2] == pytest.approx(12.5)
