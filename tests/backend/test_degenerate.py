import cvxpy as cp
import numpy as np
import pytest

from sample_models import OURS

pytestmark = pytest.mark.usefixtures("both_paths")

x, t, X = cp.Variable(3), cp.Variable(), cp.Variable((2, 2), symmetric=True)
TOTAL = cp.sum(x)

SOLVABLE = {
    "no constraints": (cp.sum_squares(x - 1) + 2, [], 2),
    "no constraints, piecewise": (cp.sum(cp.maximum(x, -2 * x + 3)), [], 3),
    "no objective": (0, [x >= 1, TOTAL == 5], 0),
    "nothing at all": (0 * t, [], 0),
    "unused variable": (x[0], [x[0] >= 1], 1),
    "empty rows": (TOTAL, [x >= 1, 0 * x <= 1, 0 * x == 0], 3),
    "an empty row with rounding": (TOTAL, [x >= 1, 0 * t <= 0.3 - 0.1 - 0.2], 3),
    "dependent rows": (x[0], [TOTAL == 1, 2 * TOTAL == 2, TOTAL == 1, x <= 2], -3),
    "one feasible point": (x[0], [x >= 1, TOTAL <= 3], 1),
    "a cone's tip": (cp.norm(x) + 0.1 * TOTAL, [], 0),
    "a cone's face": (t, [cp.ExpCone(x[0], x[1], t), x[1] == 0, x[0] >= -1], 0),
    "the PSD tip": (cp.trace(X), [X >> 0], 0),
    "infinite bounds": (TOTAL, [x >= np.array([1, -np.inf, 0]), x <= np.inf, x[1] == 2], 3),
    "bounds of 1e20": (TOTAL, [x >= 1, x <= 1e20], 3),
    "bounds of 1e30": (cp.sum_squares(x - 1) + 1, [x >= -1e30, x <= 1e30], 1),
    "a bound of 1e20 that is met": (-t, [t <= 1e20], -1e20),
    "bounds of 1e15": (cp.norm1(x - 1) + 1, [x >= -1e15, x <= 1e15], 1),
    "an infimum that is not attained": (cp.exp(t) + 1, [], 1),
    "a huge solution": (t, [cp.exp(x[0]) <= t, x[0] >= 20], np.exp(20)),
    "a huge square": (t, [cp.square(x[0]) <= t, x[0] >= 1e3], 1e6),
    "nearly parallel rows": (x[1], [x[0] - x[1] >= 1, (1 + 1e-6) * x[1] >= x[0]], 1e6),
}


@pytest.mark.parametrize("name", SOLVABLE)
def test_solvable(name):
    objective, constraints, value = SOLVABLE[name]
    problem = cp.Problem(cp.Minimize(objective), constraints)
    problem.solve(solver=OURS)
    assert problem.status == cp.OPTIMAL
    assert problem.value == pytest.approx(value, rel=1e-4, abs=1e-4)


@pytest.mark.parametrize(
    ("objective", "constraints", "status"),
    [
        (t, [], cp.UNBOUNDED),
        (t, [t >= -np.inf], cp.UNBOUNDED),
        (x[0] + cp.square(x[1]), [x[2] == 1], cp.UNBOUNDED),
        (t, [0 * t <= -1], cp.INFEASIBLE),
        (t, [t >= np.inf], cp.INFEASIBLE),
        (0, [TOTAL == 1, TOTAL == 2], cp.INFEASIBLE),
        (t, [x[0] >= 1, x[0] <= 0], cp.INFEASIBLE),
        (-x[0], [x[0] - x[1] >= 1, x[0] - x[1] <= 0.999], cp.INFEASIBLE),
        (0, [cp.exp(t) <= -1], cp.INFEASIBLE),
        (0, [X >> 0, X[0, 0] == -1], cp.INFEASIBLE),
    ],
)
def test_no_solution(objective, constraints, status):
    problem = cp.Problem(cp.Minimize(objective), constraints)
    problem.solve(solver=OURS)
    assert problem.status == status


@pytest.mark.parametrize(
    ("objective", "constraints", "truth"),
    [
        (-cp.log(t), [], cp.UNBOUNDED),
        (-cp.sqrt(t), [], cp.UNBOUNDED),
        (0, [X >> 0, X[0, 1] == 1, X[1, 1] == 0], cp.INFEASIBLE),
        (X[0, 0], [X >> 0, X[0, 1] == 1, X[1, 1] == 0], cp.INFEASIBLE),
        (cp.square(t - 1), [X >> 0, X[0, 1] == 1, X[1, 1] == 0], cp.INFEASIBLE),
        (0, [cp.norm(cp.hstack([x[0], 1])) <= x[1], x[1] <= x[0]], cp.INFEASIBLE),
        (0, [cp.norm(cp.hstack([x[0], 0.9])) <= x[1], x[1] <= x[0]], cp.INFEASIBLE),
        (0, [cp.exp(t) <= 0], cp.INFEASIBLE),
    ],
)
def test_without_a_certificate_it_ends_soon_and_claims_nothing_false(objective, constraints, truth):
    problem = cp.Problem(cp.Minimize(objective), constraints)
    problem.solve(solver=OURS, max_iter=10**6)
    assert problem.status in (truth, cp.USER_LIMIT)
    assert problem.solver_stats.num_iters < 10_000
    if problem.status == cp.USER_LIMIT:
        assert "probably" in problem.solver_stats.extra_stats["reason"]


@pytest.mark.parametrize(("growth", "horizon"), [(2, 60), (1.1, 300), (10, 25)])
@pytest.mark.parametrize("equality", [True, False])
def test_geometric_growth_along_a_horizon(growth, horizon, equality):
    z = cp.Variable(horizon + 1)
    step = z[1:] == growth * z[:-1] if equality else z[1:] >= growth * z[:-1]
    problem = cp.Problem(cp.Minimize(z[-1]), [z[0] >= 1, step])
    problem.solve(solver=OURS)
    assert problem.status == cp.OPTIMAL
    assert problem.value == pytest.approx(float(growth) ** horizon, rel=1e-3)


def test_tiny_residuals_that_hide_large_multipliers_are_not_accepted():
    """A convex fit on a fine grid. The best one is a line, but a bent one is nearly feasible."""
    grid, z = np.linspace(0, 1, 3000), cp.Variable(3000)
    data = np.sqrt(grid)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(z - data)), [cp.diff(z, 2) >= 0])
    problem.solve(solver=OURS)
    best = np.sum((np.polyval(np.polyfit(grid, data, 1), grid) - data) ** 2)
    assert problem.status == cp.OPTIMAL and problem.value == pytest.approx(best, rel=1e-3)


def curved(least):
    rng = np.random.default_rng(0)
    Q, w = np.linalg.qr(rng.normal(size=(20, 20)))[0], cp.Variable(20)
    P = Q * np.r_[np.full(8, least), rng.uniform(0.1, 1, 11), 1] @ Q.T
    cost = cp.quad_form(w, cp.psd_wrap((P + P.T) / 2)) + 0.1 * rng.normal(size=20) @ w
    return cp.Problem(cp.Minimize(cost), [cp.sum(w) == 1, cp.abs(w) <= 1])


@pytest.mark.parametrize("newton", [False, True])
def test_a_rounded_p_is_solved_and_a_worse_one_is_named(newton):
    rounded = curved(-1e-5)
    rounded.solve(solver=OURS, newton=newton)
    assert rounded.status == cp.OPTIMAL
    assert rounded.value == pytest.approx(curved(0).solve(solver=cp.CLARABEL), abs=3e-4)
    with pytest.raises(ValueError, match="not convex"):
        curved(-0.3).solve(solver=OURS, newton=newton)


@pytest.mark.parametrize("floor", np.geomspace(300, 4000, 12))
def test_a_large_square_has_its_value_and_its_multipliers(floor):
    limits = [cp.square(x[0]) <= t, x[0] >= floor]
    problem = cp.Problem(cp.Minimize(t), limits)
    problem.solve(solver=OURS)
    assert problem.status == cp.OPTIMAL
    found = [problem.value, *(float(np.squeeze(limit.dual_value)) for limit in limits)]
    assert found == pytest.approx([floor**2, 1, 2 * floor], rel=1e-3)
