"""The same problem through several solvers, treated alike."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import cvxpy as cp

from cvxpy_lagrange.core import options as shared
from cvxpy_lagrange.report.comparison import Comparison
from cvxpy_lagrange.report.measurement import (
    OURS,
    Measurement,
    check_objectives,
    matched_options,
    measure,
)

SOLVERS = (OURS, "OSQP", "SCS", "CLARABEL")
INTEGER_SOLVERS = (OURS, "SCIP", "HIGHS")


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
        "all" stands for every installed solver that can take one of the problems. Those four and
        QPALM are given `eps` and `time_limit`; any other runs at its own tolerances and limits.
        With integer variables the default is LAGRANGE_NE, SCIP and HIGHS, which are given
        `time_limit` and a gap of 1e-4.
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
    if solvers is SOLVERS and any(each.is_mixed_integer() for each in problems.values()):
        names = list(INTEGER_SOLVERS)
    if not names or not all(isinstance(name, str) for name in names):
        raise TypeError("solvers must be a list of solvers' names")
    eps, time_limit = shared.positive("eps", eps), shared.positive("time_limit", time_limit)
    installed, names = cp.installed_solvers(), [name.upper() for name in names]
    named = [name for name in names if name != "ALL"]
    if named != names:
        names = list(dict.fromkeys([OURS, *named, *sorted(installed)]))
    records = []
    for key, each in problems.items():
        results = [
            _attempt(each, name, eps, time_limit)
            if name in installed
            else Measurement("not installed")
            for name in names
        ]
        check_objectives(each, results)
        records += [
            {"problem": None if key is None else str(key), "solver": name, **result.record()}
            for name, result in zip(names, results, strict=True)
        ]
    # If no solver can take the model, the fault is its own, and every row stays to show it.
    able = {row["solver"] for row in records if row["status"] != "unsupported"} or set(names)
    return Comparison(row for row in records if row["solver"] in {OURS, *named, *able})


def _attempt(problem: cp.Problem, solver: str, eps: float, limit: float) -> Measurement:
    options = matched_options(solver, eps, limit, problem.is_mixed_integer())
    result = measure(problem, {"solver": solver, **options})
    if not options and not result.note:
        result.note = "at its own tolerances and limits"
    return result
