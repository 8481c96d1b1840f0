"""The same problem through several solvers, treated alike."""

from __future__ import annotations

import contextlib
import io
import math
import warnings
from collections.abc import Iterable, Iterator, Mapping
from time import perf_counter
from typing import Any

import cvxpy as cp
import numpy as np

from cvxpy_lagrange.core import options as shared
from cvxpy_lagrange.report.comparison import COLUMNS, Comparison
from cvxpy_lagrange.report.model import preserved, relative_violations

SOLVERS = ("LAGRANGE_NE", "OSQP", "SCS", "CLARABEL")
# A quick case is repeated within these bounds, and keeps its best time.
MOST_REPEATS = 5
REPEAT_SECONDS = 0.5
# An iteration limit so high that the time limit comes first.
UNLIMITED = 10**8
# An error's message is cut to this many characters, to keep the table narrow.
WIDEST_NOTE = 70


def compare(
    problem: cp.Problem | Mapping[Any, cp.Problem],
    solvers: Iterable[str] = SOLVERS,
    *,
    eps: float = 1e-6,
    time_limit: float = 10.0,
) -> Comparison:
    """Solve a problem with each of several solvers, and tabulate the answers and times.

    Each solver starts cold, and a quick case keeps the best of up to five runs.

    Parameters
    ----------
    problem : cvxpy.Problem, or a dict of them by name
        Left unchanged.
    solvers : str or iterable of str, default LAGRANGE_NE, OSQP, SCS and CLARABEL
        Any other installed solver runs at its own tolerances and limits.
    eps : float, default 1e-6
        The absolute and relative tolerance.
    time_limit : float, default 10
        Seconds for each solve.

    Returns
    -------
    Comparison
        It prints as a table, and its `records` has a dict for each row.

    Examples
    --------
    >>> import cvxpy as cp
    >>> from cvxpy_lagrange import compare
    >>> x = cp.Variable()
    >>> for row in compare(cp.Problem(cp.Minimize(x), [x >= 2]), ["LAGRANGE_NE", "SCS"]):
    ...     print(row["solver"], row["status"], round(row["objective"], 3))
    LAGRANGE_NE optimal 2.0
    SCS optimal 2.0
    """
    problems = problem if isinstance(problem, Mapping) else {None: problem}
    names = [solvers] if isinstance(solvers, str) else list(solvers)
    if not problems or not all(isinstance(each, cp.Problem) for each in problems.values()):
        raise TypeError("compare takes a cvxpy.Problem, or a dict of them")
    if not names or not all(isinstance(name, str) for name in names):
        raise TypeError("solvers must be a list of solvers' names")
    eps, time_limit = shared.positive("eps", eps), shared.positive("time_limit", time_limit)
    return Comparison(
        {**_row(each, name.upper(), eps, time_limit), "problem": None if key is None else str(key)}
        for key, each in problems.items()
        for name in names
    )


def _matched_options(solver: str, eps: float, limit: float) -> dict[str, Any]:
    tolerances = {"eps_abs": eps, "eps_rel": eps}
    known: dict[str, dict[str, Any]] = {
        "LAGRANGE_NE": {**tolerances, "time_limit": limit, "max_iter": UNLIMITED},
        "OSQP": {**tolerances, "time_limit": limit, "max_iter": UNLIMITED},
        "SCS": {**tolerances, "time_limit_secs": limit, "max_iters": UNLIMITED},
        "CLARABEL": {"tol_feas": eps, "tol_gap_abs": eps, "tol_gap_rel": eps, "time_limit": limit},
    }
    return known.get(solver, {})


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
        warnings.simplefilter("ignore")
        yield


def _row(problem: cp.Problem, solver: str, eps: float, limit: float) -> dict[str, Any]:
    row: dict[str, Any] = {**dict.fromkeys(COLUMNS), "solver": solver, "note": ""}
    if solver not in cp.installed_solvers():
        return {**row, "status": "not installed"}
    options = _matched_options(solver, eps, limit)
    if not options:
        row["note"] = "at its own tolerances and limits"
    gp = not problem.is_dcp() and problem.is_dgp()
    began, row["solve_time"] = perf_counter(), math.inf
    with preserved(problem), _quietly():
        for _ in range(MOST_REPEATS):
            fresh, start = cp.Problem(problem.objective, problem.constraints), perf_counter()
            try:
                fresh.solve(solver=solver, warm_start=False, gp=gp, **options)
            except Exception as error:  # Whatever a solver raises is that solver's result.
                status = "unsupported" if fresh.compilation_time is None else "failed"
                return {**row, "status": status, "solve_time": None, "note": _brief(error)}
            seconds = perf_counter() - start - fresh.compilation_time
            if seconds < row["solve_time"]:
                row.update(solve_time=seconds, compile_time=fresh.compilation_time)
            if perf_counter() - began > REPEAT_SECONDS:
                break
        iterations = fresh.solver_stats.num_iters
        row.update(status=fresh.status, iterations=None if iterations is None else int(iterations))
        if fresh.status in cp.settings.SOLUTION_PRESENT:
            worst = [np.max(violations, initial=0) for _, violations in relative_violations(fresh)]
            row.update(objective=float(fresh.value), violation=float(np.max([0.0, *worst])))
    return row


def _brief(error: Exception) -> str:
    sentence = " ".join(str(error).split()).split(". ")[0] or type(error).__name__
    return sentence if len(sentence) <= WIDEST_NOTE else sentence[: WIDEST_NOTE - 3] + "..."
