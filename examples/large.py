"""A sparse lasso and an SVM whose factor would be dense: python large.py [nonzeros] [options]

The options are JSON for `solve`, such as '{"solver": "SCS", "linear_solver": "cpu_indirect"}'.
"""

import json
import sys
from time import perf_counter

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

import cvxpy_lagrange  # noqa: F401


def models(nonzeros):
    rng, rows = np.random.default_rng(0), nonzeros // 25
    places = np.arange(25 * rows) // 25, rng.integers(rows // 2, size=25 * rows)
    X = sp.csr_array((rng.normal(size=25 * rows), places), shape=(rows, rows // 2))
    y = X @ (rng.normal(size=rows // 2) * (rng.random(rows // 2) < 0.1)) + rng.normal(size=rows)
    w = cp.Variable(rows // 2)
    yield "lasso", cp.sum_squares(X @ w - y) + 0.1 * abs(X.T @ y).max() * cp.norm1(w)
    yield "svm", cp.sum(cp.pos(1 - cp.multiply(np.sign(y), X @ w))) + cp.sum_squares(w)


if __name__ == "__main__":
    size, options = (*sys.argv[1:], *("500000", "{}")[len(sys.argv) - 1 :])
    options = {"solver": "LAGRANGE_NE", "eps_abs": 1e-4, "eps_rel": 1e-4, **json.loads(options)}
    for name, cost in models(int(size)):
        problem, began = cp.Problem(cp.Minimize(cost)), perf_counter()
        problem.solve(**options)
        stats, seconds = problem.solver_stats, perf_counter() - began - problem.compilation_time
        print(
            f"{name}: {problem.status}, {problem.value:.6g}; {stats.num_iters} iterations, "
            f"{seconds:.2f} s, of which set-up {stats.setup_time:.2f} s"
        )
