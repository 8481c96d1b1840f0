"""Answers that are finished on their active set, whichever stage came near it."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linear_sum_assignment

from cvxpy_lagrange import Solver
from cvxpy_lagrange.model.outcome import NOT_EXACT

OURS = "LAGRANGE_NE"


def planted(rng, n, is_linear):
    """A sparse problem with one x and one y. Half of the variables lie on a bound."""
    free = n // 2
    rows = free if is_linear else free // 2
    A = sp.random(2 * rows, n, 4 / n, random_state=rng) + 3 * sp.eye(2 * rows, n)
    A = sp.vstack([A, sp.eye(n)]).tocsr()
    x, is_active = rng.normal(size=n), np.r_[np.arange(2 * rows) < rows, np.arange(n) >= free]
    y = is_active * rng.choice([-1, 1], is_active.size) * rng.uniform(0.1, 1, is_active.size)
    room = rng.uniform(0.1, 1, (2, y.size))
    P = sp.diags(rng.uniform(0.1, 1, n) * (not is_linear))
    return (P, -P @ x - A.T @ y, A, A @ x - room[0] * (y >= 0), A @ x + room[1] * (y <= 0)), x, y


@pytest.mark.usefixtures("both_paths")
@pytest.mark.parametrize("options", [{}, {"newton": True}, {"eps_abs": 1e-4, "eps_rel": 1e-4}])
@pytest.mark.parametrize("is_linear", [False, True])
@pytest.mark.parametrize("n", [20, 200, 2000])
def test_a_nondegenerate_problem_is_right_to_rounding_cold_and_warm(n, is_linear, options):
    (P, q, A, lower, upper), x, y = planted(np.random.default_rng(n), n, is_linear)
    solver = Solver.from_qp(P, q, A, lower, upper, **options)
    for scale in 1, 1.01:
        solver.update(q=-P @ x - A.T @ (scale * y))
        result = solver.solve()
        assert result.status == "optimal" and NOT_EXACT not in result.reason
        np.testing.assert_allclose(result.x, x, rtol=0, atol=1e-12)
        np.testing.assert_allclose(result.y, scale * y, rtol=1e-11, atol=0)
        np.testing.assert_array_equal(result.x[n // 2 :], x[n // 2 :])


def test_an_assignment_has_only_its_own_entries():
    left, right = np.random.default_rng(0).random((2, 100, 2))
    costs, plan = ((left[:, None] - right) ** 2).sum(axis=2), cp.Variable((100, 100), nonneg=True)
    sums = [cp.sum(plan, axis=0) == 1, cp.sum(plan, axis=1) == 1]
    cp.Problem(cp.Minimize(cp.sum(cp.multiply(costs, plan))), sums).solve(solver=OURS)
    np.testing.assert_array_equal(np.nonzero(plan.value), linear_sum_assignment(costs))


def portfolio(risk, trading, seed=0, n=200):
    rng, w = np.random.default_rng(seed), cp.Variable(n)
    factors, own = 0.1 * rng.normal(size=(5, n)), rng.uniform(0.1, 0.3, n)
    held = rng.dirichlet(np.full(n, 5.0))
    caps, spread = w <= 0.04, cp.hstack([factors @ w, cp.multiply(own, w)])
    gain = 0.01 * rng.normal(size=n) @ w - risk(spread) - trading(w - held)
    return cp.Problem(cp.Maximize(gain), [cp.sum(w) == 1, w >= 0, caps]), w, held, caps


RISKS = {"variance": lambda v: 3 * cp.sum_squares(v), "deviation": lambda v: 0.1 * cp.norm2(v)}
TRADING = {
    "linear": lambda v: 0.005 * cp.norm1(v),
    "3/2": lambda v: cp.sum(0.005 * cp.abs(v) + 0.005 * cp.abs(v) ** 1.5),
    "shared 3/2": lambda v: (lambda size: 0.005 * cp.sum(size + size**1.5))(cp.abs(v)),
}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("newton", [None, True])
@pytest.mark.parametrize("trading", TRADING)
@pytest.mark.parametrize("risk", RISKS)
def test_only_binding_caps_have_a_price_and_untraded_names_stay(risk, trading, newton, seed):
    problem, w, held, caps = portfolio(RISKS[risk], TRADING[trading], seed)
    problem.solve(solver=cp.CLARABEL, tol_gap_abs=1e-12, tol_gap_rel=1e-12, tol_feas=1e-12)
    reference = w.value
    problem.solve(solver=OURS, newton=newton, warm_start=False)
    assert problem.status == cp.OPTIMAL
    assert NOT_EXACT not in problem.solver_stats.extra_stats["reason"]
    for place in held, 0, 0.04:
        assert (w.value == place)[abs(reference - place) < 1e-10].all()
        assert (w.value != place)[abs(reference - place) > 1e-5].all()
    assert (w.value == held).sum() > 20 and not caps.dual_value[w.value < 0.04].any()


def test_the_reason_says_when_an_answer_is_not_finished():
    data, x, _ = planted(np.random.default_rng(0), 200, False)
    result = Solver.from_qp(*data).solve(linear_solver="cg")
    assert result.status == "optimal" and result.reason.endswith(NOT_EXACT)
    assert 1e-12 < abs(result.x - x).max() < 1e-4
