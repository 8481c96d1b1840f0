"""The best solution of a system once it is loosened.

The least loosening leaves no interior, and with curved constraints often a single point.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cvxpy_lagrange.diagnosis.budget import SOLVED, Budget
from cvxpy_lagrange.diagnosis.elastic import Loosening, elastic_problem
from cvxpy_lagrange.diagnosis.system import System
from cvxpy_lagrange.linalg.algebra import widened
from cvxpy_lagrange.linalg.deadline import OutOfTime
from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.linalg.types import Vector

# The total may grow by this share, to make room for rounding.
MARGIN = 1e-6
# On linear constraints this multiple of the residual is enough.
RESIDUALS = 100
# Beside the objective, the total is given these weights in turn.
PENALTIES = 1e2, 1e3, 1e4, 1e5


class Solution(NamedTuple):
    """The amounts that were used, a point, and "optimal", "unbounded" or "feasible"."""

    amounts: Any
    x: Vector
    status: str


def best_solution(system: System, costs: Vector, found: Loosening, budget: Budget) -> Solution:
    p, as_found = system.problem, Solution(found.amounts, found.x, "feasible")
    with suppress(OutOfTime):
        for margin in _margins(system, found):
            amounts = found.amounts * (1 + margin)
            solver = budget.solver(replace(p, b=p.b + system.shift(amounts)), system.integers)
            result = budget.solve(solver, x0=found.x)
            if result.status in SOLVED:
                return Solution(amounts, result.x, "optimal")
            if result.status == "unbounded":
                return Solution(amounts, found.x, "unbounded")
        if found.amounts.any() and not system.integers.size:
            return _penalised(system, costs, found, budget) or as_found
    return as_found


def _margins(system: System, found: Loosening) -> list[float]:
    """Return the shares by which to try enlarging the amounts. Equalities may allow none."""
    if not found.amounts.any():
        return [0]
    needed = RESIDUALS * found.residual / abs(found.amounts).max()
    is_curved = system.problem.cones.curved_sizes.size > 0
    return [MARGIN if is_curved else min(needed, MARGIN), 0]


def _penalised(system: System, costs: Vector, found: Loosening, budget: Budget) -> Solution | None:
    """Minimise the objective plus a multiple of the total, until the total is within the margin.

    That problem has an interior, and its x is the best one for its own amounts.
    """
    p, n, moved = system.problem, found.x.size, found.amounts != 0
    elastic, lower, to_amounts = elastic_problem(system, costs, moved)
    total = costs[moved] @ abs(found.amounts[moved])
    size = abs(found.x) @ (abs(p.q) + p.P.terms(found.x)) or 1
    P = widened(p.P, lower.size).stacked(Matrix.zeros(lower.size - n, lower.size))
    for penalty in PENALTIES:
        q = np.append(p.q, penalty * size / total * elastic.q[n:])
        result = budget.solve_tightly(budget.solver(replace(elastic, P=P, q=q), lower=lower))
        if result.status in SOLVED and elastic.q @ result.x <= total * (1 + MARGIN):
            return Solution(to_amounts @ result.x[n:], result.x[:n], "optimal")
    return None
