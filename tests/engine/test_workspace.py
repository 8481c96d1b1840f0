"""What a workspace keeps from one solve to the next, its starts, and its bounds on the optimum."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

from cvxpy_lagrange import Cones, Solver
from cvxpy_lagrange.backend.data import conic_problem
from cvxpy_lagrange.engine.solve import solve
from cvxpy_lagrange.engine.workspace import Workspace
from cvxpy_lagrange.linalg import analysis
from cvxpy_lagrange.model.outcome import Ending
from cvxpy_lagrange.model.settings import Settings

from patterns import seeded
from planted import plant
from sample_models import OURS, build, entropy, lp, qp, socp

N = 12


def boxed(kind, rng, **options):
    """Minimise over a box, a few rows and, for an SOCP, a ball."""
    A, b, cones = rng.normal(size=(6, N)), 1 + rng.random(6), Cones(1, 5)
    if kind == "SOCP":
        A, b = np.r_[A, np.zeros((1, N)), np.eye(N)], np.r_[b, 2, np.zeros(N)]
        cones = Cones(1, 5, [N + 1])
    data = np.eye(N) * (kind == "QP"), rng.normal(size=N), A, b, cones
    return data, Solver(*data, lower=-1, upper=1, **options)


def drawn_bounds(rng):
    """Some entries are fixed, and some have lost a side."""
    lower, upper = np.sort(rng.uniform(-1, 1, (2, N)), 0)
    lower, upper = np.where(rng.random(N) < rng.choice([0.1, 0.6]), [lower, upper], [[-1], [1]])
    upper = np.where(rng.random(N) < 0.15, lower, upper)
    lower[rng.random(N) < 0.05], upper[rng.random(N) < 0.05] = -np.inf, np.inf
    return {"lower": lower, "upper": upper}


@pytest.mark.parametrize(
    ("kind", "options"), [("QP", {}), ("QP", {"newton": True}), ("LP", {}), ("SOCP", {})]
)
@pytest.mark.usefixtures("no_active_set")
def test_a_thousand_changes_of_the_bounds_rebuild_nothing(kind, options, monkeypatch):
    rng = np.random.default_rng(0)
    data, solver = boxed(kind, rng, **options)
    changes = [drawn_bounds(rng) for _ in range(1000)]
    expected = [Solver(*data, **bounds).solve() for bounds in changes]
    calls, order = [], analysis.elimination_order
    monkeypatch.setattr(analysis, "elimination_order", lambda *a: calls.append(0) or order(*a))
    solver.solve()
    for bounds, fresh in zip(changes, expected, strict=True):
        solver.update(**bounds)
        result = solver.solve()
        assert (result.status, result.value) == (fresh.status, pytest.approx(fresh.value, abs=2e-5))
        if result.status == "optimal":
            assert (bounds["lower"] <= result.x + 1e-6).all() and (
                result.x - 1e-6 <= bounds["upper"]
            ).all()
            assert not result.bound_duals[
                np.isinf(bounds["lower"] + 0 * result.x) & np.isinf(bounds["upper"])
            ].any()
    assert sum(each.status == "infeasible" for each in expected) > 20
    assert solver._workspace.set_ups == 1 and len(calls) <= 3  # one for each kind of system


def test_a_bound_that_had_no_row_or_that_presolve_used_costs_one_set_up():
    rng, n = np.random.default_rng(0), 600
    target, fixed = rng.normal(size=n), np.arange(n) < 400
    solver = Solver(sp.eye(n), -target, None, None, Cones(), 0, np.where(fixed, 0, np.inf))
    for _ in range(20):
        np.testing.assert_allclose(solver.solve().x, target.clip(*bounds_of(solver)), atol=1e-5)
        solver.update(upper=rng.choice([0, 0.5, np.inf], n) * 1.0 + 0.1 * fixed)
    assert solver._workspace.set_ups == 2


def bounds_of(solver):
    return solver._form.data["lower"], solver._form.data["upper"]


def test_after_a_bound_has_gone_there_may_be_a_ray():
    solver = Solver(None, [-1, 1], [[1, -3]], [4], Cones(0, 1), lower=0, upper=9)
    assert solver.solve().status == "optimal"
    solver.update(upper=np.inf)
    result = solver.solve()
    assert result.status == "unbounded" and solver._workspace.set_ups == 1


def test_limits_that_have_come_to_meet_have_an_equalitys_derivative():
    solver = Solver.from_qp(np.eye(2), [-2, 0], [[1, 1]], l=[-5], u=[5])
    solver.solve()
    solver.update(l=[1], u=[1])
    solver.solve()
    gradient = solver.derivative().backward(x=[1, 0])
    np.testing.assert_allclose([gradient.l, gradient.u], [[0], [0.5]], atol=1e-9)


@pytest.mark.parametrize("options", [{}, {"linear_solver": "direct"}, {"newton": False}])
def test_new_values_in_the_matrices_leave_a_solve_warm(options):
    rng = np.random.default_rng(0)
    P, A = np.eye(30) + 0.01, rng.normal(size=(60, 30))
    solver = Solver.from_qp(P, 5 * rng.normal(size=30), A, -1, 1, **options)
    cold, warm = solver.solve().iterations, 0
    for _ in range(5):
        solver.update(P=P * rng.uniform(0.999, 1.001), A=A * rng.uniform(0.999, 1.001, A.shape))
        warm += solver.solve().iterations / 5
    assert warm < cold / (1.5 if "newton" in options else 4)


@pytest.mark.parametrize("kind", ["QP", "LP", "SOCP"])
def test_a_start_changes_the_time_and_never_the_answer(kind):
    rng = np.random.default_rng(1)
    data, solver = boxed(kind, rng)
    exact = solver.solve(eps=1e-10)
    assert Solver(*data, -1, 1).solve(x0=exact.x, y0=exact.y).iterations == 0
    for size in 0, 1, 1e4, 1e12, 1e300:
        x0, y0 = size * rng.normal(size=N), size * rng.normal(size=exact.y.size)
        for start in {"x0": x0}, {"y0": y0}, {"x0": x0, "y0": y0}:
            result = solver.solve(**start)
            assert (result.status, result.value) == (
                "optimal",
                pytest.approx(exact.value, abs=1e-5),
            )
    for start, message in (
        ({"x0": [1, 2]}, "x0 must be a vector of 12"),
        ({"y0": np.nan}, "y0 has a NaN"),
    ):
        with pytest.raises(ValueError, match=message):
            solver.solve(**start)
    assert solver.derivative()


@pytest.mark.parametrize("gap", [0.1, 1e-5])
@pytest.mark.parametrize("size", [1e5, 1e9, 1e13, 1e16])
def test_a_large_start_hides_no_contradiction(gap, size):
    x = cp.Variable(3, value=size + np.array([2.0, 1, 0]))
    problem = cp.Problem(cp.Minimize(0), [cp.diff(x) <= -1, x[2] - x[0] >= gap - 2])
    problem.solve(solver=OURS)
    assert problem.status == cp.INFEASIBLE


def test_limits_that_have_come_to_meet_do_no_harm():
    q, A = [0.375, -0.323, -1.066, -0.735], [[0, 0, -0.246, -0.515], [0, 1.771, 0.771, 0]]
    solver = Solver.from_qp(None, q, A, [-0.6, 0], [0.5, 0.4])
    solver.solve()
    solver.update(l=[0.245, -0.263], u=[0.245, 1e20])
    assert solver.solve(time_limit=60, max_iter=10**5).status == "unbounded"


@seeded(0.3)
def test_nor_to_the_multipliers_beside_far_bounds(rng):
    (P, q, A, _, _), solver = boxed(rng.choice(["LP", "QP"]), rng, newton=True)
    for _ in range(4):
        bounds = {name: side.clip(-1e9, 1e9) for name, side in drawn_bounds(rng).items()}
        solver.update(**bounds)
        if (r := solver.solve()).status == "optimal":
            np.testing.assert_allclose(P @ r.x + q + A.T @ r.y + r.bound_duals, 0, atol=1e-4)


@pytest.mark.filterwarnings("ignore:.*not DPP")
@pytest.mark.parametrize("attribute", [None, "nonneg", "symmetric", "PSD", "complex"])
@pytest.mark.parametrize("options", [{}, {"ignore_dpp": True}])
def test_the_values_that_a_user_sets_are_the_start(attribute, options):
    """Any matrix with this trace is optimal, so the start is returned."""
    X, total = cp.Variable((2, 2), **{attribute: True} if attribute else {}), cp.Parameter(value=5)
    problem = cp.Problem(cp.Minimize(0), [cp.trace(X) == total])
    for value in [[4.0, 1], [1, 1]], [[2.0, 2], [2, 3]]:
        X.value = np.array(value)
        problem.solve(solver=OURS, **options)
        np.testing.assert_allclose(X.value, value, atol=1e-9)
    X.value = np.array([[4.0, 1], [1, 1]])
    problem.solve(solver=OURS, warm_start=False, **options)
    assert abs(X.value[0, 0] - 4) > 1


@pytest.mark.parametrize("model", [qp, lp, socp, entropy])
def test_any_values_give_the_same_optimum(model):
    problem = build(model)
    value = problem.solve(solver=OURS)
    for variable in problem.variables():
        variable.value = variable.project(np.full(variable.shape, 1e6))
    assert problem.solve(solver=OURS) == pytest.approx(value, abs=1e-5, rel=1e-5)


@seeded()
def test_a_lower_bound_holds_at_any_point(rng):
    problem = conic_problem(plant(rng, "optimal").data())
    outcome = solve(workspace := Workspace(), problem, Settings(1e-9, 1e-9))
    for size in 0, 1e-3, 1:
        point = type(outcome.point)(*(v + size * rng.normal(size=v.size) for v in outcome.point))
        if workspace.stack:
            assert workspace.lower_bound(point) <= outcome.objective + 1e-6 * (
                1 + abs(outcome.objective)
            )


@pytest.mark.parametrize("kind", ["QP", "LP", "SOCP"])
def test_a_cutoff_ends_a_solve_early_and_a_point_can_be_put_back(kind):
    problem, workspace = boxed(kind, np.random.default_rng(2))[1]._form.problem, Workspace()
    whole, settings = solve(workspace, problem, Settings()), Settings()
    saved = workspace.point
    assert workspace.lower_bound(saved) == pytest.approx(whole.objective, abs=1e-4)
    workspace.point = None
    cut = solve(workspace, problem, replace(settings, cutoff=whole.objective - 0.3))
    assert cut.ending is Ending.CUTOFF and cut.iterations < whole.iterations
    assert whole.objective - 0.3 < workspace.lower_bound(cut.point) <= whole.objective
    workspace.point = saved
    again = solve(workspace, problem, replace(settings, cutoff=whole.objective + 1e-3))
    assert (again.status, again.iterations, workspace.set_ups) == ("optimal", 0, 1)
