"""The lasso path on the diabetes data of Efron, Hastie, Johnstone and Tibshirani (2004)."""

import cvxpy as cp
import numpy as np
from sklearn.datasets import load_diabetes

import cvxpy_lagrange  # noqa: F401

data = load_diabetes()
X, y = data.data, data.target - data.target.mean()

w, weight = cp.Variable(10), cp.Parameter(nonneg=True)
problem = cp.Problem(cp.Minimize(cp.sum_squares(X @ w - y) / 2 + weight * cp.norm1(w)))
for weight.value in abs(X.T @ y).max() * np.logspace(-0.1, -3, 8):
    problem.solve(solver="LAGRANGE_NE")
    chosen = [name for name, c in zip(data.feature_names, w.value, strict=True) if abs(c) > 0.1]
    print(f"weight {weight.value:6.1f}  {problem.status}  {' '.join(chosen)}")
