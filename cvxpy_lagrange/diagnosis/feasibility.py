"""Deciding whether some of a system's members can hold together."""

from __future__ import annotations

from enum import Enum

import numpy as np

from cvxpy_lagrange.diagnosis.budget import SOLVED, Budget
from cvxpy_lagrange.diagnosis.system import System, restricted
from cvxpy_lagrange.linalg.types import Mask
from cvxpy_lagrange.model.problem import Point
from cvxpy_lagrange.model.result import Result
from cvxpy_lagrange.reductions.boost import Boost, Sides
from cvxpy_lagrange.solver.interface import Solver

# A set-up is made anew once less than this share of its rows is still in question.
LEAST_SHARE = 0.5


class Verdict(Enum):
    FEASIBLE = "feasible"
    INFEASIBLE = "infeasible"
    UNDECIDED = "undecided"


class Feasibility:
    """Keeps one solver, in which an inequality is left out by an infinite limit.

    Each verdict rests on a point or a certificate that the solver has checked. The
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
        self._problem.b = np.where(rows, self._system.problem.b, np.inf)[self._rows]
        self._solver.update(b=self._problem.b)
        result = self._budget.solve(self._solver)
        self.reason, self.x = result.reason, np.zeros(self._system.problem.q.size)
        self.x[self._columns] = result.x
        if result.status in SOLVED:
            return Verdict.FEASIBLE
        is_infeasible = result.status == "infeasible" or self._is_infeasible_if_balanced(result)
        return Verdict.INFEASIBLE if is_infeasible else Verdict.UNDECIDED

    def _is_infeasible_if_balanced(self, stalled: Result) -> bool:
        """Solve again with each cone's sides balanced at this point, which is the same set.

        CVXPY states a square as the rows t + 1 and t - 1. Near t = 1e17 no certificate for those
        survives rounding.
        """
        if self._budget.deadline.passed() or not np.isfinite(stalled.x).all():
            return False
        p, sides = self._problem, Sides(self._problem)
        point = Point(stalled.x, stalled.s, np.zeros(p.b.size))
        if not (boost := Boost.of(p, sides, sides.ratios_at(point))):
            return False
        balanced = self._budget.solver(boost.update(p), self._whole)
        return self._budget.solve(balanced).status == "infeasible"

    def _suits(self, rows: Mask, integers: Mask, wider: Mask) -> bool:
        differs = rows != self._rows
        if (differs & (rows | ~self._is_inequality)).any() or (integers != self._integers).any():
            return False
        return wider.sum() > LEAST_SHARE * self._rows.sum()

    def _set_up(self, rows: Mask, integers: Mask) -> None:
        self._problem, self._columns = restricted(self._system.problem, rows)
        self._rows, self._integers = rows, integers
        self._whole = np.flatnonzero(np.isin(self._columns, self._system.integers[integers]))
        self._solver = self._budget.solver(self._problem, self._whole)
