"""Solving a list of problems on several threads, each from the nearest answer that is known."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
import scipy.sparse as sp

from cvxpy_lagrange.engine.workspace import Workspace
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.operator import real_values
from cvxpy_lagrange.linalg.types import BadData
from cvxpy_lagrange.solver.solved import Solved

MATRICES = "P", "A"


def tables_of(given: Mapping[str, Any]) -> dict[str, Any]:
    """Return an array for each vector and a list for each matrix, all of one length."""
    tables: dict[str, Any] = {}
    shapes = {}
    for name, table in given.items():
        if name not in MATRICES:
            tables[name] = real_values(table, name)
        elif sp.issparse(table) or not np.iterable(table):
            raise BadData(f"solve_batch takes a list of matrices as {name}, one for each problem")
        else:
            tables[name] = list(table)
        shapes[name] = (len(tables[name]), ...) if name in MATRICES else tables[name].shape
    if {*map(len, shapes.values())} != {2} or len({*map(len, tables.values())}) > 1:
        raise BadData(f"solve_batch takes arrays with one row for each problem, got {shapes}")
    return tables


@contextmanager
def naming_problem(index: int, *errors: type[Exception]) -> Iterator[None]:
    """Put the problem's place in the batch before the message of these errors."""
    try:
        yield
    except errors as error:
        error.args = (f"problem {index} of the batch: {error}",)
        raise


def nearer_to_last(tables: Mapping[str, Any], last: Mapping[str, Any]) -> list[bool]:
    """Return whether each problem is nearer to its row of the last batch than to the row above."""
    count = len(next(iter(tables.values())))
    if tables.keys() != last.keys() or len(next(iter(last.values()))) != count:
        return [False] * count
    across, above = np.zeros((2, count))
    above[:1] = np.inf
    for name in tables.keys() - MATRICES:
        across += _distances(tables[name], last[name])
        above[1:] += _distances(tables[name][1:], tables[name][:-1])
    return (across <= above).tolist()


def _distances(rows: Any, others: Any) -> Any:
    with np.errstate(all="ignore"):
        return abs(np.where(rows == others, 0, rows - others)).sum(axis=1)


def solve_all(
    solve: Callable[[Workspace, int], Solved], workspace: Workspace, count: int, threads: int
) -> list[Solved]:
    """Give each thread a stretch of the problems, for each to start from its neighbour's answer.

    The first is solved alone, for the others to share its ordering. This thread works too.
    """
    solved, rest = [solve(workspace, 0)] if count else [], range(1, count)
    threads = max(min(threads, len(rest)), 1)
    own, *others = (
        rest[k * len(rest) // threads : (k + 1) * len(rest) // threads] for k in range(threads)
    )
    stop = Deadline()

    def work(solver: Workspace, stretch: range) -> list[Solved]:
        return [solve(solver, index) for index in stretch if not stop.passed()]

    # On an error or Ctrl-C the deadlines are cancelled first, so that the pool ends at once.
    with ThreadPoolExecutor(threads) as pool, ExitStack() as leaving:
        futures = []
        for stretch in others:
            leaving.callback((deadline := Deadline()).cancel)
            fork = Workspace(deadline, workspace.analyses.copy())
            fork.start = workspace.start
            futures.append(pool.submit(work, fork, stretch))
        leaving.callback(stop.cancel)
        solved += work(workspace, own)
        return solved + [each for future in futures for each in future.result()]
