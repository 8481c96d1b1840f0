"""Tall and wide models, in which few rows or few variables decide the answer.

The size is the long side of the data.
"""

from __future__ import annotations

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from numpy.random import Generator

from models.resolves import Updates


def features(rng: Generator, rows: int, columns: int) -> np.ndarray:
    """Columns that share five factors, in units that differ by up to a hundred."""
    shared = rng.normal(size=(rows, 5)) @ rng.normal(size=(5, columns)) / 3
    return (shared + rng.normal(size=(rows, columns))) * 10 ** rng.uniform(-1, 1, columns)


def signal(rng: Generator, X: np.ndarray, used: int) -> np.ndarray:
    """A combination of a few columns, with a variance near 1."""
    chosen = X[:, rng.choice(X.shape[1], used, replace=False)]
    return chosen / chosen.std(axis=0) @ rng.normal(size=used) / np.sqrt(used)


def standardised(X: np.ndarray) -> np.ndarray:
    return (X - X.mean(axis=0)) / X.std(axis=0)


def support_vectors(rng: Generator, rows: int) -> cp.Problem:
    """A classifier with an intercept and explicit slacks."""
    X = features(rng, rows, 60)
    labels = np.sign(signal(rng, X, 20) + 0.3 * rng.normal(size=rows) + 0.4)
    w, intercept, slack = cp.Variable(60), cp.Variable(), cp.Variable(rows, nonneg=True)
    margins = cp.multiply(labels, X @ w + intercept) >= 1 - slack
    return cp.Problem(cp.Minimize(cp.sum_squares(w) / 2 + cp.sum(slack)), [margins])


def sparse_quantile(rng: Generator, rows: int) -> cp.Problem:
    """Regress on the first decile, with an ℓ₁ penalty."""
    X, w, intercept = standardised(features(rng, rows, 150)), cp.Variable(150), cp.Variable()
    r = 50 + 10 * signal(rng, X, 15) + 3 * rng.standard_t(3, rows) - X @ w - intercept
    return cp.Problem(cp.Minimize(cp.mean(cp.maximum(0.1 * r, -0.9 * r)) + 0.005 * cp.norm1(w)))


def minimax_fit(rng: Generator, rows: int) -> cp.Problem:
    """Make the largest residual least."""
    X = features(rng, rows, 50)
    y = signal(rng, X, 50) + rng.uniform(-1, 1, rows)
    return cp.Problem(cp.Minimize(cp.norm_inf(X @ cp.Variable(50) - y)))


def robust_fit(rng: Generator, rows: int) -> cp.Problem:
    """Huber's loss, where a tenth of the data is wild."""
    X = features(rng, rows, 80)
    y = signal(rng, X, 30) + rng.normal(size=rows) * np.where(rng.random(rows) < 0.1, 20, 0.2)
    return cp.Problem(cp.Minimize(cp.sum(cp.huber(X @ cp.Variable(80) - y, 0.3))))


def shortfall(rng: Generator, scenarios: int) -> cp.Problem:
    """The best return in money, with capped positions and a price on the expected shortfall."""
    returns = 0.01 * standardised(features(rng, scenarios, 80)) + rng.uniform(0, 1e-3, 80)
    held, level = cp.Variable(80), cp.Variable()
    risk = level + cp.mean(cp.pos(-returns @ held - level)) / 0.05
    rules = [cp.sum(held) == 1e6, held >= 0, held <= 1e5]
    return cp.Problem(cp.Maximize(returns.mean(axis=0) @ held - 0.2 * risk), rules)


def nearest_point(rng: Generator, rows: int) -> cp.Problem:
    """Project on a polytope with many faces."""
    A, x = rng.normal(size=(rows, 120)), cp.Variable(120)
    cost = cp.sum_squares(x - 3 * rng.normal(size=120))
    return cp.Problem(cp.Minimize(cost), [A @ x <= rng.uniform(5, 20, rows)])


def scenario_plan(rng: Generator, scenarios: int) -> cp.Problem:
    """A production plan that fits the capacity in every sampled scenario."""
    use = rng.uniform(0.5, 2, 70) * rng.lognormal(0, 0.4, (scenarios, 70))
    x = cp.Variable(70, nonneg=True)
    return cp.Problem(cp.Maximize(rng.uniform(1, 2, 70) @ x), [use @ x <= 5000])


def elastic_net(rng: Generator, columns: int) -> cp.Problem:
    """Least squares on 200 samples, with an intercept and both penalties."""
    X, w = standardised(features(rng, 200, columns)), cp.Variable(columns)
    r = X @ w + cp.Variable() - 5 - signal(rng, X, 10) - 0.3 * rng.normal(size=200)
    penalty = 0.05 * cp.norm1(w) + 0.02 * cp.sum_squares(w)
    return cp.Problem(cp.Minimize(cp.sum_squares(r) / 400 + penalty))


def gene_selection(rng: Generator, columns: int) -> cp.Problem:
    """Logistic regression on 200 samples, with an ℓ₁ penalty."""
    X, w = standardised(features(rng, 200, columns)), cp.Variable(columns)
    labels = np.sign(signal(rng, X, 8) + 0.3 * rng.normal(size=200))
    loss = cp.sum(cp.logistic(-cp.multiply(labels, X @ w + cp.Variable())))
    return cp.Problem(cp.Minimize(loss + 5 * cp.norm1(w)))


def sparse_margins(rng: Generator, columns: int) -> cp.Problem:
    """The hinge loss on 200 samples, with an ℓ₁ penalty."""
    X, w = standardised(features(rng, 200, columns)), cp.Variable(columns)
    labels = np.sign(signal(rng, X, 8) + 0.3 * rng.normal(size=200))
    loss = cp.sum(cp.pos(1 - cp.multiply(labels, X @ w + cp.Variable())))
    return cp.Problem(cp.Minimize(loss + 10 * cp.norm1(w)))


def recovery(rng: Generator, columns: int) -> cp.Problem:
    """Recover 20 spikes exactly from 200 measurements."""
    A, x = rng.normal(size=(200, columns)), cp.Variable(columns)
    return cp.Problem(cp.Minimize(cp.norm1(x)), [A @ x == signal(rng, A, 20)])


def unmixing(rng: Generator, columns: int) -> cp.Problem:
    """Explain a spectrum as a mixture from a large library."""
    library, share = rng.gamma(0.5, size=(150, columns)), cp.Variable(columns, nonneg=True)
    seen = library[:, :8] @ rng.dirichlet(np.ones(8)) + 0.02 * rng.normal(size=150)
    return cp.Problem(cp.Minimize(cp.sum_squares(library @ share - seen)), [cp.sum(share) == 1])


def survey_median(rng: Generator, rows: int) -> cp.Problem:
    """Median regression on ten categorical answers, which is sparse and of deficient rank."""
    answers = 30 * np.arange(10) + rng.integers(30, size=(rows, 10))
    X = sp.csr_array((np.ones(answers.size), answers.ravel(), 10 * np.arange(rows + 1)))
    y = X @ rng.normal(size=300) + rng.laplace(size=rows)
    return cp.Problem(cp.Minimize(cp.norm1(X @ cp.Variable(300) - y)))


def word_lasso(rng: Generator, columns: int) -> cp.Problem:
    """A lasso on sparse counts, with five columns to a row."""
    rows = columns // 5
    places = rng.integers(rows, size=40 * columns), np.arange(columns).repeat(40)
    X = sp.csc_array((rng.random(40 * columns), places), shape=(rows, columns))
    y, w = X[:, :50] @ rng.normal(0, 3, 50) + 0.3 * rng.normal(size=rows), cp.Variable(columns)
    weight = 0.1 * abs(X.T @ y).max()
    return cp.Problem(cp.Minimize(cp.sum_squares(X @ w - y) / 2 + weight * cp.norm1(w)))


def margin_path(rng: Generator, rows: int) -> tuple[cp.Problem, Updates]:
    """A classifier for ten weights of its loss."""
    X, w, weight = standardised(features(rng, rows, 60)), cp.Variable(60), cp.Parameter(nonneg=True)
    labels = np.sign(signal(rng, X, 20) + 0.5 * rng.normal(size=rows))
    cost = cp.sum_squares(w) + weight * cp.sum(cp.pos(1 - cp.multiply(labels, X @ w)))
    return cp.Problem(cp.Minimize(cost)), [{weight: value} for value in np.logspace(-2, 0, 10)]


def wide_path(rng: Generator, columns: int) -> tuple[cp.Problem, Updates]:
    """A lasso on 200 samples, for ten weights of its penalty."""
    X, w = standardised(features(rng, 200, columns)), cp.Variable(columns)
    y, weight = signal(rng, X, 10) + 0.3 * rng.normal(size=200), cp.Parameter(nonneg=True)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(X @ w - y) / 2 + weight * cp.norm1(w)))
    return problem, [{weight: value} for value in abs(X.T @ y).max() * np.logspace(-0.1, -1.5, 10)]


def tall_bounded(rng: Generator, rows: int) -> tuple[cp.Problem, Updates]:
    """Nonnegative least squares, for ten sets of observations."""
    X, w, y = features(rng, rows, 150), cp.Variable(150, nonneg=True), cp.Parameter(rows)
    clean = signal(rng, X, 100)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(X @ w - y)))
    return problem, [{y: clean + rng.normal(size=rows)} for _ in range(10)]


TALL = (
    support_vectors, sparse_quantile, minimax_fit, robust_fit, shortfall, nearest_point,
    scenario_plan, survey_median, margin_path, tall_bounded,
)  # fmt: skip
WIDE = elastic_net, gene_selection, sparse_margins, recovery, unmixing, word_lasso, wide_path
MODELS = dict.fromkeys(TALL, (2000, 10_000)) | dict.fromkeys(WIDE, (1000, 5000))
