"""Model-predictive control: bring a cart to rest with bounded force and speed."""

import cvxpy as cp
import numpy as np

import cvxpy_lagrange  # noqa: F401

A, B, horizon = np.array([[1, 0.1], [0, 1]]), np.array([[0.005], [0.1]]), 30
x, u, now = cp.Variable((2, horizon + 1)), cp.Variable((1, horizon)), cp.Parameter(2)
dynamics = [x[:, 0] == now, x[:, 1:] == A @ x[:, :-1] + B @ u]
limits = [cp.abs(u) <= 1, cp.abs(x[1, 1:]) <= 1.2]
problem = cp.Problem(cp.Minimize(cp.sum_squares(x) + 0.1 * cp.sum_squares(u)), dynamics + limits)

now.value = np.array([5.0, 0.0])
for step in range(100):
    problem.solve(solver="LAGRANGE_NE")
    if step % 20 == 0:
        print(f"t = {step / 10:.0f} s: position {now.value[0]:6.3f}, {problem.status}")
    now.value = A @ now.value + B @ u.value[:, 0]
