import cvxpy as cp
import numpy as np
import pytest

from cvxpy_lagrange import explain

from sample_models import OURS, build, lp


def test_a_contradiction_names_its_constraints_and_entries():
    stock, floor = cp.Variable((3, 4), name="stock"), np.zeros((3, 4))
    floor[2, 1] = 5
    constraints = [cp.sum(stock) <= 100, stock >= floor, 1e6 * stock[:, 1] <= 2e6]
    problem = cp.Problem(cp.Minimize(cp.sum_squares(stock)), constraints)
    problem.solve(solver=OURS)
    lines = {line.split(":")[0].strip(): line for line in explain(problem).splitlines()}
    assert "infeasible" in lines
    assert "at [2, 1]" in lines["constraints[1]"] and "at [2]" in lines["constraints[2]"]
    assert stock.value is None and problem.status == cp.INFEASIBLE


@pytest.mark.parametrize("quadratic", [True, False])
def test_a_ray_names_its_variables(quadratic):
    safe, risky = cp.Variable(2, name="safe"), cp.Variable(3, name="risky", nonneg=True)
    problem = cp.Problem(
        cp.Maximize(cp.sum(risky) - cp.sum_squares(safe)), [risky[:2] <= 1, safe <= 1]
    )
    problem.solve(solver=OURS, use_quad_obj=quadratic)
    text = explain(problem)
    assert text.startswith("unbounded") and "risky  (speed 1, at [2])" in text


def test_a_limit_names_the_worst_constraints_and_the_range_of_the_data():
    problem = build(lp)
    problem.solve(solver=OURS, max_iter=1)
    text = explain(problem)
    assert "iteration limit" in text and "constraints[" in text and "costs: 1." in text


def test_it_needs_a_solve_by_this_solver():
    problem = build(lp)
    problem.solve(solver=cp.SCS)
    with pytest.raises(ValueError, match=OURS):
        explain(problem)
    problem.solve(solver=OURS)
    assert explain(problem).startswith("optimal: Every row")
