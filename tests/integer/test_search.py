"""Statuses, limits and starts of the search, through `Solver`."""

import itertools
import pickle
import signal
import sys
import time

import cvxpy as cp
import numpy as np
import pytest

from cvxpy_lagrange import Cones, Solver
from cvxpy_lagrange.integer.candidates import Candidates

from sample_models import OURS


def knapsack(n=40, **options):
    rng = np.random.default_rng(0)
    needs = rng.integers(1, 1000, (10, n))
    worth = needs.mean(axis=0) + rng.uniform(0, 50, n)
    cones, limits = Cones(nonneg=10), needs.sum(axis=1) / 2
    return Solver(None, -worth, needs, limits, cones, 0, 1, integers=range(n), **options)


def market_split(**options):
    """Equalities that no search of a few thousand nodes can meet or refute."""
    A = np.random.default_rng(0).integers(0, 100, (6, 50))
    return Solver(
        None, np.ones(50), A, A.sum(1) // 2, Cones(6), 0, 1, integers=range(50), **options
    )


def solved(objective, *rules, **options):
    problem = cp.Problem(objective, rules)
    problem.solve(solver=OURS, **options)
    return problem


def test_a_result_has_a_bound_and_no_multipliers():
    result = Solver.from_qp([[2]], [-2.6], [[1]], l=[-5], u=[5], integers=[0]).solve()
    assert (result.status, result.x.tolist(), result.s.tolist()) == ("optimal", [1], [1])
    assert result.value == pytest.approx(-1.6)
    assert result.value - 2e-4 <= result.bound <= result.value
    assert result.residuals.gap == result.value - result.bound
    assert result.y is result.bound_duals is result.certificate is None


def test_a_continuous_result_has_no_bound():
    for integers in None, [], [False]:
        result = Solver.from_qp([[2]], [-2.6], integers=integers).solve()
        assert (result.x[0], result.bound, result.nodes) == (pytest.approx(1.3), None, 0)


@pytest.mark.parametrize("integers", [[1], (1, 1), {1}, range(1, 2), np.uint8([1]), [False, True]])
def test_integers_are_indices_or_a_mask(integers):
    result = Solver.from_qp(np.eye(2), [-0.3, -0.7], integers=integers).solve()
    assert result.x == pytest.approx([0.3, 1])


@pytest.mark.parametrize(
    ("integers", "message"),
    [
        ([2], "index 2"),
        ([-1], "index -1"),
        ([True], "2 entries"),
        ([0.5], "indices"),
        (1, "indices"),
    ],
)
def test_bad_integers_are_named(integers, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Solver.from_qp(np.eye(2), [0, 0], integers=integers)


@pytest.mark.parametrize("option", [{"mip_gap": -1}, {"max_nodes": 0}, {"max_nodes": 1.5}])
def test_bad_options_are_named(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        knapsack().solve(**option)


@pytest.mark.parametrize("gap", [0, 1e-4, 0.02])
def test_optimal_means_that_the_gap_is_met(gap):
    result, best = knapsack(25).solve(mip_gap=gap), knapsack(25).solve(mip_gap=0).value
    assert result.status == "optimal"
    assert result.bound <= best <= result.value <= result.bound + max(gap, 1e-9) * abs(result.value)


def test_the_search_is_the_same_on_every_run():
    first, second = (knapsack().solve(max_nodes=2000) for _ in range(2))
    assert (first.iterations, first.bound) == (second.iterations, second.bound)
    assert first.x.tolist() == second.x.tolist()


@pytest.mark.parametrize(
    ("option", "reason"),
    [
        ({"max_nodes": 20}, "node limit"),
        ({"time_limit": 0.3}, "time limit"),
        ({"max_iter": 1000}, "iteration limit"),
        ({"callback": lambda progress: progress.x is not None}, "callback"),
    ],
)
def test_a_limit_returns_the_incumbent_with_its_bound(option, reason):
    result = knapsack(200).solve(mip_gap=0, **option)
    assert result.status == "user_limit" and reason in result.reason
    assert -np.inf < result.bound < result.value < 0
    assert (result.s >= 0).all() and set(result.x) == {0, 1}
    assert result.nodes <= option.get("max_nodes", np.inf)


def test_a_limit_with_no_incumbent_says_so():
    result = market_split().solve(max_nodes=50)
    assert result.status == "user_limit" and "No integer point" in result.reason
    assert result.value == np.inf and np.isnan(result.x).all() and 0 < result.bound < 50


@pytest.mark.skipif(sys.platform == "win32", reason="needs a timer's signal")
def test_ctrl_c_stops_the_search_and_the_solver_still_works():
    def interrupt(*_):
        raise KeyboardInterrupt

    solver, previous = market_split(time_limit=60), signal.signal(signal.SIGALRM, interrupt)
    signal.setitimer(signal.ITIMER_REAL, 0.2)
    began = time.perf_counter()
    try:
        with pytest.raises(KeyboardInterrupt):
            solver.solve()
    finally:
        signal.signal(signal.SIGALRM, previous)
    assert time.perf_counter() - began < 30
    solver.update(b=np.zeros(6))
    assert solver.solve().value == 0


def test_a_start_and_the_last_answer_are_first_incumbents():
    best, solver = knapsack(25).solve(), knapsack(25)
    stop = {"callback": lambda _: True}
    assert solver.solve(**stop).value > best.value
    assert solver.solve(x0=best.x + 0.2, **stop).value == best.value
    assert solver.solve(x0=np.ones(25), **stop).value == best.value
    assert solver.solve(warm_start=False, **stop).value > best.value


def test_updates_batches_and_pickles_keep_the_integers():
    solver = Solver.from_qp([[1]], [0], integers=[0])
    solver.update(q=[-2.4])
    assert solver.solve().x[0] == pickle.loads(pickle.dumps(solver)).solve().x[0] == 2
    for threads in None, 2:
        results = solver.solve_batch(q=[[-0.6], [3.3], [0.2]], threads=threads)
        assert [result.x[0] for result in results] == [1, -3, 0]
    with pytest.raises(ValueError, match="integer variables"):
        solver.derivative(0)


@pytest.mark.parametrize("M", [1e3, 1e9, 1e15])
def test_nothing_leaks_through_a_large_M(M):
    x, on = cp.Variable(3), cp.Variable(3, boolean=True)
    cost = cp.sum_squares(x - np.array([1, 2, 3])) + 5 * cp.sum(on)
    assert solved(cp.Minimize(cost), cp.abs(x) <= M * on).value == pytest.approx(10)
    assert x.value.tolist() == [0, 0, pytest.approx(3)]
    apart = x[0] - x[1] >= 2 - M * on[0], x[1] - x[0] >= 2 - M * (1 - on[0])
    assert solved(cp.Minimize(cp.sum_squares(x[:2] - np.array([0, 1]))), *apart).value == (
        pytest.approx(0.5)
    )
    k = cp.Variable(integer=True)
    assert solved(cp.Maximize(k + 10 * on[0]), k <= M * (1 - on[0]), k <= 7).value == 10


def test_an_undecided_point_is_never_pruned(monkeypatch):
    tried = Candidates._tried
    monkeypatch.setattr(
        Candidates, "_tried", lambda own, k: -np.inf if k[0] == 1 else tried(own, k)
    )
    result = Solver.from_qp([[2]], [-2.6], [[1]], l=[-5], u=[5], integers=[0]).solve()
    assert result.status == "user_limit" and "could not be decided" in result.reason
    assert result.x[0] == 2 and result.bound <= -1.6


def test_integers_need_no_bounds():
    k = cp.Variable(3, integer=True)
    target = np.array([1e6 + 0.3, -7.6, 0.2])
    solved(cp.Minimize(cp.norm(k - target)))
    assert k.value.tolist() == [1e6, -8, 0]
    assert solved(cp.Minimize(cp.norm1(k)), np.array([6, 10, 15]) @ k == 1).value == pytest.approx(
        3
    )


def test_infeasible_without_bounds():
    k = cp.Variable(2, integer=True)
    assert solved(cp.Minimize(0), 2 * k[0] - 4 * k[1] == 1).status == cp.INFEASIBLE
    between = 3 * (k[0] - k[1]) >= 1, 3 * (k[0] - k[1]) <= 2
    assert solved(cp.Minimize(k[0]), *between).status == cp.INFEASIBLE
    assert solved(cp.Minimize(k[0]), cp.norm(k - 0.5) <= 0.7).status == cp.INFEASIBLE


def test_an_unbounded_relaxation_is_unbounded_only_with_an_integer_point():
    x, k = cp.Variable(), cp.Variable(2, integer=True)
    assert solved(cp.Minimize(x), x <= k[0], k >= 0).status == cp.UNBOUNDED
    assert solved(cp.Minimize(k[0]), 3 * k[0] == 7 * k[1] + 1).status == cp.UNBOUNDED
    assert solved(cp.Maximize(k[0]), cp.norm(k) <= 2 * k[1] + 1).status == cp.UNBOUNDED
    assert solved(cp.Minimize(x), cp.norm(k - 0.5) <= 0.7).status == cp.INFEASIBLE


def test_the_ray_of_an_unbounded_problem_improves_it():
    result = Solver.from_qp(None, [1, 0], [[3, -7]], l=[1], u=[1], integers=[0, 1]).solve()
    assert (result.status, result.value, result.bound) == ("unbounded", -np.inf, -np.inf)
    assert result.certificate[0] < 0 and result.certificate @ [3, -7] == pytest.approx(0)


def test_a_problem_that_is_unbounded_only_along_a_curve_is_not_optimal():
    y = cp.Variable(integer=True)
    for x in cp.Variable(), cp.Variable(integer=True):
        assert solved(cp.Maximize(y), cp.square(y) <= x, max_nodes=20).status == cp.USER_LIMIT


def test_whole_rows_in_millions_hold_exactly():
    z, prices = cp.Variable(3, boolean=True), np.array([2e6, 3e6, 7e6])
    assert solved(cp.Maximize(cp.sum(z)), prices @ z <= 4_999_999).value == 1
    assert solved(cp.Maximize(cp.sum(z)), (prices + 0.5) @ z <= 5_000_000).value == 1
    assert solved(cp.Minimize(0), prices @ z == 5_000_001).status == cp.INFEASIBLE


def test_the_root_of_an_integer_in_the_billions():
    k = cp.Variable(integer=True)
    problem = solved(cp.Maximize(1000 * cp.sqrt(k) - 0.01 * k), k <= 1e11)
    assert (problem.status, problem.value) == (cp.OPTIMAL, pytest.approx(2.5e7, rel=1e-4))


def test_a_design_of_experiments_in_kelvin():
    """The entries of its matrix run from 1 to 1e11."""
    kelvin, runs = (
        np.linspace(300, 400, 7) + np.random.default_rng(9).normal(size=7) / 10,
        cp.Variable(7, integer=True),
    )
    F, centred = np.vander(kelvin, 3), np.vander(kelvin - 350, 3)
    problem = solved(cp.Maximize(cp.log_det(F.T @ cp.diag(runs) @ F)), runs >= 0, cp.sum(runs) == 5)
    designs = (centred[list(each)] for each in itertools.combinations_with_replacement(range(7), 5))
    best = max(np.linalg.slogdet(each.T @ each)[1] for each in designs)
    assert (problem.status, problem.value) == (cp.OPTIMAL, pytest.approx(best, rel=1e-4))


@pytest.mark.parametrize("seed", range(8))
def test_equalities_that_differ_only_by_rounding_give_no_cut(seed):
    rng, runs = np.random.default_rng(seed), cp.Variable(7, integer=True)
    V, X, least = rng.normal(size=(7, 4)), cp.Variable((4, 4), symmetric=True), cp.Variable()
    M = sum(
        runs[i] * (np.outer(v, v) * (1 + 1e-15 * rng.normal(size=(4, 4)))) for i, v in enumerate(V)
    )
    rules = X == M, X >> least * np.eye(4), runs >= 0, runs <= 3, cp.sum(runs) <= 10
    designs = np.array(list(itertools.product(range(4), repeat=7)))
    matrices = np.einsum("ki,ia,ib->kab", designs[designs.sum(axis=1) <= 10], V, V)
    best = np.linalg.eigvalsh(matrices)[:, 0].max()
    assert solved(cp.Maximize(least), *rules).value == pytest.approx(best, rel=2e-4)


def test_a_long_knapsack_is_rounded_at_the_root():
    rng, n = np.random.default_rng(0), 20_000
    weights = rng.uniform(1, 100, n)
    worth, limit = weights + rng.uniform(0, 20, n), [weights.sum() / 3]
    solver = Solver(None, -worth, [weights], limit, Cones(nonneg=1), 0, 1, integers=range(n))
    assert solver.solve(mip_gap=1e-3, max_nodes=1).status == "optimal"


def test_a_search_that_cannot_end_gives_up():
    """The two equalities need k[0] both odd and even."""
    A = [[1, -2, 0], [1, 0, -2]]
    result = Solver(None, np.zeros(3), A, [1, 0], Cones(2), integers=[0, 1, 2]).solve()
    assert result.status == "infeasible" or "have no bounds" in result.reason
