"""Solving a list of problems on several threads."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.model.result import Result
from cvxpy_lagrange.solver.forms import Form
from cvxpy_lagrange.solver.solve import WarmSolver

Solve = Callable[[WarmSolver, Form], Result]


def solve_all(solve: Solve, warm: WarmSolver, forms: Sequence[Form], threads: int) -> list[Result]:
    """Give each thread a stretch of the problems, so that each starts from its neighbour's answer.

    The first is solved alone, for the others to share its ordering. This thread works too.
    """
    results, rest = [solve(warm, form) for form in forms[:1]], forms[1:]
    count = max(min(threads, len(rest)), 1)
    own, *others = (
        rest[k * len(rest) // count : (k + 1) * len(rest) // count] for k in range(count)
    )
    stop = Deadline()

    def work(solver: WarmSolver, stretch: Sequence[Form]) -> list[Result]:
        return [solve(solver, form) for form in stretch if not stop.passed()]

    # On an error or Ctrl-C the deadlines are cancelled first, so that the pool ends at once.
    with ThreadPoolExecutor(count) as pool, ExitStack() as leaving:
        futures = []
        for stretch in others:
            leaving.callback((deadline := Deadline()).cancel)
            futures.append(pool.submit(work, warm.fork(deadline), stretch))
        leaving.callback(stop.cancel)
        results += work(warm, own)
        return results + [result for future in futures for result in future.result()]
