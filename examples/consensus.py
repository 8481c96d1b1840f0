"""A logistic regression whose data is made, and stays, on the workers."""

import cvxpy as cp
import numpy as np

from cvxpy_lagrange.distributed import solve_consensus


def shard(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(200, 4))
    labels = np.sign(X @ [1, -2, 0, 0.5] + rng.logistic(size=200))
    w = cp.Variable(4)
    return cp.Problem(cp.Minimize(cp.sum(cp.logistic(-cp.multiply(labels, X @ w))))), w


if __name__ == "__main__":
    result = solve_consensus(shard, range(4))
    print(f"{result.status} after {result.iterations} rounds: {result.x.round(2)}")
