"""P1's exact step on the active rows, through CVXPY and against Clarabel."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

from cvxpy_lagrange import Solver

pytestmark = pytest.mark.usefixtures("no_active_set")

NE, METHOD = "LAGRANGE_NE", "P1, exact step on the active rows"
TALL, WIDE = (1500, 20), (40, 900)


def data(shape, seed=0):
    """Columns in unlike units, and observations that five of them explain."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=shape) * 10 ** rng.uniform(-1, 1, shape[1])
    y = X[:, :5] @ (1 / X[:, :5].std(axis=0)) + rng.laplace(0, 0.5, shape[0])
    return X, y, cp.Variable(shape[1])


def margins(X, y, w):
    return cp.multiply(np.sign(y), X @ w)


def categories(X, y, w):
    """A sparse matrix of deficient rank, with a ridge to make the answer unique."""
    S = sp.csr_array(np.c_[X > 0, X <= 0] * (np.random.default_rng(0).random((len(X), 1)) < 0.9))
    v = cp.Variable(S.shape[1])
    return cp.norm1(S @ v - y) + cp.sum_squares(v), []


# The shape, and for (X, y, w) the cost and the constraints.
MODELS = {
    "median": (TALL, lambda X, y, w: (cp.norm1(X @ w - y), [])),
    "hinge": (TALL, lambda X, y, w: (cp.sum(cp.pos(1 - margins(X, y, w))) + cp.sum(w**2), [])),
    "huber": (TALL, lambda X, y, w: (cp.sum(cp.huber(X @ w - y, 0.3)), [cp.sum(w) == 1])),
    "minimax": (TALL, lambda X, y, w: (cp.norm_inf(X @ w - y), [])),
    "polytope": (TALL, lambda X, y, w: (-cp.sum(w), [X @ w <= 1 + abs(y)])),
    "bounded squares": (TALL, lambda X, y, w: (cp.sum_squares(X @ w - y), [w >= 0, w <= 1])),
    "logistic": (TALL, lambda X, y, w: (cp.sum(cp.logistic(-margins(X, y, w))), [w >= 0])),
    "categories": (TALL, categories),
    "lasso": (WIDE, lambda X, y, w: (cp.sum_squares(X @ w - y) + 100 * cp.norm1(w), [])),
    "basis pursuit": (WIDE, lambda X, y, w: (cp.norm1(w), [X @ w == X[:, :3].sum(axis=1)])),
    "mixture": (WIDE, lambda X, y, w: (cp.sum_squares(X @ w - 9 * y), [w >= 0, cp.sum(w) == 1])),
}


def build(name, seed=0):
    shape, model = MODELS[name]
    cost, constraints = model(*data(shape, seed))
    return cp.Problem(cp.Minimize(cost), constraints)


def by_clarabel(problem):
    twin = cp.Problem(problem.objective, problem.constraints)
    twin.solve(solver=cp.CLARABEL, tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-11)
    return twin.value, twin.variables()[0].value.copy()


def solve_by_p1(problem, capsys, **options):
    problem.solve(solver=NE, verbose=True, **options)
    log = capsys.readouterr().out
    assert METHOD in log and "does not suit" not in log
    return log


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", MODELS)
def test_it_finishes_tall_and_wide_models_far_within_the_tolerance(name, seed, capsys):
    problem = build(name, seed)
    value, x = by_clarabel(problem)
    solve_by_p1(problem, capsys)
    assert problem.status == cp.OPTIMAL and problem.value == pytest.approx(value, rel=1e-8)
    np.testing.assert_allclose(problem.variables()[0].value, x, atol=1e-5 * abs(x).max())


def test_idle_rows_have_no_price_and_the_others_balance_the_gradient(capsys):
    X, y, w = data(TALL)
    problem = cp.Problem(cp.Maximize(cp.sum(w)), [rows := X @ w <= 1 + abs(y)])
    solve_by_p1(problem, capsys)
    assert np.count_nonzero(rows.dual_value) <= w.size and rows.dual_value.min() == 0
    np.testing.assert_allclose(X.T @ rows.dual_value, 1, atol=1e-9)


def test_a_lasso_has_no_more_nonzeros_than_rows(capsys):
    solve_by_p1(problem := build("lasso"), capsys)
    assert 0 < np.count_nonzero(problem.variables()[0].value) <= WIDE[0]


def test_tall_squares_are_folded_and_keep_their_digits(capsys):
    X, y, w = data(TALL)
    X[:, 1] = X[:, 0] + 1e-4 * X[:, 1]
    problem = cp.Problem(cp.Minimize(cp.sum_squares(X @ w - y)), [w[2:] >= -1e3])
    assert "squares folded" in solve_by_p1(problem, capsys)
    np.testing.assert_allclose(w.value, np.linalg.lstsq(X, y, rcond=None)[0], rtol=1e-6)


@pytest.mark.parametrize("moving", ["weight", "observations", "matrix"])
def test_re_solves_are_right_and_take_fewer_steps(moving, capsys):
    X, y, w = data(TALL)
    weight, seen, scale = cp.Parameter(nonneg=True), cp.Parameter(y.size), cp.Parameter()
    problem = cp.Problem(cp.Minimize(cp.norm1(scale * (X @ w) - seen) + weight * cp.norm1(w)))
    weight.value, seen.value, scale.value = 50, y, 1
    solve_by_p1(problem, capsys)
    cold = problem.solver_stats.num_iters
    for _ in range(3):
        parameter = {"weight": weight, "observations": seen, "matrix": scale}[moving]
        parameter.value = 1.05 * parameter.value
        value = by_clarabel(problem)[0]
        solve_by_p1(problem, capsys)
        assert problem.value == pytest.approx(value, rel=1e-8)
        assert problem.solver_stats.num_iters < cold


@pytest.mark.parametrize("name", ["median", "lasso"])
def test_watching_changes_no_answer(name):
    plain, watched, seen = build(name), build(name), []
    plain.solve(solver=NE)
    watched.solve(solver=NE, callback=seen.append)
    assert len(seen) == plain.solver_stats.num_iters == watched.solver_stats.num_iters
    np.testing.assert_array_equal(plain.variables()[0].value, watched.variables()[0].value)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("limit", [{"max_iter": 1}, {"time_limit": 1e-9}])
def test_a_limit_is_reported(limit):
    problem = build("median")
    problem.solve(solver=NE, **limit)
    assert problem.status == cp.USER_LIMIT and problem.solver_stats.num_iters <= 1


@pytest.mark.parametrize("status", [cp.INFEASIBLE, cp.UNBOUNDED])
def test_without_a_solution_the_other_methods_give_the_proof(status, capsys):
    X, _, w = data(TALL)
    rows = X @ w <= -1 if status == cp.INFEASIBLE else abs(X) @ w <= 1
    problem = cp.Problem(cp.Minimize(cp.sum(w)), [rows])
    problem.solve(solver=NE, verbose=True)
    assert problem.status == status and METHOD in capsys.readouterr().out


def test_an_indefinite_objective_is_refused():
    X, y, _ = data(TALL)
    P = np.eye(TALL[1]) + 2 * np.eye(TALL[1])[::-1]
    with pytest.raises(ValueError, match=r"convex|semidefinite"):
        Solver.from_qp(P, np.ones(TALL[1]), X, u=1 + abs(y)).solve()


def test_naming_p1_takes_it_too(capsys):
    solve_by_p1(problem := build("median"), capsys, form="P1")
    assert problem.value == pytest.approx(by_clarabel(problem)[0], rel=1e-8)


@pytest.mark.parametrize("options", [{"form": "P2"}, {"newton": True}, {"linear_solver": "cg"}])
def test_naming_another_method_leaves_it_out(options, capsys):
    build("huber").solve(solver=NE, verbose=True, **options)
    assert METHOD not in capsys.readouterr().out


def test_a_large_intercept_does_not_stall_the_first_step(capsys):
    rng = np.random.default_rng(5)
    counts, w, mean = rng.binomial(2, 0.2, (100, 2000)), cp.Variable(2000), cp.Variable()
    heights = 170 + 3 * counts[:, :5].sum(axis=1) + rng.normal(size=100)
    cost = cp.sum_squares(counts @ w + mean - heights) + 30 * cp.norm1(w)
    solve_by_p1(problem := cp.Problem(cp.Minimize(cost)), capsys)
    assert problem.value == pytest.approx(by_clarabel(problem)[0], rel=1e-8)
