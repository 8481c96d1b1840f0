import cvxpy as cp
import numpy as np
import pytest

from planted import KINDS, plant
from sample_models import MODELS, OURS, assert_matches_clarabel, build


def newton_steps(problem):
    return problem.solver_stats.extra_stats["newton_steps"]


@pytest.mark.parametrize("model", MODELS)
def test_newton_reaches_high_accuracy_in_few_steps(model):
    problem = build(model)
    assert_matches_clarabel(problem, 1e-4, newton=True, eps_abs=1e-9, eps_rel=1e-9)
    assert 0 < newton_steps(problem) <= 15
    assert problem.solver_stats.extra_stats["gap"] < 1e-8


@pytest.mark.parametrize("rate", ["1/k", "1/k^2"])
@pytest.mark.parametrize("model", MODELS)
def test_the_exact_p1_step_as_published(model, rate):
    problem = build(model)
    assert_matches_clarabel(problem, form="P1", rate=rate, restart=False, beta=1e5)


@pytest.mark.parametrize(("rate", "power"), [("1/k", 1), ("1/k^2", 2)])
def test_the_exact_p1_step_keeps_its_rate(rate, power):
    problem = build(MODELS[0])
    options = {"restart": False, "beta": 1, "eps_abs": 0, "eps_rel": 0, "max_iter": 80}
    problem.solve(solver=OURS, form="P1", rate=rate, history=True, **options)
    residuals = problem.solver_stats.extra_stats["history"]["primal_residual"]
    assert np.log2(residuals[39] / residuals[79]) == pytest.approx(power, abs=0.2)


@pytest.mark.parametrize("option", [{"newton": False}, {"form": "P2"}, {"restart": True}])
def test_naming_a_method_turns_the_switch_off(option):
    problem = build(MODELS[4])
    problem.solve(solver=OURS, eps=1e-10)
    assert newton_steps(problem) > 0
    problem.solve(solver=OURS, warm_start=False, eps=1e-10, **option)
    assert problem.status == cp.OPTIMAL and newton_steps(problem) == 0


def test_max_iter_counts_both_phases():
    problem = build(MODELS[4])
    problem.solve(solver=OURS, newton=True, max_iter=11, eps=1e-12)
    assert (problem.status, problem.solver_stats.num_iters) == (cp.USER_LIMIT, 11)
    assert newton_steps(problem) == 1


def test_a_system_that_is_too_dear_stays_first_order():
    C, X = np.random.default_rng(0).uniform(-1, 1, (70, 70)), cp.Variable((70, 70), symmetric=True)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(X - C)), [X >> 0, cp.diag(X) == 1])
    problem.solve(solver=OURS)
    assert problem.status == cp.OPTIMAL and newton_steps(problem) == 0


def test_a_huge_second_order_cone_stays_sparse():
    c, x = np.random.default_rng(0).normal(size=100_000), cp.Variable(100_000)
    problem = cp.Problem(cp.Maximize(c @ x), [cp.norm(x) <= 1, x >= 0])
    problem.solve(solver=OURS, newton=True, eps=1e-9)
    assert problem.value == pytest.approx(np.linalg.norm(np.maximum(c, 0)), rel=1e-8)
    assert newton_steps(problem) > 0


def test_sparse_and_dense_matrices_share_a_large_psd_block():
    rng, y, t = np.random.default_rng(0), cp.Variable(30), cp.Variable()
    C, dense = (M + M.T for M in rng.normal(size=(2, 30, 30)))
    problem = cp.Problem(cp.Minimize(cp.sum(y)), [cp.diag(y) + t * dense - C >> 0, t >= 0.1])
    assert_matches_clarabel(problem, newton=True, eps=1e-8)
    assert newton_steps(problem) > 0


@pytest.mark.parametrize("newton", [False, True])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "cone",
    [("nonneg", None, 1), ("soc", None, 7), ("psd", 3, 6), ("exp", None, 3), ("pow", 0.3, 3)],
)
def test_each_phase_decides_each_cone(cone, kind, newton):
    planted = plant(np.random.default_rng(3), kind, [("zero", None, 1), cone, cone, cone])
    assert planted.fault(planted.solve(newton=newton)) is None


@pytest.mark.parametrize("seed", [1, 13, 40])
def test_the_first_phase_stays_stable_as_a_contradiction_drives_the_penalty_up(seed):
    planted = plant(np.random.default_rng(seed), "infeasible")
    assert planted.fault(planted.solve(newton=False, max_iter=3000)) is None
