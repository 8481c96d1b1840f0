"""Everyday models through us, OSQP, SCS and Clarabel: python benchmark.py [size] [seed]

Writes times.png and profile.png. For figures that can be compared, set OMP_NUM_THREADS=1.
"""

import sys

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from cvxpy_lagrange import compare, plot


def quantile_fit(rng, n):
    X, w = rng.normal(size=(10 * n, n)), cp.Variable(n)
    r = X @ w - X.sum(axis=1) - rng.standard_t(3, 10 * n)
    return cp.Minimize(cp.sum(cp.pos(r) - 0.1 * r)), [w >= 0]


def bounded_fit(rng, n):
    X, w = rng.random((6 * n, 3 * n)), cp.Variable(3 * n)
    return cp.Minimize(cp.sum_squares(X @ w - X @ rng.normal(0.3, 1, 3 * n))), [w >= 0, w <= 1]


def battery(rng, n):
    hours = np.arange(48 * n)
    price, load = (
        40 + 15 * np.sin(hours / 3.8) + rng.normal(0, 5, hours.size),
        3 + rng.random(hours.size),
    )
    charge, level = cp.Variable(hours.size), cp.Variable(hours.size + 1)
    limits = [level[1:] == 0.99 * level[:-1] + charge, level[0] == 0, level >= 0, level <= 10]
    return cp.Minimize(price @ charge + cp.sum_squares(charge + load)), [
        *limits,
        cp.abs(charge) <= 2,
    ]


def network_flow(rng, n):
    nodes, edges = 10 * n, np.arange(50 * n)
    ends = np.r_[edges % nodes, (edges + rng.integers(1, 20, edges.size)) % nodes]
    incidence = sp.csr_array((np.repeat([1.0, -1], edges.size), (ends, np.tile(edges, 2))))
    flow, demand = cp.Variable(edges.size), incidence @ rng.random(edges.size)
    return cp.Minimize(rng.random(edges.size) @ flow), [
        incidence @ flow == demand,
        flow >= 0,
        flow <= 1,
    ]


def group_lasso(rng, n):
    X, W = rng.normal(size=(3 * n, 4 * n)), cp.Variable((4, n))
    residual = X @ cp.vec(W, order="F") - X[:, : n // 2].sum(axis=1)
    return cp.Minimize(cp.sum_squares(residual) + n * cp.sum(cp.norm(W, axis=0))), []


def poisson_fit(rng, n):
    X, w = rng.normal(size=(15 * n, n)) / n**0.5, cp.Variable(n)
    counts = rng.poisson(np.exp(X.sum(axis=1) / 2))
    return cp.Minimize(cp.sum(cp.exp(X @ w)) - counts @ X @ w + cp.norm1(w)), []


def sparse_precision(rng, n):
    side = n // 3 + 2
    K, S = cp.Variable((side, side), symmetric=True), np.cov(rng.normal(size=(side, 4 * side)))
    return cp.Minimize(cp.trace(S @ K) - cp.log_det(K) + 0.1 * cp.sum(cp.abs(K))), []


MODELS = (
    quantile_fit,
    bounded_fit,
    battery,
    network_flow,
    group_lasso,
    poisson_fit,
    sparse_precision,
)

if __name__ == "__main__":
    size, seed = (*map(int, sys.argv[1:]), *(100, 0)[len(sys.argv) - 1 :])
    problems = {m.__name__: cp.Problem(*m(np.random.default_rng(seed), size)) for m in MODELS}
    table = compare(problems)
    print(table)
    plot.times(table).figure.savefig("times.png", dpi=100)
    plot.profile(table).figure.savefig("profile.png", dpi=100)
