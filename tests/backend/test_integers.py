"""Integer variables through CVXPY."""

import itertools
import pickle
import subprocess
import sys

import cvxpy as cp
import matplotlib
import numpy as np
import pytest
from cvxpy.reductions.solvers import defines

import cvxpy_lagrange
from cvxpy_lagrange import compare, explain, plot

from sample_models import OURS


def knapsack(n=30, constant=100):
    rng, taken = np.random.default_rng(0), cp.Variable(n, boolean=True)
    needs = rng.integers(1, 1000, (8, n))
    worth = (needs.mean(axis=0) + rng.uniform(0, 50, n)) @ taken + constant
    return cp.Problem(cp.Maximize(worth), [needs @ taken <= needs.sum(axis=1) / 2])


def test_booleans_integers_and_parameters():
    z, k, x = cp.Variable((2, 2), boolean=True), cp.Variable(integer=True), cp.Variable()
    target, scale = cp.Parameter((2, 2)), cp.Parameter(nonneg=True)
    cost = cp.sum_squares(z - target) + cp.square(x - 2.6)
    problem = cp.Problem(cp.Minimize(cost), [x == scale * k])
    for target.value, scale.value, whole in (
        (np.array([[0.2, 7], [-3, 0.6]]), 1, 3),
        (np.array([[0.9, 0.1], [0.7, 0.4]]), 0.5, 5),
    ):
        problem.solve(solver=OURS)
        assert z.value.tolist() == (target.value > 0.5).tolist() and k.value == whole
        assert problem.constraints[0].dual_value is None
    copy = pickle.loads(pickle.dumps(problem))
    assert copy.solve(solver=OURS) == pytest.approx(problem.value)


def test_only_some_entries_of_a_variable_are_whole():
    x = cp.Variable(3, integer=(np.array([0, 2]),))
    cp.Problem(cp.Minimize(cp.sum_squares(x - 0.7))).solve(solver=OURS)
    assert x.value == pytest.approx([1, 0.7, 1])


def test_the_best_design_of_experiments():
    rows, chosen = np.random.default_rng(0).normal(size=(9, 3)), cp.Variable(9, boolean=True)
    goal = cp.Maximize(cp.log_det(rows.T @ cp.diag(chosen) @ rows))
    problem = cp.Problem(goal, [cp.sum(chosen) == 4])
    subsets = (rows[list(each)] for each in itertools.combinations(range(9), 4))
    best = max(np.linalg.slogdet(each.T @ each)[1] for each in subsets)
    assert problem.solve(solver=OURS) == pytest.approx(best, rel=1e-4)


def test_the_bound_is_on_the_users_own_objective():
    best, problem = knapsack().solve(solver=OURS, mip_gap=0), knapsack()
    problem.solve(solver=OURS, max_nodes=5)
    extra = problem.solver_stats.extra_stats
    assert problem.status == cp.USER_LIMIT and extra["nodes"] == 5
    assert problem.value <= best < extra["bound"] == pytest.approx(problem.value + extra["gap"])
    assert f"the bound is {extra['bound']:.7g}" in explain(problem)


def test_the_gap_is_a_share_of_the_objective_with_its_constant():
    problem = knapsack(constant=-7800)
    problem.solve(solver=OURS, mip_gap=0.01)
    assert problem.solver_stats.extra_stats["gap"] <= 0.01 * abs(problem.value) < 10


def test_a_limit_with_no_incumbent_raises():
    A, z = np.random.default_rng(0).integers(0, 100, (6, 50)), cp.Variable(50, boolean=True)
    problem = cp.Problem(cp.Minimize(cp.sum(z)), [A @ z == A.sum(axis=1) // 2])
    with pytest.raises(cp.SolverError, match=r"node limit.*No integer point.*bound"):
        problem.solve(solver=OURS, max_nodes=10)
    assert z.value is None


def test_the_variables_values_are_the_first_incumbent():
    best, problem = knapsack(), knapsack()
    best.solve(solver=OURS)
    problem.variables()[0].value = best.variables()[0].value
    assert problem.solve(solver=OURS, callback=lambda _: True) == best.value


def test_an_infeasible_problem_has_no_values():
    k = cp.Variable(integer=True)
    problem = cp.Problem(cp.Minimize(k), [k >= 0.2, k <= 0.8])
    assert problem.solve(solver=OURS) == np.inf and k.value is None
    assert "no integer point" in explain(problem) and "is integer" in explain(problem)


def test_bisection_under_qcp():
    k = cp.Variable(2, integer=True)
    x = cp.Variable(pos=True)
    problem = cp.Problem(cp.Minimize((k[0] + 1) / x), [x == k[1] + 0.5, 2 * k[1] <= 7, k >= 0])
    assert problem.solve(solver=OURS, qcp=True) == pytest.approx(1 / 3.5, abs=1e-4)


def test_derivatives_are_refused_with_the_reason():
    k, p = cp.Variable(integer=True), cp.Parameter(value=1.2)
    problem = cp.Problem(cp.Minimize(cp.square(k - p)))
    problem.solve(solver=OURS)
    for function in cvxpy_lagrange.backward, cvxpy_lagrange.derivative:
        with pytest.raises(ValueError, match="integer variables"):
            function(problem)


def test_packages_find_us_among_cvxpys_integer_solvers():
    assert OURS in defines.MI_SOLVERS and OURS in defines.INSTALLED_MI_SOLVERS


def test_the_default_solver_stays_what_it_was():
    code = """
import cvxpy as cp
def default(cost):
    k = cp.Variable(integer=True)
    try:
        return cp.Problem(cp.Minimize(cost(k)), [k >= 0.5]).get_problem_data(None)[1].solver.name()
    except cp.SolverError:
        return None
before = [default(cost) for cost in (cp.abs, cp.square, cp.exp)]
import cvxpy_lagrange
after = [default(cost) for cost in (cp.abs, cp.square, cp.exp)]
assert before[0] and all(old in (None, new) for old, new in zip(before, after)), (before, after)
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_log_the_bar_the_callback_and_the_plot(capsys):
    matplotlib.use("agg")
    problem, seen = knapsack(), []
    problem.solve(solver=OURS, verbose=True, progress=True, history=True, callback=seen.append)
    log, bar = capsys.readouterr()
    assert "30 integer" in log and "incumbent         bound       gap" in log
    assert "incumbent -" in bar and "100%" in bar
    assert {each.phase for each in seen} == {"search"}
    assert seen[-1].relative_gap <= 1e-4 and seen[-1].error <= 1
    assert seen[-1].x[0].tolist() == problem.variables()[0].value.tolist()
    history = problem.solver_stats.extra_stats["history"]
    assert history["objective"][-1] == pytest.approx(-problem.value)
    assert (np.diff(history["bound"]) >= 0).all() and (history["bound"] <= -problem.value).all()
    assert plot.convergence(problem).get_legend_handles_labels()[1] == ["incumbent", "bound"]


def test_compare_takes_the_integer_solvers():
    records = compare(knapsack(15)).records
    assert [each["solver"] for each in records] == [OURS, "SCIP", "HIGHS"]
    for each in records:
        assert each["status"] in ("optimal", "not installed")
        assert (each["objective_error"] or 0) <= 1e-4
    assert records[0]["violation"] == 0
