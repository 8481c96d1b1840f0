"""Fits, schedules and allocations. None played a part in tuning the solver."""

from __future__ import annotations

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from numpy.random import Generator


def quantile_fit(rng: Generator, n: int) -> cp.Problem:
    """Regress on the 90th percentile, with nonnegative coefficients."""
    X, w = rng.normal(size=(10 * n, n)), cp.Variable(n)
    r = X @ w - X.sum(axis=1) - rng.standard_t(3, 10 * n)
    return cp.Problem(cp.Minimize(cp.sum(cp.pos(r) - 0.1 * r)), [w >= 0])


def bounded_fit(rng: Generator, n: int) -> cp.Problem:
    """Least squares with coefficients between 0 and 1."""
    X, w = rng.random((6 * n, 3 * n)), cp.Variable(3 * n)
    misfit = cp.sum_squares(X @ w - X @ rng.normal(0.3, 1, 3 * n))
    return cp.Problem(cp.Minimize(misfit), [w >= 0, w <= 1])


def battery(rng: Generator, n: int) -> cp.Problem:
    """Charge a leaky battery against a varying price."""
    hours = np.arange(48 * n)
    price = 40 + 15 * np.sin(hours / 3.8) + rng.normal(0, 5, hours.size)
    load = 3 + rng.random(hours.size)
    charge, level = cp.Variable(hours.size), cp.Variable(hours.size + 1)
    rules = [level[1:] == 0.99 * level[:-1] + charge, level[0] == 0, level >= 0, level <= 10]
    cost = price @ charge + cp.sum_squares(charge + load)
    return cp.Problem(cp.Minimize(cost), [*rules, cp.abs(charge) <= 2])


def network_flow(rng: Generator, n: int) -> cp.Problem:
    """The cheapest flow on a ring of nodes with short, capacitated links."""
    nodes, edges = 10 * n, np.arange(50 * n)
    ends = np.r_[edges % nodes, (edges + rng.integers(1, 20, edges.size)) % nodes]
    incidence = sp.csr_array((np.repeat([1.0, -1], edges.size), (ends, np.tile(edges, 2))))
    flow, demand = cp.Variable(edges.size), incidence @ rng.random(edges.size)
    rules = [incidence @ flow == demand, flow >= 0, flow <= 1]
    return cp.Problem(cp.Minimize(rng.random(edges.size) @ flow), rules)


def basis_pursuit(rng: Generator, n: int) -> cp.Problem:
    """Recover a sparse signal from a third as many measurements as it has entries."""
    A, x = rng.normal(size=(2 * n, 6 * n)), cp.Variable(6 * n)
    signal = rng.normal(size=6 * n) * (rng.permutation(6 * n) < n // 2)
    return cp.Problem(cp.Minimize(cp.norm1(x)), [A @ x == A @ signal])


def index_tracking(rng: Generator, n: int) -> cp.Problem:
    """Follow an index with half of its stocks, within limits on each stock and sector."""
    returns = rng.normal(size=(8 * n, 1)) * rng.uniform(0.5, 1.5, 8 * n)
    returns += rng.normal(size=returns.shape) * rng.uniform(1, 3, 8 * n)
    index, w = returns @ rng.dirichlet(np.ones(8 * n)), cp.Variable(4 * n)
    sectors = np.eye(4)[:, np.arange(4 * n) % 4]
    rules = [cp.sum(w) == 1, w >= 0, w <= 0.6 / n, sectors @ w <= 0.27]
    return cp.Problem(cp.Minimize(cp.sum_squares(returns[:, : 4 * n] @ w - index)), rules)


def group_lasso(rng: Generator, n: int) -> cp.Problem:
    """Least squares that selects groups of four coefficients."""
    X, W = rng.normal(size=(3 * n, 4 * n)), cp.Variable((4, n))
    residual = X @ cp.vec(W, order="F") - X[:, : n // 2].sum(axis=1)
    return cp.Problem(cp.Minimize(cp.sum_squares(residual) + n * cp.sum(cp.norm(W, axis=0))))


def robust_production(rng: Generator, n: int) -> cp.Problem:
    """The most profitable output whose uncertain use of each resource stays within its stock."""
    output, shape = cp.Variable(4 * n, nonneg=True), (2 * n, 8)
    products, usage = rng.integers(4 * n, size=shape), rng.uniform(0.5, 2, shape)
    used = cp.multiply(usage, cp.reshape(output[products.ravel()], shape, order="C"))
    rules = [cp.sum(used, axis=1) + 0.5 * cp.norm(used, axis=1) <= rng.uniform(20, 60, 2 * n)]
    return cp.Problem(cp.Maximize(rng.uniform(1, 5, 4 * n) @ output), [*rules, output <= 15])


def warehouses(rng: Generator, n: int) -> cp.Problem:
    """Place a chain of warehouses for the least distance to their shops and to each other."""
    shops, places = rng.random((2, 20 * n)), cp.Variable((2, 2 * n))
    trips = cp.norm(places[:, np.arange(20 * n) // 10] - shops, axis=0)
    transfers = cp.sum(cp.norm(cp.diff(places, axis=1), axis=0))
    return cp.Problem(cp.Minimize(rng.uniform(0.5, 2, 20 * n) @ trips + 3 * transfers))


def poisson_fit(rng: Generator, n: int) -> cp.Problem:
    """Regress counts, with an l1 penalty."""
    X, w = rng.normal(size=(15 * n, n)) / n**0.5, cp.Variable(n)
    counts = rng.poisson(np.exp(X.sum(axis=1) / 2))
    return cp.Problem(cp.Minimize(cp.sum(cp.exp(X @ w)) - counts @ X @ w + cp.norm1(w)))


def fair_rates(rng: Generator, n: int) -> cp.Problem:
    """Share the links of a network between flows, with proportional fairness."""
    flows, links = np.repeat(np.arange(10 * n), 4), rng.integers(5 * n, size=40 * n)
    routes = sp.csr_array((np.ones(flows.size), (links, flows)), (5 * n, 10 * n))
    rate = cp.Variable(10 * n)
    return cp.Problem(
        cp.Maximize(cp.sum(cp.log(rate))), [routes @ rate <= rng.uniform(5, 20, 5 * n)]
    )


def sparse_precision(rng: Generator, n: int) -> cp.Problem:
    """The graphical lasso."""
    side = n // 3 + 2
    K, S = cp.Variable((side, side), symmetric=True), np.cov(rng.normal(size=(side, 4 * side)))
    return cp.Problem(cp.Minimize(cp.trace(S @ K) - cp.log_det(K) + 0.1 * cp.sum(cp.abs(K))))


MODELS = (
    quantile_fit,
    bounded_fit,
    battery,
    network_flow,
    basis_pursuit,
    index_tracking,
    group_lasso,
    robust_production,
    warehouses,
    poisson_fit,
    fair_rates,
    sparse_precision,
)
SMALL, USUAL = 5, 100
