"""The solvers that take part, and how each is called."""

from __future__ import annotations

from typing import Any

import cvxpy as cp

from cvxpy_lagrange.report.measurement import ACCURACY, OURS, matched_options

CORE = "core alone"
# First-order solvers are asked for this. The others keep their defaults, which are no looser.
EPS = 1e-6
FIRST_ORDER = (OURS, "OSQP", "QPALM", "SCS")
CLOSED = {"COPT", "CPLEX", "GUROBI", "KNITRO", "MOSEK", "NAG", "XPRESS"}
# These only pass a problem on to another solver.
WRAPPERS = {"DIFFCP", "SCIPY"}
# These run only on problems with integers, beside HiGHS. Every one is asked for a gap of 1e-4.
INTEGER_ONLY = {"ECOS_BB", "GLPK_MI", "SCIP"}
ECOS_BB = {"mi_max_iters": 20_000, "mi_rel_eps": ACCURACY, "mi_int_tol": EPS}
# A solver with several methods tries each, and is credited with the best on each case.
METHODS: dict[str, list[dict[str, Any]]] = {
    "PIQP": [{}, {"backend": "dense"}],
    "SCS": [{"linear_solver": "qdldl"}, {}],
    "SDPA": [{"numThreads": 1}],
    "HIGHS": [
        {"highs_options": {"threads": 1, **method}}
        for method in ({}, {"solver": "ipx"}, {"solver": "hipo", "run_crossover": "off"})
    ],
}
# In a race these go first, since they are most often the fastest.
USUAL_WINNERS = "PIQP", "HIGHS", "CLARABEL", "QOCO", "SCIP"


def peers() -> list[str]:
    """Return the open solvers that are installed."""
    names = set(cp.installed_solvers()) - CLOSED - WRAPPERS - {OURS}
    return [name for name in USUAL_WINNERS if name in names] + sorted(names - {*USUAL_WINNERS})


def calls(peers: list[str], limit: float, has_integers: bool) -> dict[str, list[dict[str, Any]]]:
    """Return each solver's ways of calling `solve`: ours, our core's, then each peer's."""
    ours = {"solver": OURS, **matched_options(OURS, EPS, limit)}
    found = {OURS: [ours], CORE: [] if has_integers else [{**ours, "newton": False}]}
    for name in peers:
        methods = [] if name in INTEGER_ONLY else METHODS.get(name, [{}])
        common = matched_options(name, EPS, limit) if name in FIRST_ORDER else {}
        if has_integers:
            methods = [{}] if name in (*INTEGER_ONLY, "HIGHS") else []
            common = ECOS_BB if name == "ECOS_BB" else matched_options(name, EPS, limit, True)
        found[name] = [{"solver": name, **common, **method} for method in methods]
    return found
