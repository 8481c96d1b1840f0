"""The deletion filter, which leaves out all that an infeasible set can do without."""

from __future__ import annotations

import numpy as np
from cvxpy.error import SolverError

from cvxpy_lagrange.diagnosis.budget import Budget
from cvxpy_lagrange.diagnosis.certificate import certificate_weights
from cvxpy_lagrange.diagnosis.feasibility import Feasibility, Verdict
from cvxpy_lagrange.diagnosis.model import Model
from cvxpy_lagrange.diagnosis.rotation import Rotation
from cvxpy_lagrange.linalg.deadline import OutOfTime
from cvxpy_lagrange.linalg.types import Mask, Places, Vector


class NoConflict(ValueError):
    """There is no conflict to find."""


class DeletionFilter:
    """With the `hard` members, those `kept` are proved infeasible at every moment.

    Whole constraints are tried first, with every attribute in force, then whole attributes, and
    then entries. So the set is irreducible by whole constraints too.
    """

    def __init__(self, model: Model, hard: Mask, budget: Budget) -> None:
        self._model, self._system, self._hard, self._budget = model, model.system, hard, budget
        self._feasibility = Feasibility(model.system, budget)
        self._needed_rows = np.zeros(model.system.problem.b.size, bool)
        self._own_rows = abs(model.system.directions)
        self.kept, self.doubt = ~hard, ""  # The doubt is why the set may not be irreducible.

    def run(self) -> None:
        verdict = self._feasibility.verdict(self.kept | self._hard)
        if verdict is Verdict.FEASIBLE:
            raise NoConflict("the constraints can all be met, so there is no conflict")
        if verdict is Verdict.UNDECIDED:
            reason = self._feasibility.reason
            raise SolverError(f"the constraints could not be proved infeasible. {reason}")
        try:
            self._filter_groups()
            self._filter_entries()
        except OutOfTime:
            self.doubt = "the time limit was reached"

    def _filter_groups(self) -> None:
        group, is_constraint = self._system.group, self._system.group < self._model.constraints
        is_domain = group == self._model.domain
        self._filter(group, is_domain, np.zeros(group.size))
        weights = self._weights(self.kept & is_constraint)
        self._filter(group, is_constraint, weights)
        self._filter(group, ~is_constraint & ~is_domain, weights)

    def _filter_entries(self) -> None:
        if (several := self._with_other_entries()).any():
            self._filter(np.arange(several.size), several, self._weights(several))

    def _with_other_entries(self) -> Mask:
        """Return the kept members that are not the last of their group, which is needed."""
        group = self._system.group
        return self.kept & (np.bincount(group, self.kept)[group] > 1)

    def _weights(self, soft: Mask) -> Vector:
        return certificate_weights(self._system, self.kept | self._hard, soft, self._budget)

    def _filter(self, item: Places, tried: Mask, weights: Vector) -> None:
        """Try to leave out each item that has members among the `tried`, lightest first.

        Those with no weight go at once. A batch doubles after a success and halves after a failure.
        """
        tried = tried & self.kept
        items, place = np.unique(item[tried], return_inverse=True)
        totals = np.bincount(place, weights[tried], items.size)
        rank = np.full(item.size, -1)
        rank[tried] = np.argsort(np.argsort(totals, kind="stable"))[place]
        order: Places = np.arange(items.size)
        size = int((totals == 0).sum()) if totals.any() else items.size // 2
        while (order := self._still_in_doubt(order, rank)).size:
            size = min(max(size, 1), order.size)
            batch = np.isin(rank, order[:size])
            verdict = self._try_without(batch)
            if verdict is Verdict.INFEASIBLE:
                order, size = order[size:], 1 if totals.any() and not order[0] else 2 * size
            elif size > 1:
                size //= 2
            elif verdict is Verdict.UNDECIDED:
                order, self.doubt = order[1:], "a solve without one of them could not be decided"
            else:
                order = order[1:]
                self._rotate(batch)

    def _still_in_doubt(self, order: Places, rank: Places) -> Places:
        """Return the items without those that have a row which is known to be needed."""
        if not self._needed_rows.any():
            return order
        is_needed = self._own_rows @ self._needed_rows > 0
        return order[~np.isin(order, rank[is_needed])]

    def _rotate(self, left_out: Mask) -> None:
        present = self.kept | self._hard
        rows, integers = self._system.in_force(present & ~left_out)
        if (integers != self._system.in_force(present)[1]).any():
            return
        rotation = Rotation(self._system, present, self._feasibility.x, self._budget)
        self._needed_rows = rotation.needed_rows(~rows, self._needed_rows)

    def _try_without(self, members: Mask) -> Verdict:
        present = self.kept | self._hard
        verdict = self._feasibility.verdict(present & ~members, present)
        if verdict is Verdict.INFEASIBLE:
            self.kept = self.kept & ~members
        elif verdict is Verdict.UNDECIDED and self._budget.deadline.passed():
            raise OutOfTime
        return verdict
