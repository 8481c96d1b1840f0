"""Rebalance each month on a rolling estimate. Parameters let each solve start from the last."""

import cvxpy as cp
import numpy as np

import cvxpy_lagrange  # noqa: F401

rng, assets = np.random.default_rng(0), 50
market = rng.normal(0.006, 0.04, (120, 1))
returns = market * rng.uniform(0.5, 1.5, assets) + rng.normal(0.002, 0.05, (120, assets))
root = np.linalg.cholesky(np.cov(returns[:60].T) + 1e-3 * np.eye(assets))

w, held, forecast = cp.Variable(assets), cp.Parameter(assets), cp.Parameter(assets)
utility = forecast @ w - 0.003 * cp.norm1(w - held)
problem = cp.Problem(cp.Maximize(utility), [cp.sum(w) == 1, w >= 0, cp.norm(root.T @ w) <= 0.04])

wealth, held.value, iterations = 1.0, np.full(assets, 1 / assets), []
for month in range(60, 120):
    forecast.value = returns[month - 36 : month].mean(axis=0)
    problem.solve(solver="LAGRANGE_NE")
    wealth *= 1 + returns[month] @ w.value - 0.003 * abs(w.value - held.value).sum()
    held.value = w.value
    iterations.append(problem.solver_stats.num_iters)
print(f"wealth {wealth:.2f} on simulated returns; last solve {problem.status}")
print(f"iterations: {iterations[0]} cold, then a median of {np.median(iterations[1:]):.0f}")
