"""The solvers that take part, and how each is called."""

from __future__ import annotations

from typing import Any

import cvxpy as cp

from cvxpy_lagrange.report.measurement import OURS, matched_options

CORE = "core alone"
# First-order solvers are asked for this. The others keep their defaults, which are no looser.
EPS = 1e-6
FIRST_ORDER = (OURS, "OSQP", "QPALM", "SCS")
CLOSED = {"COPT", "CPLEX", "GUROBI", "KNITRO", "MOSEK", "NAG", "XPRESS"}
# These only pass a continuous problem on to another solver.
WRAPPERS = {"DIFFCP", "ECOS_BB", "GLPK_MI", "SCIPY"}
# A solver with several methods tries each, and is credited with the best on each case.
METHODS: dict[str, list[dict[str, Any]]] = {
    "SCS": [{}, {"linear_solver": "qdldl"}],
    "SDPA": [{"numThreads": 1}],
    "HIGHS": [
        {"highs_options": {"threads": 1, **method}}
        for method in ({}, {"solver": "ipx"}, {"solver": "hipo", "run_crossover": "off"})
    ],
}


def installed(limit: float) -> dict[str, list[dict[str, Any]]]:
    """Return each solver's ways of calling `solve`: ours, our core's, then each open peer's."""
    calls = {}
    for name in [OURS, *sorted(set(cp.installed_solvers()) - CLOSED - WRAPPERS - {OURS})]:
        common = matched_options(name, EPS, limit) if name in FIRST_ORDER else {}
        calls[name] = [{"solver": name, **common, **method} for method in METHODS.get(name, [{}])]
    return {OURS: calls[OURS], CORE: [{**calls[OURS][0], "newton": False}], **calls}
