"""Each compiled method against the paper's own lines, iterate by iterate."""

from itertools import islice

import numpy as np
import pytest

from cvxpy_lagrange.cones.nonnegative import Nonnegative
from cvxpy_lagrange.core.penalty import Penalty
from cvxpy_lagrange.core.quadratic import QuadraticBlock
from cvxpy_lagrange.core.steps import Iteration
from cvxpy_lagrange.core.subproblem import SeparableBlock
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.operator import compressed
from cvxpy_lagrange.linalg.saddle import saddle_solver
from cvxpy_lagrange.terms.term import Indicator

import literal

CASES = [
    ("P1", [7], (), False),
    ("P1", [7], (), True),
    ("P1", [7], (0,), True),
    ("P2", [3, 6], (), False),
    ("P2", [3, 6], (0,), True),
    ("P2", [5, 3], (1,), False),
    ("P2", [5, 6], (1,), True),
    ("P3", [3, 9], (), False),
    ("P3", [2, 5, 3, 9], (0,), False),
]


@pytest.mark.parametrize("gamma", [1.0, 0.97, 0.6, 2.0])
@pytest.mark.parametrize("rate", ["1/k", "1/k^2"])
@pytest.mark.parametrize("multiplier", ["once", "twice"])
@pytest.mark.parametrize(("form", "sizes", "nonsmooth", "linearize"), CASES)
def test_iterates_are_the_papers(form, sizes, nonsmooth, linearize, multiplier, rate, gamma):
    problem, rng = literal.known(sizes, nonsmooth=nonsmooth), np.random.default_rng(1)
    x0, dual0 = [rng.normal(size=n) for n in sizes], rng.normal(size=4)
    options = {"form": form, "multiplier": multiplier, "rate": rate, "gamma": gamma, "tau": 0.7}
    if (gamma > 1 and form != "P1") or (form, rate, gamma) == ("P3", "1/k^2", 0.6):
        with pytest.raises(ValueError, match="gamma"):
            literal.compiled(problem, x0, dual0, **options)
        return
    iteration = literal.compiled(problem, x0, dual0, linearize=linearize, **options)
    extra = {} if form == "P3" else {"linearize": linearize}
    if rate == "1/k^2" and (form == "P2" or linearize):
        extra["sigma"] = np.linalg.eigvalsh(problem.terms[-1].P)[0]
    steps = literal.schedule(rate, 0.7, iteration.penalty.beta, form == "P3")
    run = literal.METHODS[form](problem, x0, dual0, steps, multiplier == "twice", gamma, **extra)
    for x, lam in islice(run, 30):
        iteration.advance(1)
        for block, expected in zip(iteration.blocks, x, strict=True):
            np.testing.assert_allclose(block.x, expected, atol=1e-9)
        np.testing.assert_allclose(iteration.multiplier(), lam, atol=1e-7)


def test_the_conic_step_is_algorithm_2_with_proximal_terms_and_row_weights():
    rng, sigma, beta = np.random.default_rng(0), 1e-6, 0.7
    A, root, q, b = (rng.normal(size=shape) for shape in ((8, 5), (3, 5), 5, 8))
    P, penalty = root.T @ root, Penalty(8, beta, np.ones(8, np.int32))
    penalty.reweigh(rng.normal(size=8), rng.normal(size=8))
    matrices = compressed(P, "P"), compressed(A, "A"), compressed(A.T, "A")
    solver = saddle_solver(*matrices, "direct", Deadline())
    blocks = [
        QuadraticBlock(matrices[0], q, *matrices[1:], solver, penalty, True),
        SeparableBlock([Indicator(Nonnegative(8))], penalty),
    ]
    iteration = Iteration(blocks, b, penalty, form=2, twice=False, accelerated=False, gamma=1)
    x = x_old = np.zeros(5)
    s = s_old = lam = np.zeros(8)
    iteration.start([x, s], lam, 1 / 3)
    for before, tau, beta_k, _, _ in islice(literal.schedule("1/k", 0.5, beta), 100):
        R, lean = beta_k * penalty.weights(), tau * (1 - before) / before
        lam_hat = lam + (1 - tau) * R * (A @ x + s - b)
        x_hat, s_hat, x_old, s_old = x + lean * (x - x_old), s + lean * (s - s_old), x, s
        H = P / tau + A.T * R @ A + sigma / tau * np.eye(5)
        pull = (1 - tau) / tau * P @ x + sigma / tau * x_hat + A.T @ (lam_hat - R * (s_hat - b))
        x = np.linalg.solve(H, pull - q)
        s = np.maximum(b - A @ x + lam_hat / R, 0)
        lam = lam - R * (A @ (x - (1 - tau) * x_old) + s - (1 - tau) * s_old - tau * b)
        iteration.advance(1)
        np.testing.assert_allclose(np.r_[blocks[0].x, blocks[1].x], np.r_[x, s], atol=1e-8)
        # The multiplier scales an error in the iterate by βᵏ.
        np.testing.assert_allclose(iteration.multiplier(), lam, atol=1e-8 * R.max())


@pytest.mark.parametrize(
    ("form", "rate", "sizes"),
    [("P2", "1/k", [3, 6]), ("P2", "1/k^2", [3, 6]), ("P3", "1/k", [2, 3, 4])],
)
def test_twice_from_a_zero_multiplier_is_a_penalty_method(form, rate, sizes):
    problem, gamma = literal.known(sizes), 0.8
    terms, x = problem.terms, [np.ones(n) for n in sizes]
    options = {"form": form, "rate": rate, "multiplier": "twice", "gamma": gamma, "tau": 0.5}
    iteration = literal.compiled(problem, x, np.zeros(4), **options)
    sigma = np.linalg.eigvalsh(terms[-1].P)[0] * (rate == "1/k^2")
    bar = [term.A @ part for term, part in zip(terms, x, strict=True)]
    for _, tau, beta, _, _ in islice(literal.schedule(rate, 0.5, iteration.penalty.beta), 40):
        images = [(1 - tau) * t.A @ u + tau * v for t, u, v in zip(terms, x, bar, strict=True)]
        moves = [0] * (len(terms) + 1)
        for i, term in enumerate(terms):
            gram, rest = term.A.T @ term.A, sum(images) - images[i] - problem.b
            strong = sigma * (i > 0) * (1 - tau) / tau * gram / np.linalg.norm(gram, 2)
            new = term.argmin(beta * term.A.T @ rest, (beta * gram, 0 * x[i]), (strong, x[i]))
            moves[i] = bar[i] - term.A @ (new - (1 - tau) * x[i]) / tau
            x[i], images[i] = new, term.A @ new
        share = gamma if form == "P3" else 1
        bar = [v - share * (moves[i] - moves[i + 1]) for i, v in enumerate(bar)]
        iteration.advance(1)
        found = np.concatenate([block.x for block in iteration.blocks])
        np.testing.assert_allclose(found, np.concatenate(x), atol=1e-9)
        np.testing.assert_allclose(iteration.multiplier(), 0, atol=1e-7)
