"""Time `backward` beside the solve, and a layer's two passes beside Moreau's and diffcp's.

Run on an idle machine, with the `layers` extra, torch and moreau installed:
OMP_NUM_THREADS=1 RAYON_NUM_THREADS=1 python benchmarks/time_derivatives.py
"""

import warnings
from collections.abc import Iterator
from time import perf_counter
from typing import Any

import cvxpy as cp
import numpy as np
import torch
from cvxpylayers.torch import CvxpyLayer

from cvxpy_lagrange import backward
from cvxpy_lagrange.layers import LayerSolver
from models import everyday

RNG = np.random.default_rng(0)
BATCH, VARIABLES, ROWS, ROUNDS = 64, 60, 90, 9


def families() -> Iterator[tuple[str, cp.Problem, list[tuple[int, ...]]]]:
    """Yield QPs, each with the shapes of the random values that its Parameters are given."""
    x, q, G = cp.Variable(VARIABLES), cp.Parameter(VARIABLES), cp.Parameter((ROWS, VARIABLES))
    root, rows = RNG.normal(size=(VARIABLES, VARIABLES)), RNG.normal(size=G.shape)
    P, h = root @ root.T / VARIABLES + 0.1 * np.eye(VARIABLES), RNG.uniform(0.5, 1.5, ROWS)
    plain, costs = cp.Minimize(cp.sum_squares(x) / 2 + q @ x), (BATCH, VARIABLES)
    dense = cp.Minimize(cp.quad_form(x, P) / 2 + q @ x)
    yield "few rows active", cp.Problem(plain, [rows @ x <= 10 * h]), [costs]
    yield "dense P", cp.Problem(dense, [rows @ x <= h]), [costs]
    yield "projection", cp.Problem(cp.Minimize(cp.sum_squares(x - q)), [rows @ x <= h]), [costs]
    yield "one learnt A", cp.Problem(plain, [G @ x <= h]), [costs, G.shape]
    yield "an A for each", cp.Problem(plain, [G @ x <= h]), [costs, (BATCH, *G.shape)]


def timed(layer: Any, values: list[Any]) -> tuple[float, Any]:
    began = perf_counter()
    gradient = torch.autograd.grad(layer(*values)[0].square().sum(), values)[0]
    return perf_counter() - began, gradient


def time_backward(model: Any) -> None:
    """Differentiate one of the benchmark's models with respect to a linear cost."""
    given = model(np.random.default_rng(0), everyday.USUAL)
    objective, constraints = given.objective, given.constraints
    x, rounds = objective.variables()[0], []
    cost = cp.Parameter(x.shape, value=np.zeros(x.shape))
    for _ in range(ROUNDS):
        problem = cp.Problem(objective + type(objective)(cp.vdot(cost, x)), constraints)
        problem.solve(solver="LAGRANGE_NE")
        with warnings.catch_warnings(record=True, action="always") as caught:
            began = perf_counter()
            backward(problem)
        stats = problem.solver_stats
        rounds.append((stats.setup_time + stats.solve_time, perf_counter() - began))
    solve, derivative = 1e3 * np.min(rounds, axis=0)
    note = " (degenerate)" if caught else ""
    print(f"{model.__name__}: solve {solve:.0f} ms, backward {derivative:.0f} ms{note}")


def time_layers() -> None:
    for title, problem, shapes in families():
        solvers = {"ours": LayerSolver(), "Moreau": "MOREAU", "diffcp": "DIFFCP"}
        leaves = problem.parameters(), problem.variables()
        layers = {name: CvxpyLayer(problem, *leaves, solver) for name, solver in solvers.items()}
        rounds = []
        for _ in range(ROUNDS):  # New values each time, so that no answer is known already.
            values = [torch.tensor(RNG.normal(size=shape), requires_grad=True) for shape in shapes]
            times, gradients = zip(*(timed(each, values) for each in layers.values()), strict=True)
            rounds.append(times)
        apart = [float((each - gradients[0]).abs().max()) for each in gradients[1:]]
        best = zip(layers, 1e3 * np.min(rounds, axis=0), strict=True)
        figures = ", ".join(f"{name} {ms:.0f} ms" for name, ms in best)
        print(f"{title}: {figures}; their gradients differ by {apart[0]:.0e} and {apart[1]:.0e}")


if __name__ == "__main__":
    warnings.filterwarnings("ignore", module="moreau")
    for each in everyday.MODELS:
        time_backward(each)
    time_layers()
