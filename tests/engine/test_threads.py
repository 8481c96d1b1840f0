"""Solves on several threads: their answers, their limits, and what they leave behind."""

import multiprocessing
import os
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from threadpoolctl import threadpool_info, threadpool_limits

from cvxpy_lagrange import Block, BlockProblem, Solver, prox
from cvxpy_lagrange.linalg import cores, deadline
from cvxpy_lagrange.linalg.operator import compressed
from cvxpy_lagrange.linalg.saddle import saddle_solver
from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.linalg.threads import running_workers, thread_count
from models import heavy, horizons

from sample_models import OURS, build, sdp

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="Windows has one thread")


def every_cone(rng, n):
    x, centre = cp.Variable((n, 3)), rng.uniform(0.5, 2, (n, 3))
    cost = cp.sum(cp.norm(x - centre, axis=1)) - cp.sum(cp.entr(x[:, 0]))
    rows = [cp.PowCone3D(x[:, 0], x[:, 1], x[:, 2], rng.uniform(0.2, 0.8, n)), cp.diff(x) <= 0.5]
    return cp.Problem(cp.Minimize(cost), [*rows, x[1:, 0] + x[:-1, 1] == 2])


def smoothing(n=12_000, **options):
    rng, steps = np.random.default_rng(0), sp.eye_array(n - 1, n, k=1) - sp.eye_array(n - 1, n)
    limit = np.full(n - 1, 0.1)
    return Solver.from_qp(sp.eye_array(n), rng.normal(size=n), steps, -limit, limit, **options)


def blas_threads():
    """Some solvers bring a BLAS that never has threads, which is left out."""
    ours = (each for each in threadpool_info() if each.get("threading_layer") != "disabled")
    return {each["num_threads"] for each in ours if each["user_api"] == "blas"}


def counts_in(solve, **options):
    """Return our threads and BLAS's, as a solve's callback finds them."""
    seen = set()
    solve(callback=lambda _: seen.add((thread_count(), *blas_threads())) or True, **options)
    return seen


@pytest.fixture
def four_cores(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(4), raising=False)
    monkeypatch.setattr(cores, "_quota", lambda: 64)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    with threadpool_limits(4):
        yield


@pytest.mark.parametrize(
    ("model", "size", "options"),
    [
        (next(iter(horizons.MODELS)), 2500, {}),
        (heavy.volume_denoising, 16, {}),
        (heavy.poisson_control, 70, {"newton": True}),
        (every_cone, 2000, {"newton": True}),
        (every_cone, 2000, {"linear_solver": "cg", "eps": 1e-5}),
    ],
)
def test_threads_give_the_same_value_and_always_the_same_bits(model, size, options):
    problem, points = model(np.random.default_rng(0), size), []
    expected = problem.solve(OURS, threads=1, **options)
    for _ in range(2):
        value = problem.solve(OURS, threads=3, warm_start=False, **options)
        assert (problem.status, value) == (cp.OPTIMAL, pytest.approx(expected, rel=1e-4))
        points.append(np.concatenate([np.ravel(each.value) for each in problem.variables()]))
    np.testing.assert_array_equal(*points)


def test_solves_that_compete_for_the_workers_give_the_same_bits():
    with ThreadPoolExecutor(3) as pool:
        found = list(pool.map(lambda _: smoothing().solve(threads=2).x, range(3)))
    np.testing.assert_array_equal(found, 3 * [smoothing().solve(threads=2).x])


def test_the_default_is_the_least_of_the_limits(four_cores, monkeypatch):
    solve = smoothing().solve
    assert counts_in(solve) == {(4, 1)}
    with threadpool_limits(3):
        assert counts_in(solve) == {(3, 1)}
    monkeypatch.setenv("OMP_NUM_THREADS", "2,1")
    assert counts_in(solve) == {(2, 1)}
    assert counts_in(solve, threads=5) == counts_in(solve, max_threads=5) == {(5, 1)}
    assert counts_in(solve, max_threads=0) == {(2, 1)}
    assert (thread_count(), blas_threads()) == (1, {4})


def test_psd_cones_and_small_blocks_leave_the_threads_to_blas(four_cores):
    blocks = BlockProblem([Block(prox.L1()), Block(prox.LeastSquares(None, [3, -2]), -1)], [0, 0])
    for solve in blocks.solve, lambda **options: build(sdp).solve(OURS, **options):
        assert counts_in(solve) == {(1, 4)} and counts_in(solve, threads=2) == {(1, 2)}
        assert counts_in(solve, threads=50) == {(1, 4)}


@pytest.mark.parametrize("n", [200, 12_000])
def test_a_batch_on_threads_gives_each_solve_one(four_cores, n):
    solver, q = smoothing(n), np.random.default_rng(1).normal(size=(3, n))
    assert counts_in(solver.solve_batch, q=q, threads=2) == {(1, 1)}
    assert counts_in(solver.solve_batch, q=q, threads=1) == {(1, 1)}
    assert counts_in(solver.solve_batch, q=q) == {(4, 1) if n > 10_000 else (1, 4)}
    assert blas_threads() == {4}


@pytest.mark.parametrize(
    ("name", "files", "expected"),
    [
        ("0::/", {"cpu.max": "250000 100000"}, 2.5),
        ("0::/", {"cpu.max": "max 100000"}, np.inf),
        ("3:cpu,cpuacct:/", {"cpu/cpu.cfs_quota_us": "300", "cpu/cpu.cfs_period_us": "100"}, 3),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, np.inf),
    ],
)
def test_a_container_s_quota(tmp_path, name, files, expected):
    texts = {f"sys/fs/cgroup/{file}": text for file, text in files.items()}
    for file, text in {"proc/self/cgroup": name, **texts}.items():
        (tmp_path / file).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / file).write_text(text + "\n")
    assert cores.cgroup_cores(tmp_path) == expected


@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
def test_a_child_that_is_forked_within_a_solve_can_solve(four_cores):
    context, expected = multiprocessing.get_context("fork"), smoothing().solve(threads=2).x
    codes = []

    def child():
        is_right = blas_threads() == {4} and (smoothing().solve(threads=2).x == expected).all()
        os._exit(not is_right)

    def fork(_):
        (process := context.Process(target=child, daemon=True)).start()
        process.join(120)
        return codes.append(process.exitcode) or True

    smoothing().solve(threads=2, callback=fork)
    assert codes == [0]


@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
def test_a_fork_waits_until_blas_has_its_count(monkeypatch):
    is_setting, events = threading.Event(), []

    class Slow:
        num_threads = 4

        def set_num_threads(self, count):
            if count == 1:
                is_setting.set()
                time.sleep(0.2)
                events.append("set")

    def hold():
        with cores.using_threads(1):
            pass

    monkeypatch.setattr(cores, "_libraries", lambda: [Slow()])
    (holder := threading.Thread(target=hold)).start()
    is_setting.wait()
    if not (child := os.fork()):
        os._exit(events != ["set"])
    holder.join()
    assert os.waitpid(child, 0)[1] == 0


@pytest.mark.parametrize("error", [KeyboardInterrupt, deadline.OutOfTime])
def test_an_interrupted_factorisation_can_be_repeated_and_leaves_no_worker(monkeypatch, error):
    def interrupt():
        raise error

    rng, n, limit = np.random.default_rng(0), 1200, deadline.Deadline(1e6)
    P, none, x = rng.normal(size=(n, n)), Matrix.zeros(0, n), rng.normal(size=n)
    P = P + P.T + 4 * n * np.eye(n)
    with cores.using_threads(3):
        solver = saddle_solver(compressed(P, "P"), none, none.transposed(), "direct", limit)
        monkeypatch.setattr(deadline, "perf_counter", interrupt)  # Kernels read it as they work.
        for _ in range(5):
            with pytest.raises(error):
                while True:
                    solver.set_diagonal(np.diag(P).copy())
        monkeypatch.undo()
        assert thread_count() == 3 and solver.set_diagonal(np.diag(P).copy()) == 0
        np.testing.assert_allclose(solver.solution(P @ x), x)
    for _ in range(3000):
        if running_workers():
            time.sleep(0.01)
    assert not running_workers()
