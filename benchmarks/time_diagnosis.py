"""Time `conflict` and `repair` beside a solve, each with CVXPY's compilation."""

from __future__ import annotations

from collections.abc import Callable
from statistics import median
from time import perf_counter
from typing import Any

import cvxpy as cp

from cvxpy_lagrange import NAME, conflict, repair
from models.infeasible import MODELS

REPEATS = 5


def timed(call: Callable[[cp.Problem], Any], model: Callable[[], cp.Problem]) -> tuple[float, Any]:
    """Return the median seconds of the call on a new copy of the model, and its last result."""
    seconds = []
    for _ in range(REPEATS):
        problem, began = model(), perf_counter()
        result = call(problem)
        seconds.append(perf_counter() - began)
    return median(seconds), result


def main() -> None:
    print("| model | constraints | entries in the conflict | solve, s | conflict, s | repair, s |")
    print("|---" * 6 + "|")
    for name, model in MODELS.items():
        solving, _ = timed(lambda problem: problem.solve(solver=NAME), model)
        (finding, found), (mending, _) = timed(conflict, model), timed(repair, model)
        size = f"{len(found.records):,}" + ", not minimal" * (not found.minimal)
        times = " | ".join(f"{seconds:.2f}" for seconds in (solving, finding, mending))
        print(f"| {name} | {len(model().constraints)} | {size} | {times} |", flush=True)


if __name__ == "__main__":
    main()
