"""Deciding whether some of a system's members can hold together."""

from __future__ import annotations

from enum import Enum

import numpy as np

from cvxpy_lagrange.diagnosis.budget import SOLVED, Budget
from cvxpy_lagrange.diagnosis.system import System, restricted
from cvxpy_lagrange.linalg.types import Mask
from cvxpy_lagrange.solver.interface import Solver

# A set-up is made anew once less than this share of its rows is still in question.
LEAST_SHARE = 0.5


class Verdict(Enum):
    FEASIBLE = "feasible"
    INFEASIBLE = "infeasible"
    UNDECIDED = "undecided"


class Feasibility:
    """Keeps one solver, in which an inequality is left out by an infinite limit.

    Each verdict is the solver's own, so a point or a certificate has been checked for it. The
    last solve leaves its `reason`, and its point `x`.
    """

    def __init__(self, system: System, budget: Budget) -> None:
        self._system, self._budget, self.reason = system, budget, ""
        rows, cones = np.arange(system.problem.b.size), system.problem.cones
        self._is_inequality = (rows >= cones.zero) & (rows < cones.flat_rows)
        self._solver: Solver | None = None

    def verdict(self, members: Mask, among: Mask | None = None) -> Verdict:
        """Decide on these members. Later questions are expected `among` those."""
        rows, integers = self._system.in_force(members)
        wider = rows if among is None else self._system.in_force(among)[0]
        wider = rows | (wider & self._is_inequality)
        if self._solver is None or not self._suits(rows, integers, wider):
            self._set_up(wider if rows.sum() > LEAST_SHARE * wider.sum() else rows, integers)
        assert self._solver is not None
        self._solver.update(b=np.where(rows, self._system.problem.b, np.inf)[self._rows])
        result = self._budget.solve(self._solver)
        self.reason, self.x = result.reason, np.zeros(self._system.problem.q.size)
        self.x[self._columns] = result.x
        if result.status == "infeasible":
            return Verdict.INFEASIBLE
        return Verdict.FEASIBLE if result.status in SOLVED else Verdict.UNDECIDED

    def _suits(self, rows: Mask, integers: Mask, wider: Mask) -> bool:
        differs = rows != self._rows
        if (differs & (rows | ~self._is_inequality)).any() or (integers != self._integers).any():
            return False
        return wider.sum() > LEAST_SHARE * self._rows.sum()

    def _set_up(self, rows: Mask, integers: Mask) -> None:
        problem, self._columns = restricted(self._system.problem, rows)
        whole = np.isin(self._columns, self._system.integers[integers])
        self._rows, self._integers = rows, integers
        self._solver = self._budget.solver(problem, whole.nonzero()[0])
