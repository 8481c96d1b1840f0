"""Time large solves on one thread and on two, and estimate their speed-up on more.

Run on an idle machine: .venv/bin/python benchmarks/time_threads.py

The estimate is Amdahl's. The elimination tree predicts the critical path of the factor and its
solves, for each count of threads. The time on two then shows what share of a solve follows that
path, and the rest is taken to be serial. Memory bandwidth is left out.
"""

import timeit
from functools import partial
from unittest.mock import patch

import cvxpy as cp

from cases import SETS
from cvxpy_lagrange import LAGRANGE_NE
from cvxpy_lagrange.linalg import analysis

MANY = 8, 32
TURNS = 3
LEAST_SECONDS = 0.5  # on one thread


def row(problem: cp.Problem) -> str | None:
    """Return the figures; None if the solve is too quick, or needs no factor."""
    data = problem.get_problem_data("LAGRANGE_NE")[0]

    def seconds(threads: int) -> float:
        solve = partial(LAGRANGE_NE().solve_via_data, data, False, False, {"threads": threads})
        return timeit.timeit(solve, number=1)

    with patch.object(analysis, "best_domains", wraps=analysis.best_domains) as splitting:
        seconds(2)
    if not splitting.called or seconds(1) < LEAST_SECONDS:
        return None
    one, two = map(min, zip(*((seconds(1), seconds(2)) for _ in range(TURNS)), strict=True))
    tree = splitting.call_args.args[0]
    work = analysis.best_domains(tree, 1).work
    path = {count: analysis.best_domains(tree, count).span / work for count in (2, *MANY)}
    share = min(max((1 - two / one) / max(1 - path[2], 1e-9), 0), 1)
    figures = [one, one / two, *(1 / path[count] for count in MANY)]
    figures += [1 / (1 - share + share * path[count]) for count in MANY]
    return "".join(f"{figure:11.2f}" for figure in figures)


if __name__ == "__main__":
    titles = [f"{part}, {count}" for part in ("factor", "solve") for count in MANY]
    print(f"{'':28}{'measured':^22}{'estimated speed-up':^44}")
    print(f"{'':28}" + "".join(f"{title:>11}" for title in ("seconds", "solve, 2", *titles)))
    for case in SETS["heavier"] + SETS["long"]:
        if figures := row(case.build(0)[0]):
            print(f"{case.name:28}{figures}", flush=True)
