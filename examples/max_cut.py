"""Goemans and Williamson's semidefinite bound on the largest cut of a graph, and its rounding."""

import cvxpy as cp
import numpy as np

import cvxpy_lagrange  # noqa: F401

rng, n = np.random.default_rng(0), 40
edges = np.triu(rng.random((n, n)) < 0.3, 1).astype(float)
laplacian = np.diag((edges + edges.T).sum(axis=1)) - edges - edges.T

X = cp.Variable((n, n), symmetric=True)
problem = cp.Problem(cp.Maximize(cp.trace(laplacian @ X) / 4), [X >> 0, cp.diag(X) == 1])
problem.solve(solver="LAGRANGE_NE")

values, vectors = np.linalg.eigh(X.value)
sides = np.sign(vectors * np.sqrt(np.maximum(values, 0)) @ rng.normal(size=(n, 100)))
best = (sides * (laplacian @ sides)).sum(axis=0).max() / 4
print(f"{problem.status}: no cut exceeds {problem.value:.1f}, and rounding finds {best:.0f}")
