import copy
import multiprocessing
import pickle
import pickletools
import signal
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import cvxpy as cp
import numpy as np
import pytest

from cvxpy_lagrange import LAGRANGE_NE

from sample_models import CVXPY, MODELS, OURS, answers, build, entropy, qp

pytestmark = pytest.mark.usefixtures("both_paths")

INFINITE = np.inf if CVXPY >= (1, 9) else 1e300  # Older Parameters refuse inf.


def parametrised():
    rng, x = np.random.default_rng(0), cp.Variable(8)
    A, b = cp.Parameter((3, 8), value=rng.normal(size=(3, 8))), cp.Parameter(3, value=np.ones(3))
    weight, cap = cp.Parameter(nonneg=True, value=1.0), cp.Parameter(value=2.0)
    cost = weight * cp.sum_squares(x) + rng.normal(size=8) @ x
    problem = cp.Problem(cp.Minimize(cost), [A @ x == b, x <= cap, cp.norm(x[:4]) <= 3])
    return problem, A, b, weight, cap


@pytest.mark.parametrize("newton", [None, False, True])
def test_a_warm_solve_agrees_with_a_cold_one_whatever_came_before(newton):
    (problem, A, b, weight, cap), rng = parametrised(), np.random.default_rng(1)
    changes = [
        (b, 1.01 * b.value), (b, -b.value), (b, 0 * b.value), (b, b.value), (weight, 0.0),
        (weight, 1e4), (weight, 1.0), (cap, -2.0), (cap, INFINITE), (cap, 1e25), (cap, 0.5),
        (A, rng.normal(size=(3, 8))), (A, A.value * (rng.random((3, 8)) < 0.5)),
        (A, 0 * A.value), (A, A.value), (b, 1e-7 * b.value),
    ]  # fmt: skip
    statuses = set()
    for k, (parameter, value) in enumerate(changes):
        if k % 5 == 4:
            problem.solve(solver=OURS, max_iter=3, form="P3")
        if k == 3:
            problem.solve(solver=cp.SCS)
        parameter.value, cold = value, cp.Problem(problem.objective, problem.constraints)
        expected = cold.solve(solver=OURS)
        assert problem.solve(solver=OURS, newton=newton) == pytest.approx(expected, 1e-5, 1e-5)
        assert problem.status == cold.status
        statuses.add(cold.status)
    assert statuses == {cp.OPTIMAL, cp.INFEASIBLE}


@pytest.mark.parametrize("newton", [None, False])
def test_new_vectors_keep_the_set_up_and_save_iterations(newton, capsys):
    problem, A, b, _, _ = parametrised()
    problem.solve(solver=OURS, newton=newton)
    cold, b.value = problem.solver_stats.num_iters, 1.0001 * b.value
    problem.solve(solver=OURS, newton=newton, verbose=True)
    assert 0 < problem.solver_stats.num_iters < cold
    assert "kept from the last solve" in capsys.readouterr().out
    problem.solve(solver=OURS, newton=newton)
    assert problem.solver_stats.num_iters == 0
    A.value = 1.01 * A.value
    problem.solve(solver=OURS, newton=newton, verbose=True)
    assert "kept from the last solve" not in capsys.readouterr().out


def test_a_new_instance_keeps_the_compilation_and_the_warm_start():
    problem = parametrised()[0]
    problem.solve(solver=LAGRANGE_NE())
    compiled = problem._cache.param_prog
    problem.solve(solver=LAGRANGE_NE())
    assert problem.solver_stats.num_iters == 0 and problem._cache.param_prog is compiled
    subclass = type("Subclass", (LAGRANGE_NE,), {})
    assert len({LAGRANGE_NE(), LAGRANGE_NE(), subclass(), subclass()}) == 3


def test_a_huge_last_answer_does_not_hide_a_contradiction():
    x, floor, apart = cp.Variable(2), cp.Parameter(value=1e8), cp.Parameter(value=0.0)
    problem = cp.Problem(cp.Minimize(0), [x >= floor, x[0] - x[1] >= apart, x[0] <= x[1]])
    problem.solve(solver=OURS)
    floor.value, apart.value = 1.0, 0.01
    problem.solve(solver=OURS)
    assert problem.status == cp.INFEASIBLE


def solved(problem):
    problem.solve(solver=OURS, warm_start=False)
    return answers(problem)


def test_threads_are_independent_and_runs_repeat_bit_for_bit():
    problems = [build(model, seed) for model in MODELS for seed in range(3)]
    expected = [solved(problem) for problem in problems]
    with ThreadPoolExecutor(4) as pool:
        for found, each in zip(pool.map(solved, problems), expected, strict=True):
            np.testing.assert_array_equal(found, each)


def test_a_pickle_holds_only_the_public_name():
    problem = build(entropy)
    value = problem.solve(solver=OURS, history=True)
    stored = pickle.dumps(problem, protocol=2)
    ours = {arg for _, arg, _ in pickletools.genops(stored) if "cvxpy_lagrange" in str(arg)}
    assert ours <= {"cvxpy_lagrange LAGRANGE_NE"}
    assert pickle.loads(stored).solve(solver=OURS) == pytest.approx(value, abs=1e-6)
    twin = copy.deepcopy(problem)
    assert twin.value == value and twin._solver_cache == {OURS: ()}


@pytest.mark.filterwarnings("ignore:.*not DPP")
def test_a_problem_that_is_not_dpp_follows_its_parameter():
    x, p = cp.Variable(2), cp.Parameter(nonneg=True)
    problem = cp.Problem(cp.Minimize(p * p * cp.sum_squares(x)), [p * p * cp.sum(x) == 1])
    for value in 1, 2, 4, 0.5:
        p.value = value
        assert problem.solve(solver=OURS) == pytest.approx(0.5 / value**2, rel=1e-5)


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_a_solved_problem_goes_to_a_forked_process():
    problem = build(qp)
    expected = solved(problem)
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        np.testing.assert_array_equal(pool.submit(solved, problem).result(), expected)


@pytest.mark.skipif(sys.platform == "win32", reason="needs an interval timer")
def test_an_interrupt_leaves_the_problem_usable():
    problem = build(entropy)
    value, before = problem.solve(solver=OURS), np.geterr()
    previous = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_VIRTUAL, 0.05)
    try:
        with pytest.raises(KeyboardInterrupt):
            problem.solve(solver=OURS, restart=False, eps=0, max_iter=10**9)
    finally:
        signal.signal(signal.SIGVTALRM, previous)
    assert problem.solve(solver=OURS) == pytest.approx(value, abs=1e-6)
    assert np.geterr() == before
