"""Time examples/deblur.py beside ADMM written by hand with the same FFTs.

Run on an idle machine: .venv/bin/python benchmarks/time_deblurring.py

The hand-written loop is given the best of several penalties, and exactly as many iterations as it
needs to reach our objective. It makes no checks.
"""

import runpy
import timeit
from collections.abc import Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from types import SimpleNamespace

import numpy as np

model = SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[1] / "examples/deblur.py")))
PENALTIES = 0.01, 0.03, 0.1, 0.3, 1.0
TURNS, MOST_ITERATIONS = 7, 1500


def objective(u: np.ndarray) -> float:
    variation = np.hypot(*model.gradient(u).reshape(2, -1)).sum()
    return np.sum((model.blur(u) - model.seen) ** 2) / 2 + model.weight * variation


def admm(rho: float) -> Iterator[np.ndarray]:
    z, scaled_dual, pull = np.zeros(2 * model.n), np.zeros(2 * model.n), model.blur(model.seen)
    inverse = 1 / (model.gaussian**2 + rho * model.laplacian)
    while True:
        u = model.convolve(pull + rho * model.gradient_adjoint(z - scaled_dual), inverse)
        v = (model.gradient(u) + scaled_dual).reshape(2, -1)
        lengths = np.maximum(np.sqrt((v * v).sum(axis=0)), 1e-300)
        z = (v * np.maximum(1 - model.weight / rho / lengths, 0)).ravel()
        scaled_dual = v.ravel() - z
        yield u


def run(rho: float, count: int) -> None:
    next(islice(admm(rho), count - 1, None))


def main() -> None:
    for eps in (1e-3, 1e-4):
        ours = partial(model.deblur, model.seen, eps)
        result, count, best = ours(), MOST_ITERATIONS, PENALTIES[0]
        goal = objective(result.x[0])
        for rho in PENALTIES:
            reached = (k for k, u in enumerate(islice(admm(rho), count), 1) if objective(u) <= goal)
            count, best = min((count, best), (next(reached, MOST_ITERATIONS + 1), rho))
        calls = ours, partial(run, best, count)
        times = np.min([[timeit.timeit(call, number=1) for call in calls] for _ in range(TURNS)], 0)
        print(
            f"eps {eps:g}: ours {times[0]:.2f} s, {result.iterations} iterations; "
            f"by hand {times[1]:.2f} s, {count} iterations at rho {best:g}"
        )


if __name__ == "__main__":
    main()
