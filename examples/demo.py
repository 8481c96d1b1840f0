"""A long-only portfolio of 400 assets under a factor model, beside OSQP, SCS and Clarabel."""

import cvxpy as cp
import numpy as np

import cvxpy_lagrange

rng = np.random.default_rng(0)
exposures, own_risk = 0.1 * rng.normal(size=(400, 40)), rng.uniform(0.1, 0.4, 400)
forecast, held = rng.normal(0.05, 0.05, 400), np.full(400, 1 / 400)

w = cp.Variable(400)
risk = cp.sum_squares(exposures.T @ w) + cp.sum_squares(cp.multiply(own_risk, w))
trading = 0.002 * cp.norm1(w - held)
problem = cp.Problem(cp.Maximize(forecast @ w - 5 * risk - trading), [cp.sum(w) == 1, w >= 0])

problem.solve(solver="LAGRANGE_NE")
print(f"{problem.status}: utility {problem.value:.6f}, {np.sum(w.value > 1e-4)} assets held\n")
print(cvxpy_lagrange.compare(problem))
