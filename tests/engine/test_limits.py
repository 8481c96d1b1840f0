"""Set-up heeds the time limit. The clock here is a fake, so nothing depends on speed."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

from cvxpy_lagrange import Block, BlockProblem, Cones, Solver, prox
from cvxpy_lagrange.linalg import deadline, operator
from cvxpy_lagrange.reductions import faces, hermitian, restriction, sparsity

from sample_models import OURS


def with_faces(count):
    blocks = [cp.Variable((14, 14), PSD=True) for _ in range(count)]
    rows = [row for X in blocks for row in (cp.sum(X) == 0, cp.diag(X) == 1)]
    return cp.Problem(cp.Minimize(sum(X[0, 1] for X in blocks)), rows)


def with_complex_blocks(count):
    blocks = [cp.Variable((7, 7), hermitian=True) for _ in range(count)]
    rows = [row for X in blocks for row in (X >> 0, cp.trace(X) == 1)]
    return cp.Problem(cp.Minimize(sum(cp.imag(X[0, 1]) for X in blocks)), rows)


def with_bands(count):
    t, band = cp.Variable(count), np.eye(40, k=1) + np.eye(40, k=-1)
    return cp.Problem(cp.Minimize(cp.sum(t)), [each * np.eye(40) >> band for each in t])


def expire_in(monkeypatch, owner, name):
    """Make time run out in the first call of this function. Returns a list of its calls."""
    calls, function = [], getattr(owner, name)

    def counted(*arguments):
        calls.append(name)
        return function(*arguments)

    monkeypatch.setattr(owner, name, counted)
    monkeypatch.setattr(deadline, "perf_counter", lambda: 1e3 * len(calls))
    return calls


@pytest.mark.parametrize(
    ("model", "owner", "step"),
    [
        (with_faces, faces, "spectrum"),
        (with_faces, restriction.Restriction, "to"),
        (with_faces, restriction.Restriction, "mixing"),
        (with_complex_blocks, hermitian, "_may_be_embedding"),
        (with_bands, sparsity, "_decomposed"),
    ],
)
def test_a_search_of_psd_blocks_stops_at_the_next_block(monkeypatch, model, owner, step):
    calls, problem = expire_in(monkeypatch, owner, step), model(6)
    problem.solve(solver=OURS, time_limit=10)
    assert (problem.status, len(calls)) == (cp.USER_LIMIT, 1)


@pytest.mark.parametrize("size", [50, 3000])
def test_a_spectral_estimate_stops_at_the_next_product(monkeypatch, size):
    class Chain:
        matrix = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(size, size))

        def times(self, v):
            return self.matrix @ v

    calls = expire_in(monkeypatch, Chain, "times")
    with deadline.in_force(deadline.Deadline(10)), pytest.raises(deadline.OutOfTime):
        operator.extreme_eigenvalue(size, Chain().times, False)
    assert len(calls) <= 2


def test_both_interfaces_put_their_limit_on_spectral_estimates(monkeypatch):
    A = np.random.default_rng(0).normal(size=(30, 40))
    calls = expire_in(monkeypatch, operator, "timed")
    monkeypatch.setattr(np.linalg, "eigvalsh", None)  # It would follow the products.
    blocks = BlockProblem([Block(prox.L1(), A)], np.ones(30))
    for solver in blocks, Solver.from_qp(np.eye(40), np.ones(40), A, l=1):
        calls.clear()
        result = solver.solve(linearize=True, time_limit=10)
        assert (result.status, len(calls)) == ("user_limit", 1)


@pytest.mark.parametrize("model", [with_faces, with_complex_blocks, with_bands])
def test_time_may_run_out_at_any_check(monkeypatch, model):
    problem = model(2)
    value, statuses = problem.solve(solver=OURS), set()
    for checks in range(1, 60):
        monkeypatch.setattr(deadline, "perf_counter", itertools.count().__next__)
        problem.solve(solver=OURS, time_limit=checks, warm_start=False)
        statuses.add(problem.status)
        assert problem.solve(solver=OURS) == pytest.approx(value, abs=1e-4)
    assert cp.USER_LIMIT in statuses


def test_many_bounds_on_one_variable_are_read_once():
    """Each is tighter than the last. Quadratic work would take minutes."""
    slopes = np.linspace(1, 2, 600_000)[:, None]
    solver = Solver(None, [-1], sp.csc_array(slopes), np.ones(slopes.size), Cones(0, slopes.size))
    assert solver.solve().value == pytest.approx(-0.5)
