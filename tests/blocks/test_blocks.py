import pickle

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from cvxpy_lagrange import Block, BlockProblem, prox

import literal

RNG = np.random.default_rng(0)
X, Y, D = RNG.normal(size=(20, 8)), RNG.normal(size=20), np.diff(np.eye(8), axis=0)


def fused_lasso(A=D):
    return BlockProblem([Block(prox.LeastSquares(X, Y), A), Block(prox.L1(2), -1)], np.zeros(7))


@pytest.mark.parametrize("multiplier", ["once", "twice"])
@pytest.mark.parametrize("rate", ["1/k", "1/k^2"])
@pytest.mark.parametrize(
    ("sizes", "nonsmooth", "options"),
    [
        ([7], (), {}),
        ([12], (0,), {}),
        ([12], (0,), {"linearize": True}),
        ([3, 6], (), {}),
        ([6, 3], (0, 1), {}),
        ([3, 6], (1,), {"linearize": True}),
        ([3, 9], (), {"form": "P3"}),
        ([2, 3, 9], (0, 1), {}),
        ([6, 5, 9], (0, 1), {"linearize": "all"}),
    ],
)
def test_restarts_reach_the_solution_and_its_dual(sizes, nonsmooth, options, rate, multiplier):
    known = literal.known(sizes, nonsmooth=nonsmooth)
    result = known.problem().solve(rate=rate, multiplier=multiplier, **options)
    assert result.status == "optimal" and result.iterations < 10_000
    assert result.value == pytest.approx(known.value(known.x), abs=1e-4)
    np.testing.assert_allclose(np.concatenate(result.x), np.concatenate(known.x), atol=1e-4)
    np.testing.assert_allclose(result.dual, known.dual, atol=1e-4)


@pytest.mark.parametrize(
    ("A", "options"),
    [
        (D, {}),
        (np.asfortranarray(D).astype(np.float32), {}),
        (D.astype(int).tolist(), {}),
        (sp.coo_matrix(D), {"linear_solver": "cg"}),
        (aslinearoperator(D), {}),
        (aslinearoperator(D), {"linearize": "all"}),
    ],
)
def test_every_kind_of_matrix(A, options):
    w = cp.Variable(8)
    cp.Problem(cp.Minimize(cp.sum_squares(X @ w - Y) / 2 + 2 * cp.norm1(D @ w))).solve(cp.CLARABEL)
    result = fused_lasso(A).solve(**options)
    assert result.status == "optimal"
    np.testing.assert_allclose(result.x[0], w.value, atol=1e-4)


class Hidden:
    """A quadratic that the block cannot recognise."""

    def __init__(self, function):
        self.value, self.prox = function.value, function.prox


def test_the_inner_method_and_cg_follow_the_exact_steps():
    options = {"restart": False, "max_iter": 30}
    exact = fused_lasso().solve(**options)
    hidden = BlockProblem([Block(Hidden(prox.LeastSquares(X, Y)), D), exact_l1()], np.zeros(7))
    for problem in (hidden, fused_lasso(aslinearoperator(D))):
        np.testing.assert_allclose(problem.solve(**options).x[0], exact.x[0], atol=1e-7)


def exact_l1():
    return Block(prox.L1(2), -1)


@pytest.mark.parametrize("scale", [1e-3, 1e3])
def test_the_penalty_adapts_to_the_data(scale):
    blocks = [Block(prox.LeastSquares(X, Y), scale * D), Block(prox.L1(2), -scale)]
    result = BlockProblem(blocks, np.zeros(7)).solve(eps_abs=1e-9)
    assert result.status == "optimal" and result.iterations < 1000
    assert result.value == pytest.approx(fused_lasso().solve().value, rel=1e-5)


def test_a_feasible_start_is_not_taken_for_a_solution():
    result = fused_lasso().solve(beta=1e9, restart=False, max_iter=50)
    assert np.abs(D @ result.x[0] - result.x[1]).max() < 1e-7 and result.status == "user_limit"


def test_history_callback_and_starting_points():
    problem = pickle.loads(pickle.dumps(fused_lasso()))
    plain, watched = problem.solve(), problem.solve(history=True)
    np.testing.assert_array_equal(plain.x[0], watched.x[0])
    assert plain.history is None and watched.history["restarted"].any()
    assert list(watched.history["iteration"]) == list(range(1, plain.iterations + 1))
    assert watched.history["objective"][-1] == plain.value
    stopped = problem.solve(callback=lambda progress: progress.iteration == 3)
    assert (stopped.status, stopped.iterations) == ("user_limit", 3)
    assert problem.solve(x0=plain.x, dual0=plain.dual).iterations <= 10 < plain.iterations
    assert problem.solve(eps_abs=0, eps_rel=0, max_iter=777).iterations == 777
    assert problem.solve(time_limit=1e-9).status == "user_limit"


@pytest.mark.parametrize(
    ("sizes", "nonsmooth", "options", "message"),
    [
        ([7], (), {"gamma": 2.1}, r"gamma must lie in \(0, 2\]"),
        ([7], (), {"form": "P2"}, "takes two blocks"),
        ([7], (), {"rate": "1/k^2", "linearize": True, "beta": 9}, r"breaks \[G105\].*at most"),
        ([3, 6], (), {"rate": "1/k^2", "beta": 9}, r"breaks \[G56\].*at most"),
        ([3, 3, 9], (), {"rate": "1/k^2", "beta": 1e-3}, r"breaks \[G79\].*must lie in"),
        ([3, 3, 2], (), {"rate": "1/k^2"}, "full row rank"),
        ([3, 3, 9], (2,), {"rate": "1/k^2"}, "Lipschitz gradient"),
        ([3, 3, 9], (), {"linearize": True}, "outside its theorems"),
        ([3, 6], (), {"x0": [np.zeros(3)]}, "x0 must be"),
        ([3, 6], (), {"dual0": np.zeros(3)}, "dual0 must"),
        ([3, 6], (), {"restarts": False}, "Did you mean 'restart'"),
    ],
)
def test_a_bad_request_names_what_would_do(sizes, nonsmooth, options, message):
    with pytest.raises(ValueError, match=message):
        literal.known(sizes, nonsmooth=nonsmooth).problem().solve(**options)


class Faulty(prox.Function):
    def __init__(self, answer):
        self.prox = lambda v, step: answer(v)


@pytest.mark.parametrize(
    ("blocks", "error", "message"),
    [
        (lambda: [Block(Faulty(lambda v: v * np.nan))], ValueError, "Faulty.prox contains NaN"),
        (lambda: [Block(Faulty(lambda v: v[1:]))], ValueError, "Faulty.prox has shape"),
        (lambda: [Block(Faulty(lambda v: None))], TypeError, "real numbers"),
        (lambda: [Block(Faulty(lambda v: 1 / 0))], ZeroDivisionError, "division"),
        (lambda: [Block(prox.L1(), X)], ValueError, "20 rows, but b has 7"),
        (lambda: [Block(prox.L1(np.ones(3)), D)], ValueError, "8 columns; its function takes 3"),
        (lambda: [Block(prox.L1(), D.astype(str))], TypeError, "real numbers"),
        (lambda: [Block(prox.L1(), np.ones(7))], ValueError, "two-dimensional"),
        (lambda: [Block(prox.L1(), sp.csr_array(D * np.nan))], ValueError, "NaN"),
        (lambda: [Block(prox.L1)], TypeError, "instance"),
        (lambda: [Block(abs)], TypeError, "needs value"),
        (list, TypeError, "at least one"),
        (
            lambda: [Block(prox.L1(), LinearOperator((7, 7), abs, lambda v: v * np.nan))],
            ValueError,
            "rmatvec contains NaN",
        ),
    ],
)
def test_bad_blocks_raise_and_never_crash(blocks, error, message):
    with pytest.raises(error, match=message):
        BlockProblem(blocks(), np.ones(7)).solve()


def test_corrupt_sparse_indices_are_refused():
    A = sp.csr_array(D)
    A.indices[0] = 10**6
    with pytest.raises(ValueError, match="ind"):
        fused_lasso(A)


def shifted(kind, s):
    """A problem whose variables are moved by s, with the same optimal value for every s."""
    near, ones = prox.LeastSquares(None, s + 3 * Y[:8]), np.ones(8)
    box = prox.Box(s - 1, s + 1)
    if kind == "box":
        return BlockProblem([Block(near), Block(box, -1)], 0 * ones)
    if kind == "three":
        return BlockProblem([Block(prox.L1()), Block(box), Block(near)], 2 * s * ones)
    if kind == "sum":
        return BlockProblem([Block(near, [ones])], [8 * s + 1])
    pinned = prox.Box(np.r_[s, -ones / 10], np.r_[s, ones / 10])
    A = np.vstack([0 * ones, np.eye(8)])
    fit = Block(prox.LeastSquares(X, Y), aslinearoperator(A) if kind == "operator" else A)
    return BlockProblem([fit, Block(pinned, -1)], np.r_[-s, 0 * ones])


@pytest.mark.parametrize("shift", [1e6, 1e9])
@pytest.mark.parametrize("kind", ["box", "three", "sum", "one far row", "operator"])
def test_the_origin_does_not_change_the_answer(kind, shift):
    near, far = shifted(kind, 0).solve(), shifted(kind, shift).solve()
    assert near.status == far.status == "optimal"
    assert far.value == pytest.approx(near.value, rel=1e-4, abs=1e-4)


def test_a_contradiction_far_from_the_origin_is_not_optimal():
    result = BlockProblem([Block(prox.Zero(), [[1], [1]])], [1e9, 1e9 + 1]).solve()
    assert result.status == "optimal_inaccurate" and "contradict" in result.reason
    assert result.iterations < 10_000


def test_a_step_lost_in_rounding_is_not_taken_for_a_solution():
    blocks = [Block(prox.Linear(1)), Block(prox.Box(1e9, 1e9 + 9), -1)]
    result = BlockProblem(blocks, [0]).solve(beta=2.0**30, x0=[[1e9 + 5]] * 2, max_iter=20)
    assert result.status == "user_limit"


def test_a_relative_tolerance_alone_passes_rows_of_zeros():
    assert fused_lasso().solve(eps_abs=0).status == "optimal"
