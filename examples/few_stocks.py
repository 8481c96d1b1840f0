"""Track an index with five of its forty stocks, none of them under a tenth of the money."""

import cvxpy as cp
import numpy as np

import cvxpy_lagrange  # noqa: F401

rng, stocks = np.random.default_rng(0), 40
returns = 0.01 * (rng.normal(size=(500, 1)) + rng.normal(size=(500, stocks)) * rng.random(stocks))
index = returns.mean(axis=1)

weights, held = cp.Variable(stocks), cp.Variable(stocks, boolean=True)
rules = [cp.sum(weights) == 1, weights >= 0.1 * held, weights <= held, cp.sum(held) <= 5]
problem = cp.Problem(cp.Minimize(cp.norm(returns @ weights - index)), rules)
problem.solve(solver="LAGRANGE_NE")

stats = problem.solver_stats.extra_stats
print(f"{problem.status} after {stats['nodes']} nodes: hold {np.flatnonzero(held.value)}")
print(f"tracking error {problem.value:.5f}, and no five stocks are under {stats['bound']:.5f}")
