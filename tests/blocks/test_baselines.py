"""Textbook ADMM and ALM, and the multiplier in the callback."""

import numpy as np
import pytest
from scipy.linalg import block_diag

from cvxpy_lagrange import Block, BlockProblem, prox

import literal


def quadratics(sizes):
    rng = np.random.default_rng(0)
    terms = [
        (np.diag(rng.uniform(1, 2, n)), rng.normal(size=n), rng.normal(size=(4, n))) for n in sizes
    ]
    b = rng.normal(size=4)
    return terms, b, BlockProblem([Block(prox.Quadratic(P, q), A) for P, q, A in terms], b)


def gauss_seidel(terms, b, beta, gamma):
    x, dual = [np.zeros(q.size) for _, q, _ in terms], np.zeros(b.size)
    while True:
        for i, (P, q, A) in enumerate(terms):
            rest = b + A @ x[i] - sum(term[2] @ part for term, part in zip(terms, x, strict=True))
            x[i] = np.linalg.solve(P + beta * A.T @ A, A.T @ (dual + beta * rest) - q)
        residual = sum(term[2] @ part for term, part in zip(terms, x, strict=True)) - b
        dual = dual - gamma * beta * residual
        yield np.concatenate(x), dual


@pytest.mark.parametrize("gamma", [None, 1.5])
@pytest.mark.parametrize(
    ("baseline", "sizes"), [("alm", [6]), ("alm", [3, 5]), ("admm", [3, 5]), ("admm", [2, 3, 4])]
)
def test_the_iterates_are_the_textbooks(baseline, sizes, gamma):
    (terms, b, problem), told = quadratics(sizes), []
    problem.solve(baseline=baseline, beta=0.3, gamma=gamma, max_iter=12, callback=told.append)
    if baseline == "alm":
        P, q, A = zip(*terms, strict=True)
        terms = [(block_diag(*P), np.concatenate(q), np.hstack(A))]
    assert len(told) == 12 and [part.size for part in told[0].x] == sizes
    for progress, (x, dual) in zip(told, gauss_seidel(terms, b, 0.3, gamma or 1), strict=False):
        np.testing.assert_allclose(np.concatenate(progress.x), x, atol=1e-6)
        np.testing.assert_allclose(progress.multiplier, dual, atol=1e-6)


@pytest.mark.parametrize("linearize", [False, True])
@pytest.mark.parametrize("baseline", ["admm", "alm"])
def test_a_baseline_solves_a_nonsmooth_problem(baseline, linearize):
    known = literal.known([3, 6], nonsmooth=(1,))
    result = known.problem().solve(baseline=baseline, linearize=linearize)
    assert result.status == "optimal"
    np.testing.assert_allclose(np.concatenate(result.x), np.concatenate(known.x), atol=1e-4)


def test_admm_diverges_on_three_blocks_where_p3_converges():
    """The example of Chen, He, Ye and Yuan (2016)."""
    columns = np.array([[1, 1, 1], [1, 1, 2], [1, 2, 2]])[:, :, None]
    problem = BlockProblem([Block(prox.Zero(), column) for column in columns], np.zeros(3))
    options = {"x0": [[1], [1], [1]], "max_iter": 1000}
    assert abs(problem.solve(baseline="admm", **options).dual).max() > 1e6
    assert abs(np.array(problem.solve(**options).x)).max() < 1e-4


@pytest.mark.parametrize("multiplier", ["once", "twice"])
def test_the_callback_has_the_papers_multiplier(multiplier):
    known, told = literal.known([3, 6]), []
    options = {"beta": 2, "tau": 0.7, "restart": False, "max_iter": 8}
    known.problem().solve(multiplier=multiplier, callback=told.append, **options)
    start, steps = [np.zeros(3), np.zeros(6)], literal.schedule("1/k", 0.7, 2, False)
    run = literal.METHODS["P2"](known, start, np.zeros(4), steps, multiplier == "twice", 1)
    assert len(told) == 8 and len(told[0]) == 10
    for progress, (_, expected) in zip(told, run, strict=False):
        np.testing.assert_allclose(progress.multiplier, expected, atol=1e-9)


@pytest.mark.parametrize(
    ("sizes", "options", "cause"),
    [
        ([6], {"baseline": "admm"}, "at least two blocks"),
        ([6], {"baseline": "alm", "rate": "1/k^2"}, "has no rate"),
        ([3, 5], {"baseline": "admm", "restart": True}, "has no restart"),
        ([3, 5], {"baseline": "admm", "gamma": 1.7}, r"1\.618\] for textbook ADMM"),
        ([3, 5], {"baseline": "pdhg"}, "'admm', 'alm'"),
    ],
)
def test_what_a_baseline_lacks_is_refused(sizes, options, cause):
    with pytest.raises(ValueError, match=cause):
        quadratics(sizes)[2].solve(**options)
