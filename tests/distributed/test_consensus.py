import _thread
import os
import subprocess
import sys
import threading
from pathlib import Path

import cloudpickle
import cvxpy as cp
import numpy as np
import pytest
from distributed import Client, LocalCluster

from cvxpy_lagrange.distributed import solve_consensus

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


def lasso(seed):
    rng, w = np.random.default_rng(seed), cp.Variable(10, name="w")
    X = rng.normal(size=(15, 10))
    y = X[:, :3].sum(axis=1) + rng.normal(size=15)
    return cp.Problem(cp.Minimize(cp.sum_squares(X @ w - y) + 3 * cp.norm1(w) + 1)), w


def logistic(seed):
    rng, w = np.random.default_rng(seed), cp.Variable(4)
    X = rng.normal(size=(40, 4))
    signs = np.sign(X.sum(axis=1) + rng.logistic(size=40))
    return cp.Problem(cp.Minimize(cp.sum(cp.logistic(-cp.multiply(signs, X @ w))))), w


def two_stage(seed):
    rng = np.random.default_rng(seed)
    capacity, shipped = (
        cp.Variable(3, nonneg=True),
        cp.Variable((3, 4), nonneg=True, name="shipped"),
    )
    limits = [cp.sum(shipped, axis=1) <= capacity, cp.sum(shipped, axis=0) <= rng.uniform(1, 9, 4)]
    profit = cp.sum(cp.multiply(rng.uniform(1, 4, (3, 4)), shipped)) - [1, 1.2, 1.4] @ capacity
    return cp.Problem(cp.Maximize(profit), [*limits, cp.sum(capacity) <= 18]), capacity


def interval(ends):
    w, private = cp.Variable(2), cp.Variable()
    cost = cp.square(w[1] - 1) + ends[2] * private
    return cp.Problem(cp.Minimize(cost), [w[0] >= ends[0], w[0] <= ends[1], private >= 0]), w


def endless(_):
    """A PSD block that takes far longer than any test waits."""
    rng, X = np.random.default_rng(0), cp.Variable((400, 400), symmetric=True)
    cost = cp.sum(cp.multiply(rng.normal(size=X.shape), X))
    return cp.Problem(cp.Minimize(cost), [X >> 0, cp.diag(X) == 1]), X[0, 1:3]


def travelling(function):
    """A copy that is pickled by value, since workers cannot import this module."""
    copy = type(function)(function.__code__, {"cp": cp, "np": np, "__name__": "__main__"})
    return cloudpickle.loads(cloudpickle.dumps(copy))


def on_one_machine(shard, pieces):
    problems, shared = zip(*map(shard, pieces), strict=True)
    total = sum(problems[1:], problems[0])
    whole = cp.Problem(total.objective, [*total.constraints, *(w == shared[0] for w in shared)])
    return whole.solve(solver=cp.CLARABEL), shared[0].value, problems


def assert_agrees(result, shard, pieces):
    value, x, _ = on_one_machine(shard, pieces)
    assert result.status == "optimal"
    assert result.value == pytest.approx(value, rel=1e-4)
    np.testing.assert_allclose(result.x, x, atol=1e-4, rtol=1e-4)


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, scheduler_port=0, **LOOPBACK) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.mark.parametrize("shard", [lasso, logistic, two_stage])
def test_agreement_with_one_machine(client, shard):
    result = solve_consensus(travelling(shard), range(5), client=client, history=True)
    assert_agrees(result, shard, range(5))
    assert result.history["objective"][-1] == result.value
    if shard is two_stage:
        own = on_one_machine(shard, range(5))[2][3].var_dict["shipped"].value
        np.testing.assert_allclose(result.variables(3)["shipped"], own, atol=1e-3)


def test_each_shard_is_built_once_from_its_future(client, tmp_path):
    build = travelling(lasso)

    def counted(seed):
        with open(tmp_path / "built", "a") as log:
            print(seed, file=log)
        return build(seed)

    pieces = client.map(abs, range(4), pure=False)
    assert_agrees(solve_consensus(counted, pieces, client=client), lasso, range(4))
    assert sorted((tmp_path / "built").read_text().split()) == ["0", "1", "2", "3"]


@pytest.mark.parametrize(
    ("pieces", "status", "reason"),
    [
        ([(0, 2, 1), (3, 1, 1)], "infeasible", "Piece 1 is infeasible"),
        ([(0, 1, 1), (-9, 9, 1), (1.1, 3, 1)], "infeasible", "Pieces 0, 2 allow no common"),
        ([(0, 1, -1), (2, 3, 1)], "infeasible", "no common"),
        ([(0, 2, -1), (1, 3, 1)], "unbounded", "Piece 0 is unbounded"),
        ([(0, 1e3, 1), (1e3, 2e3, 1)], "optimal", "within the tolerance"),
    ],
)
def test_statuses(client, pieces, status, reason):
    result = solve_consensus(travelling(interval), pieces, client=client)
    assert result.status == status and reason in result.reason


def test_an_exception_names_its_piece(client):
    with pytest.raises(RuntimeError, match=r"piece 1 \('no/such.csv'\) failed: TypeError"):
        solve_consensus(travelling(lasso), [0, "no/such.csv"], client=client)
    with pytest.raises(RuntimeError, match="must return"):
        solve_consensus(abs, [0], client=client)
    with pytest.raises(ValueError, match="piece 1 shares shape"):
        solve_consensus(
            lambda n: (cp.Problem(cp.Minimize(0)), cp.Variable(n)), [2, 3], client=client
        )


def solving(client):
    def in_solver():
        frames = sys._current_frames().values()
        return any("cvxpy_lagrange/solver/" in frame.f_code.co_filename for frame in frames)

    return any(client.run(in_solver).values())


def test_a_time_limit_and_an_interrupt_leave_nothing_running(client):
    result = solve_consensus(travelling(endless), range(2), client=client, time_limit=3)
    assert result.status == "user_limit" and not solving(client)

    def interrupt():
        while not solving(client):
            pass
        _thread.interrupt_main()

    threading.Thread(target=interrupt, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        solve_consensus(travelling(endless), range(2), client=client, time_limit=60)
    assert not solving(client)


def test_a_killed_worker_changes_nothing(client):
    def kill(progress):
        if progress.iteration == 4:
            os.kill(min(client.run(os.getpid).values()), 9)

    before = set(client.run(os.getpid).values())
    result = solve_consensus(travelling(lasso), range(4), client=client, callback=kill)
    assert_agrees(result, lasso, range(4))
    assert set(client.run(os.getpid, on_error="ignore").values()) != before


def test_a_scheduler_and_a_worker_as_separate_processes(tmp_path):
    dask, address = (
        Path(sys.executable).with_name("dask"),
        ["--scheduler-file", tmp_path / "at.json"],
    )
    quiet = [
        *address,
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
    ]
    commands = (
        ["scheduler", *quiet, "--port", "0"],
        ["worker", *quiet, "--nthreads", "2", "--no-nanny"],
    )
    processes = [subprocess.Popen([dask, *command], cwd=tmp_path) for command in commands]
    try:
        with Client(scheduler_file=str(address[1]), set_as_default=False) as client:
            result = solve_consensus(travelling(logistic), range(3), client=client, time_limit=60)
        assert_agrees(result, logistic, range(3))
    finally:
        for process in processes:
            process.kill()
            process.wait()
