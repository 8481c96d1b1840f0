"""A `Solver`'s rows, cones, bounds and integers as the members of a system."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import scipy.sparse as sp

from cvxpy_lagrange.diagnosis.model import Model
from cvxpy_lagrange.diagnosis.system import (
    WHOLE,
    System,
    bound_rows,
    cone_directions,
    cone_of_row,
    first_rows,
    incidence,
    with_inequalities,
)
from cvxpy_lagrange.linalg.types import Places, Vector
from cvxpy_lagrange.model.problem import ConicProblem
from cvxpy_lagrange.solver.forms import ConicForm, Form, QuadraticForm
from cvxpy_lagrange.solver.interface import Solver

ATTRIBUTES = {"lower": "the lower bounds", "upper": "the upper bounds", "integers": "integrality"}


class SolverModel(Model):
    """A constraint is a row or a cone, known by its first row. Attributes are known by name.

    A row of `from_qp` has a member for each limit. If those cross, they are its entries 0 and 1.
    """

    _sides: Any = None  # with two-sided rows, 1 for each upper limit and -1 for each lower one

    def __init__(self, solver: Solver) -> None:
        self._form = form = solver._form.without_spare_rows()
        self._data = form.data
        divide = self._two_sided if isinstance(form, QuadraticForm) else self._conic
        problem, group, entry = divide(form)
        problem = replace(problem, constant=solver._form.constant)
        self.constraints = self._rows.size
        directions, is_signed = cone_directions(problem.cones)
        integers, count = form.data.get("integers", np.zeros(0, np.int32)), group.size
        part = np.append(cone_of_row(problem.cones), np.full(integers.size, count))
        if integers.size:
            group, entry = np.append(group, self.constraints + 2), np.append(entry, WHOLE)
            directions.resize(count + 1, problem.b.size)
            is_signed = np.append(is_signed, False)
        members = np.arange(group.size)
        self.system = System(
            problem, integers, group, entry, part, incidence(members, members, (group.size,) * 2),
            sp.csr_array((self.constraints + len(ATTRIBUTES), group.size)), directions, is_signed,
        )  # fmt: skip

    def _conic(self, form: Form) -> tuple[ConicProblem, Places, Places]:
        """Return the problem with its bounds as rows, and each cone's group and entry."""
        data, free = form.data, np.full(form.data["q"].size, np.inf)
        lower = -free if data["lower"] is None else data["lower"]
        A, b, columns = bound_rows(lower, free if data["upper"] is None else data["upper"])
        problem = ConicForm({**data, "lower": None, "upper": None}).problem
        self._rows, flat = first_rows(problem.cones), problem.cones.flat_rows
        own = np.arange(self._rows.size)
        self._sizes = np.diff(self._rows, append=problem.b.size)
        group = np.insert(own, flat, own.size + (A.data > 0))
        return with_inequalities(problem, A, b), group, np.insert(0 * own, flat, columns)

    def _two_sided(self, form: Form) -> tuple[ConicProblem, Places, Places]:
        group, self._sides, _ = form.sources()
        self._rows = np.arange(form.data["A"].rows, dtype=np.int32)
        self._sizes = 1 + (form.data["l"] > form.data["u"])
        return form.problem, group, (self._sizes[group] - 1) * (self._sides > 0)

    def key(self, group: int) -> Hashable:
        if group < self.constraints:
            return int(self._rows[group])
        return [*ATTRIBUTES][group - self.constraints]

    def groups_of(self, key: Any, argument: str) -> list[int]:
        if isinstance(key, str) and key in ATTRIBUTES:
            return [self.constraints + [*ATTRIBUTES].index(key)]
        if isinstance(key, bool) or not isinstance(key, Integral):
            names = ", ".join(map(repr, ATTRIBUTES))
            raise TypeError(f"{argument} takes the indices of rows, or {names}; got {key!r}")
        if int(key) not in range(rows := self._data["A"].rows):
            raise ValueError(f"{argument} has the row {key}, but the rows are 0 to {rows - 1}")
        return [int(self._rows.searchsorted(int(key), side="right")) - 1]

    def label(self, group: int) -> str:
        if group >= self.constraints:
            return [*ATTRIBUTES.values()][group - self.constraints]
        first, size = self._rows[group], self._sizes[group]
        if self._sides is not None or size == 1:
            return f"row {first}"
        return f"the cone of rows {first} to {first + size - 1}"

    def limit(self, members: Places) -> str:
        is_row = self._sides is not None and self.system.group[members[0]] < self.constraints
        if not is_row or members.size > 1 or self.system.is_signed[members[0]]:
            return ""
        return ", upper limit" if self._sides[members[0]] > 0 else ", lower limit"

    def shape(self, group: int) -> tuple[int, ...]:
        if group >= self.constraints:
            return (self._data["q"].size,)
        return (2,) if self._sides is not None and self._sizes[group] > 1 else ()

    def columns(self, group: int) -> tuple[Places, Places]:
        return self.system.integers, self.system.integers

    def change(self, group: int, members: Places, amounts: Any) -> Any:
        """Return what is added to b, to l or u, or outwards to the bounds."""
        if group >= self.constraints or self._sides is not None or self._sizes[group] == 1:
            return self.spread(group, members, self.signed(members, amounts))
        cone = self.system.part[: self.system.problem.b.size] == members[0]
        return (amounts @ self.system.directions[members])[cone]

    def signed(self, members: Places, amounts: Any) -> Any:
        return amounts if self._sides is None else amounts * self._sides[members]

    def multipliers(self, result: Any) -> Vector:
        """Return a result's multipliers as those of the system's rows."""
        if self._sides is not None:
            return self._form.conic_multipliers(result.y)
        system, is_bound = self.system, self.system.group >= self.constraints
        signs = np.where(system.group[is_bound] == self.constraints, -1, 1)
        of_bounds = (signs * result.bound_duals[system.entry[is_bound]]).clip(min=0)
        return np.insert(result.y, self._data["cones"].flat_rows, of_bounds)

    def solution(self, x: Vector, value: float) -> tuple[Any, float]:
        return x, value
