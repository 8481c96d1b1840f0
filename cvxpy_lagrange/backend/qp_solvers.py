"""Our solver inside the `qpsolvers` package, which robotics libraries call."""

from __future__ import annotations

from importlib import import_module
from typing import Any

import numpy as np
import scipy.sparse as sp

from cvxpy_lagrange.model.cones import polyhedral
from cvxpy_lagrange.solver.interface import Solver
from cvxpy_lagrange.solver.options import parse

NAME = "lagrange"


def register_qpsolvers() -> str:
    """Add this solver to `qpsolvers`, after those that it has, and return its name there.

    `initvals` is then a start, other keywords are our options, and a solution's `extras` hold our
    `result`. It is `found` only if the status is `optimal`.

    Returns
    -------
    str
        "lagrange"

    Examples
    --------
    >>> import numpy as np
    >>> import qpsolvers
    >>> from cvxpy_lagrange import register_qpsolvers
    >>> name = register_qpsolvers()
    >>> print(qpsolvers.solve_qp(np.eye(2), np.array([-3.0, 1]), ub=np.ones(2), solver=name))
    [ 1. -1.]
    """
    try:
        import qpsolvers
    except ImportError as error:
        raise ImportError("register_qpsolvers needs the qpsolvers package: install it.") from error
    # Releases keep this table in different modules, so take the one that their caller reads.
    import_module("qpsolvers.solve_problem").solve_function[NAME] = solve_problem
    for names in qpsolvers.available_solvers, qpsolvers.dense_solvers, qpsolvers.sparse_solvers:
        if NAME not in names:
            names.append(NAME)
    return NAME


def solve_problem(problem: Any, initvals: Any = None, verbose: bool = False, **options: Any) -> Any:
    """Minimise ½xᵀPx + qᵀx subject to Gx ≤ h, Ax = b and lb ≤ x ≤ ub, and return a `Solution`."""
    from qpsolvers import ParamError, ProblemError, Solution

    if verbose:
        options["verbose"] = verbose
    try:
        parse(options)
    except (TypeError, ValueError) as error:
        raise ParamError(str(error)) from error
    P, q, G, h, A, b, lb, ub = problem.unpack()
    try:
        zero, rows = _count_rows(A, b, "A and b"), _count_rows(G, h, "G and h")
        data = _stacked(A, G), _stacked(b, h), polyhedral(zero, rows)
        result = Solver(P, q, *data, lb, ub, **options).solve(x0=initvals)
    except (TypeError, ValueError) as error:
        raise ProblemError(str(error)) from error
    solution = Solution(problem, {"result": result}, result.status == "optimal")
    solution.build_time, solution.solve_time = result.setup_time, result.solve_time
    if solution.found and result.y is not None:
        solution.x, solution.obj = result.x, result.value
        solution.y, solution.z = result.y[:zero], result.y[zero:]
        solution.z_box = np.empty(0) if lb is None and ub is None else result.bound_duals
    return solution


def _count_rows(matrix: Any, vector: Any, names: str) -> int:
    rows = 0 if matrix is None else np.shape(matrix)[0]
    if matrix is not None and np.size(vector) != rows:
        raise ValueError(f"{names} disagree: {rows} rows, and {np.size(vector)} entries")
    return rows


def _stacked(top: Any, bottom: Any) -> Any:
    if top is None or bottom is None:
        return bottom if top is None else top
    if sp.issparse(top) or sp.issparse(bottom):
        return sp.vstack([sp.csr_array(top), sp.csr_array(bottom)], "csr")
    return np.concatenate([top, bottom])
