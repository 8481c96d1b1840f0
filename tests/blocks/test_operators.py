"""Least squares on a LinearOperator, a block's own solve, and separable sums."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from cvxpy_lagrange import Block, BlockProblem, prox

RNG = np.random.default_rng(0)
X, Y, D = RNG.normal(size=(20, 8)), RNG.normal(size=20), np.diff(np.eye(8), axis=0)


def exact(rhs, rho):
    return np.linalg.solve(3 * X.T @ X + rho * D.T @ D, rhs)


def jacobi(rhs, rho):
    return rhs / np.diag(3 * X.T @ X + rho * D.T @ D)


def fused_lasso(M=X, A=D, **own):
    first = Block(prox.LeastSquares(M, Y, 3), A, **own)
    return BlockProblem([first, Block(prox.ElasticNet(6, 1), -1)], np.zeros(7))


def with_adjoint(M, adjoint):
    return LinearOperator(M.shape, M.dot, adjoint.dot, dtype=M.dtype)


def minimiser(cost, constraints=lambda w: []):
    w = cp.Variable(8)
    cp.Problem(cp.Minimize(cost(w)), constraints(w)).solve(cp.CLARABEL)
    return w.value


WAYS = [{}, {"solve": exact}, {"preconditioner": jacobi}]


@pytest.mark.parametrize("own", WAYS)
@pytest.mark.parametrize("wrap", [np.array, aslinearoperator])
@pytest.mark.parametrize("options", [{}, {"rate": "1/k^2"}, {"linearize": "all"}])
def test_every_way_to_solve_a_quadratic_block_finds_the_solution(own, wrap, options):
    expected = minimiser(
        lambda w: 1.5 * cp.sum_squares(X @ w - Y) + 6 * cp.norm1(D @ w) + cp.sum_squares(D @ w) / 2
    )
    result = pickle.loads(pickle.dumps(fused_lasso(wrap(X), wrap(D), **own))).solve(**options)
    assert result.status == "optimal"
    np.testing.assert_allclose(result.x[0], expected, atol=1e-4)


@pytest.mark.parametrize("own", WAYS)
def test_each_takes_the_published_steps(own):
    options = {"restart": False, "max_iter": 30, "multiplier": "twice"}
    found = fused_lasso(aslinearoperator(X), **own).solve(**options)
    np.testing.assert_allclose(found.x[0], fused_lasso().solve(**options).x[0], atol=1e-9)


def test_a_good_preconditioner_saves_products():
    def products(**own):
        calls = []
        M = LinearOperator(X.shape, lambda v: calls.append(1) or X @ v, X.T.dot, dtype=float)
        fused_lasso(M, **own).solve(restart=False, max_iter=20)
        return len(calls)

    assert products(solve=exact) < products(preconditioner=exact) < products() / 2


def test_a_solve_sees_few_values_of_rho_and_may_overwrite_its_argument():
    seen = set()

    def in_place(rhs, rho):
        seen.add(rho)
        rhs[:] = exact(rhs, rho)
        return rhs

    result = fused_lasso(solve=in_place).solve(eps_abs=1e-10, eps_rel=1e-10)
    np.testing.assert_allclose(result.x[0], fused_lasso().solve().x[0], atol=1e-5)
    assert len(seen) < result.iterations / 5


@pytest.mark.parametrize(
    ("make", "error", "cause"),
    [
        (lambda: fused_lasso(solve=jacobi), ValueError, "pass it as the preconditioner"),
        (lambda: fused_lasso(solve=lambda r, rho: exact(r, 1 / rho)), ValueError, "P . rho"),
        (lambda: fused_lasso(solve=lambda r, rho: r[1:]), ValueError, "solve has shape"),
        (lambda: fused_lasso(preconditioner=lambda r, rho: r * np.nan), ValueError, "NaN"),
        (lambda: fused_lasso(solve=exact, preconditioner=exact), ValueError, "not both"),
        (lambda: fused_lasso(solve=np.eye(8)), TypeError, r"function of \(rhs, rho\)"),
        (lambda: fused_lasso(solve=lambda r: r), TypeError, r"function of \(rhs, rho\)"),
        (lambda: fused_lasso(solve=aslinearoperator(np.eye(8))), TypeError, "function of"),
        (lambda: fused_lasso(preconditioner=lambda r, rho: 0 * r), ValueError, "definite"),
        (lambda: fused_lasso(M=with_adjoint(X, 2 * X.T)), ValueError, "M's rmatvec must be"),
        (lambda: fused_lasso(A=with_adjoint(D, D.T[::-1])), ValueError, "A's rmatvec must be"),
        (lambda: fused_lasso(M=with_adjoint(1j * X, 1j * X.T)), ValueError, "conjugate"),
        (lambda: fused_lasso(A=LinearOperator(D.shape, D.dot)), ValueError, "needs an rmatvec"),
        (lambda: Block(prox.L1(), solve=exact), TypeError, "not L1"),
        (lambda: prox.LeastSquares(aslinearoperator(D), Y), ValueError, "7 rows"),
        (lambda: prox.Quadratic(aslinearoperator(np.eye(2))), ValueError, "a LinearOperator"),
        (lambda: prox.SeparableSum([]), ValueError, "at least one"),
        (lambda: prox.SeparableSum(prox.L1()), TypeError, "must be a list"),
        (lambda: prox.SeparableSum([prox.L1, prox.L2], [1, 1]), TypeError, "instance"),
        (lambda: prox.SeparableSum([prox.L1([1]), prox.L2()]), ValueError, "1 takes any length"),
        (lambda: prox.SeparableSum([prox.L1(), prox.L2()], [2]), ValueError, "but 1 sizes"),
        (lambda: prox.SeparableSum([prox.L1([1, 1])], [3]), ValueError, "takes 2 entries"),
        (lambda: prox.SeparableSum([prox.L1()], [3]).value([1]), ValueError, "3 entries"),
    ],
)
def test_mistakes_are_named(make, error, cause):
    with pytest.raises(error, match=cause):
        make().solve()


def test_an_operator_has_the_constants_and_the_prox_of_its_matrix():
    given, hidden = prox.LeastSquares(X, Y, 3), prox.LeastSquares(aslinearoperator(X), Y, 3)
    assert hidden.strong_convexity == pytest.approx(given.strong_convexity)
    assert hidden.lipschitz == pytest.approx(given.lipschitz)
    assert hidden.value(X[0]) == pytest.approx(given.value(X[0]))
    np.testing.assert_allclose(hidden.prox(X[0], 0.7), given.prox(X[0], 0.7), atol=1e-10)


def test_a_separable_sum_puts_three_terms_in_two_blocks():
    terms = [prox.LeastSquares(None, Y), prox.L1(2), prox.Box(-0.1, 1)]
    stacked = Block(prox.Zero(), np.vstack([X, D, np.eye(8)]))
    parts = Block(prox.SeparableSum(terms, [20, 7, 8]), -1)
    result = BlockProblem([stacked, parts], np.zeros(35)).solve()
    expected = minimiser(
        lambda w: cp.sum_squares(X @ w - Y) / 2 + 2 * cp.norm1(D @ w), lambda w: [w >= -0.1, w <= 1]
    )
    np.testing.assert_allclose(result.x[0], expected, atol=1e-4)


def test_a_separable_sum_has_the_worst_constants_of_its_parts():
    both = prox.SeparableSum([prox.LeastSquares(None, Y, 3), prox.Quadratic(5 * np.eye(2))])
    assert (both.size, both.strong_convexity, both.lipschitz) == (22, 3, 5)


@pytest.mark.parametrize("groups", [np.arange(6).reshape(2, 3).T, np.arange(6).reshape(3, 2)])
def test_groups_may_be_the_rows_of_a_matrix(groups):
    v, lengths = Y[:6], np.linalg.norm(Y[groups], axis=1, keepdims=True)
    assert prox.GroupL2(groups).value(v) == pytest.approx(lengths.sum())
    shrunk = v[groups] * np.maximum(1 - 0.7 / lengths, 0)
    np.testing.assert_allclose(prox.GroupL2(groups).prox(v, 0.7)[groups], shrunk)
