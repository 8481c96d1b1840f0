"""Learn three power plants' costs and capacities from simulated records of their output."""

import cvxpy as cp
import numpy as np
from matplotlib import pyplot
from scipy.optimize import minimize

import cvxpy_lagrange

rng, hours = np.random.default_rng(0), np.ones((60, 1))
demand = np.sort(rng.uniform(0.2, 8, 60))

# In each hour, the plants meet the demand at the least cost. The third has no limit.
output, cost, capacity = cp.Variable((60, 3), nonneg=True), cp.Parameter(3), cp.Parameter((1, 2))
problem = cp.Problem(
    cp.Minimize(cp.sum(output @ cost) + cp.sum_squares(output) / 2),
    [cp.sum(output, axis=1) == demand, output[:, :2] <= hours @ capacity],
)


def dispatch(values):
    cost.value, capacity.value = np.append(0, values[:2]), values[None, 2:]
    problem.solve(solver="LAGRANGE_NE")
    return output.value


def loss_and_gradient(values):
    output.gradient = error = dispatch(values) - records
    cvxpy_lagrange.backward(problem)
    return (error**2).sum() / 2, np.append(cost.gradient[1:], capacity.gradient)


records = dispatch(np.array([1, 2.5, 1.5, 2.5])) + rng.normal(0, 0.08, output.shape)
guess = np.array([0, 0, 1, 1.0])
learnt = minimize(loss_and_gradient, guess, jac=True, bounds=[(0, None)] * 4).x
print(f"costs {learnt[:2].round(1)}, capacities {learnt[2:].round(1)}")

figure, axes = pyplot.subplots(1, 2, figsize=(9, 3.2), sharey=True, layout="constrained")
for ax, values, title in zip(axes, (guess, learnt), ("first guess", "learnt"), strict=True):
    for k, fitted in enumerate(dispatch(values).T):
        ax.plot(demand, records[:, k], ".", color=f"C{k}", alpha=0.5)
        ax.plot(demand, fitted, color=f"C{k}", label=f"plant {k + 1}")
    ax.set(title=title, xlabel="demand")
axes[0].set_ylabel("output: records and model")
axes[0].legend()
figure.savefig("learn_costs.png", dpi=100)
