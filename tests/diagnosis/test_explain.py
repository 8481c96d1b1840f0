import pickle
from itertools import takewhile

import cvxpy as cp
import numpy as np
import pytest

from cvxpy_lagrange import Cones, Solver, explain

from sample_models import OURS, build, lp


def test_a_contradiction_names_its_constraints_and_a_repair():
    stock, floor = cp.Variable((3, 4), name="stock"), np.zeros((3, 4))
    floor[2, 1] = 5
    constraints = [cp.sum(stock) <= 100, stock >= floor, 1e6 * stock[:, 1] <= 2e6]
    problem = cp.Problem(cp.Minimize(cp.sum_squares(stock)), constraints)
    problem.solve(solver=OURS)
    lines = {line.split(":")[0].strip(): line for line in explain(problem).splitlines()}
    assert "infeasible" in lines and "constraints[0]" not in lines
    assert "at [2, 1]" in lines["constraints[1]"] and "at [2]" in lines["constraints[2]"]
    assert lines["loosen constraints[1]"].endswith("by 3 at [2, 1]")
    assert stock.value is None and problem.status == cp.INFEASIBLE


@pytest.mark.parametrize(
    ("more", "verdict"),
    [
        (lambda x: [x[1] <= 5], "No other conflict is left"),
        (lambda x: [x[1] <= 5, x[1] >= 6], "Further conflicts remain"),
        (lambda x: [x[0] <= 0.5], "some are in further conflicts"),
    ],
)
def test_it_says_whether_further_conflicts_remain(more, verdict):
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(0), [x[0] >= 2, x[0] <= 1, *more(x)])
    problem.solve(solver=OURS)
    assert verdict in explain(problem)


def test_prices_are_the_gain_from_loosening():
    x = cp.Variable(4)

    def solved(d):
        rules = [
            x[:2] >= np.array([1, -50]) - d[0],
            cp.sum(x) == 2 + d[1],
            cp.SOC(3 + d[2], x[1:]),
            cp.bmat([[x[0], x[3]], [x[3], 0.5]]) + d[3] * np.eye(2) >> 0,
            cp.norm(x) <= 100,
        ]
        problem = cp.Problem(cp.Maximize(np.array([-9, 1, 3, -4]) @ x), rules)
        problem.solve(solver=OURS, eps=1e-9)
        return problem

    base = solved(np.zeros(4))
    prices = {int(r["name"][12]): r for r in explain(base).records}
    gains = [(solved(1e-5 * d).value - base.value) / 1e-5 for d in np.eye(4)]
    assert {k: r["price"] for k, r in prices.items()} == pytest.approx(dict(enumerate(gains)), 1e-2)
    assert prices[0]["entry"] == 0


def test_prices_are_this_problems_own():
    t, floor = cp.Variable(), cp.Parameter(value=1.0)
    rules = [t >= floor, t <= 3]
    first = cp.Problem(cp.Minimize(t), rules)
    first.solve(solver=OURS)
    cp.Problem(cp.Maximize(5 * t), rules).solve(solver=OURS)
    (record,) = pickle.loads(pickle.dumps(explain(first))).records
    assert record["name"].startswith("constraints[0]") and record["price"] == pytest.approx(1)
    assert t.value == pytest.approx(3)
    floor.value = 4
    with pytest.raises(ValueError, match="solve it again"):
        explain(first)


def test_a_small_constraint_binds_beside_a_large_one():
    notional, ratio, share = cp.Variable(), cp.Variable(), cp.Variable(name="share", bounds=[0, 1])
    rules = [notional <= 1e9, ratio <= 0.3, cp.SOC(cp.Constant(9), cp.hstack([ratio, share]))]
    problem = cp.Problem(cp.Maximize(0.05 * notional + 1e3 * (ratio + share)), rules)
    problem.solve(solver=OURS, eps=1e-9)
    assert [r["price"] for r in explain(problem).records] == pytest.approx([0.05, 1e3], 1e-3)
    assert explain(problem).endswith("keeps no price: share")


def test_a_geometric_price_is_in_the_objectives_units():
    g = cp.Variable(2, pos=True)
    problem = cp.Problem(cp.Maximize(g[0] * g[1]), [g[0] + 2 * g[1] <= 10, g[0] <= 4])
    problem.solve(solver=OURS, gp=True)
    assert [r["price"] for r in explain(problem).records] == pytest.approx([20, 4], 1e-3)


def test_a_solver():
    A, b = [[0, 0], [-1, 0], [0, -1]], [1, 0, 0]
    solver = Solver(None, [1, 1], A, b, Cones(soc=[3]), lower=[-0.6, -9])
    with pytest.raises(ValueError, match="first call"):
        explain(solver)
    solver.solve()
    assert [(r["name"], r["entry"], round(r["price"], 3)) for r in explain(solver).records] == [
        ("the cone of rows 0 to 2", None, 1.25),
        ("the lower bounds", 0, 0.25),
    ]
    solver.update(lower=[3, -9])
    solver.solve()
    assert "loosen the cone of rows 0 to 2  by 2" in explain(solver)
    free = Solver.from_qp(None, [0, 1], [[1, 0]], 0, 1)
    free.solve()
    assert "x  (speed 1, at [1])" in explain(free)


@pytest.mark.parametrize("quadratic", [True, False])
def test_a_ray_names_its_variables(quadratic):
    safe, risky = cp.Variable(2, name="safe"), cp.Variable(3, name="risky", nonneg=True)
    problem = cp.Problem(
        cp.Maximize(cp.sum(risky) - cp.sum_squares(safe)), [risky[:2] <= 1, safe <= 1]
    )
    problem.solve(solver=OURS, use_quad_obj=quadratic)
    text = explain(problem)
    assert text.startswith("unbounded") and "risky  (speed 1, at [2])" in text


@pytest.mark.parametrize(
    "attributes", [{"bounds": [5, None]}, {"nonneg": True}, {"symmetric": True}, {"diag": True}]
)
def test_a_ray_is_not_projected_on_the_variables_attributes(attributes):
    X, still = cp.Variable((2, 2), name="X", **attributes), cp.Variable(bounds=[7, 9])
    rules = [X[0] == [6, 6 * ("diag" not in attributes)], X[1, 0] <= 8]
    problem = cp.Problem(cp.Maximize(X[1, 1] + still), rules)
    problem.solve(solver=OURS)
    assert named(problem) == ["X  (speed 1, at [1, 1])"]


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


def named(problem):
    lines = takewhile(lambda line: line.startswith(" "), explain(problem).splitlines()[2:])
    return sorted(line.split(":")[0].strip() for line in lines)


@pytest.mark.parametrize("limited", [lambda x: x[1], lambda x: 3 * x[1] + x[0]])
def test_the_harmless_side_of_an_interval_is_not_blamed(limited):
    x, cap = cp.Variable(2), cp.Parameter(value=50.0)
    constraints = [cp.norm(x) <= 1, limited(x) <= cap, 2 * limited(x) >= 16]
    problem = cp.Problem(cp.Minimize(cp.sum(x)), constraints)
    problem.solve(solver=OURS)
    assert named(problem) == ["constraints[0]", "constraints[2]"]
    cap.value = 7.0
    problem = cp.Problem(problem.objective, constraints[1:])
    problem.solve(solver=OURS)
    assert named(problem) == ["constraints[0]", "constraints[1]"]


@pytest.mark.filterwarnings("error")
def test_an_infinite_demand_is_named_alone():
    x = cp.Variable()
    problem = cp.Problem(cp.Minimize(x), [x <= -np.inf, x >= 0])
    problem.solve(solver=OURS)
    assert named(problem) == ["constraints[0]"]


@pytest.mark.parametrize("also_convex", [True, False])
def test_geometric_programs(also_convex):
    x, cap = cp.Variable(2, pos=True, name="x"), cp.Parameter(pos=True, value=1.0)
    cost = cp.sum(x) if also_convex else cp.prod(x)
    problem = cp.Problem(cp.Minimize(cost), [cp.sum(x) <= cap, x[1] <= 50, x >= 2])
    assert problem.is_dcp() == also_convex
    problem.solve(solver=OURS, gp=True)
    text = explain(problem)
    assert text.startswith("infeasible") and "constraints[1]" not in text
    assert "constraints[0]" in text and "constraints[2]" in text
    cap.value = 100.0
    problem.solve(solver=OURS, gp=True, max_iter=1, warm_start=False)
    assert "constants: 6.9e-01 to 4.6e+00" in explain(problem)  # log 2 and log 100
    problem.solve(solver=OURS, gp=True)
    assert explain(problem).startswith("optimal")


def test_a_geometric_ray_is_measured_in_logarithms():
    x, y = cp.Variable(pos=True, name="x"), cp.Variable(pos=True, name="y")
    for constraints, speeds in (([y == 1], ["x"]), ([x * y == 1], ["x", "y"])):
        problem = cp.Problem(cp.Minimize(x), constraints)
        problem.solve(solver=OURS, gp=True)
        assert named(problem) == [f"{name}  (speed 1)" for name in speeds]


def test_bisection_that_ends_at_an_optimum():
    x = cp.Variable()
    problem = cp.Problem(cp.Minimize(cp.ceil(x)), [x >= 2.5])
    problem.solve(solver=cp.CLARABEL, qcp=True)
    with pytest.raises(ValueError, match=OURS):
        explain(problem)
    problem.solve(solver=OURS, qcp=True)
    assert explain(problem).startswith("optimal: Bisection ended")


@pytest.mark.parametrize("quasiconvex", [True, False])
def test_bisection_that_finds_a_contradiction(quasiconvex):
    x, y = cp.Variable(), cp.Variable()
    cap = cp.ceil(x) <= 2.5 if quasiconvex else x <= 2
    problem = cp.Problem(cp.Minimize(cp.ceil(y)), [y >= 0, cap, x >= 2.2])
    problem.solve(solver=OURS, qcp=True)
    assert explain(problem).startswith("infeasible")
    assert named(problem) == ["constraints[1]", "constraints[2]"]
    assert x.value is None and all(c.dual_value is None for c in problem.constraints)


def test_bisection_is_not_mistaken_for_an_earlier_solve():
    x, y = cp.Variable(pos=True), cp.Variable(pos=True)
    problem = cp.Problem(cp.Minimize(x / y), [x >= 1, y <= 2, x / y <= 0.25])
    for first, second in (("gp", "qcp"), ("qcp", "gp")):
        problem.solve(solver=OURS, **{first: True})
        problem.solve(solver=OURS, **{second: True})
        assert named(problem) == [f"constraints[{k}]" for k in range(3)]


def test_bisection_names_a_constraint_that_no_value_meets():
    x = cp.Variable()
    problem = cp.Problem(cp.Minimize(cp.ceil(x)), [cp.sign(x) <= -2])
    problem.solve(solver=OURS, qcp=True)
    assert named(problem) == ["constraints[0]"]
