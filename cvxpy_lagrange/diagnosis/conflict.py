"""`conflict`: an irreducible infeasible set, in the user's own terms."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np

from cvxpy_lagrange.diagnosis.budget import Budget
from cvxpy_lagrange.diagnosis.deletion import DeletionFilter
from cvxpy_lagrange.diagnosis.model import Model
from cvxpy_lagrange.diagnosis.problem_model import ProblemModel
from cvxpy_lagrange.diagnosis.solver_model import SolverModel
from cvxpy_lagrange.diagnosis.system import WHOLE, restricted
from cvxpy_lagrange.diagnosis.text import entries_phrase, indented, record
from cvxpy_lagrange.linalg.types import Mask
from cvxpy_lagrange.solver.interface import Solver


class Conflict:
    """The result of `conflict`. It prints as a list, and iterates over its records.

    Attributes
    ----------
    constraints : list
        The problem's own constraint objects, in its order. For a `Solver` they are the indices of
        rows, where a cone has that of its first row.
    entries : dict
        For each of those, a list of the entries that matter: numbers for a vector, tuples for a
        matrix, and ``()`` for a scalar. Each cone of a cone constraint is one entry.
    attributes : dict
        Likewise for the Variables' bounds and attributes that take part. A key is a Variable and a
        name, such as ``(x, "nonneg")``, ``(x, "lower")`` or ``(x, "integer")``, or else
        ``(problem.objective, "domain")``. A `Solver` has "lower", "upper" and "integers".
    minimal : bool
        Whether it was checked that the rest can hold without any one. The set is infeasible anyway.
    records : list of dict
        One for each entry, with the keys `name`, `entry` and `kind` ("constraint" or "attribute").
    """

    def __init__(self, model: Model, kept: Mask, hard: Mask, doubt: str) -> None:
        self.minimal, self._doubt, self._has_hard = not doubt, doubt, bool(hard.any())
        self.entries: dict[Any, list[Any]] = {}
        self.attributes: dict[Any, list[Any]] = {}
        self._names: list[str] = []
        self._lines: list[str] = []
        system = model.system
        constraints = (kept | hard) & (system.group < model.constraints)
        in_rows = restricted(system.problem, system.in_force(constraints)[0])[1]
        for group, members in model.members_by_group(kept).items():
            entries, shape = system.entry[members], model.shape(group)
            if entries[0] == WHOLE and shape:
                entries, columns = model.columns(group)
                is_used = np.isin(columns, in_rows)
                entries = entries[is_used] if is_used.any() else entries
            indices = sorted(model.indices(group, entries))
            found = self.entries if group < model.constraints else self.attributes
            found[model.key(group)] = indices
            self._names.append(model.label(group) + model.limit(members))
            self._lines.append(self._names[-1] + entries_phrase(model.shown(group, indices), shape))
        self.constraints = list(self.entries)

    @cached_property
    def records(self) -> list[dict[str, Any]]:
        kinds = ["constraint"] * len(self.entries) + ["attribute"] * len(self.attributes)
        lists = *self.entries.values(), *self.attributes.values()
        return [
            record(name, index, kind=kind)
            for kind, name, indices in zip(kinds, self._names, lists, strict=True)
            for index in indices
        ]

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return iter(self.records)

    def _text(self, most: int | None = None) -> Iterator[str]:
        beside = " beside the hard constraints" * self._has_hard
        if len(self._lines) == 1:
            heading = f"This cannot hold{beside}"
        else:
            heading = f"These {len(self._lines):,} cannot hold together{beside}"
            heading += ", and without any one the rest can" * self.minimal
        yield heading + (":" if self.minimal else f". The set is not minimal, as {self._doubt}:")
        yield from indented(self._lines, most, ", which conflict(problem) lists")

    def __repr__(self) -> str:
        return "\n".join(self._text())


def conflict(
    problem: cp.Problem | Solver,
    *,
    hard: Iterable[Any] = (),
    time_limit: float | None = None,
    **options: Any,
) -> Conflict:
    """Find constraints that cannot hold together, and of which none can be left out.

    Parameters
    ----------
    problem : cvxpy.Problem or Solver
        It need not have been solved, and is left unchanged.
    hard : list, optional
        Constraints that are always in force and never blamed. A Variable stands for its attributes.
        For a `Solver`, indices of rows, "lower", "upper" or "integers".
    time_limit : float, optional
        After so many seconds, return the set as it stands: infeasible, but not `minimal`.
    **options
        The solver's options, for each of the solves.

    Returns
    -------
    Conflict

    Raises
    ------
    ValueError
        If the problem is feasible, or the hard constraints conflict among themselves.
    cvxpy.SolverError
        If it cannot be proved infeasible.

    Examples
    --------
    >>> import cvxpy as cp
    >>> from cvxpy_lagrange import conflict
    >>> x = cp.Variable(3, name="x")
    >>> floor, cap, spread = x >= 2, x[1] <= 1, x[0] - x[2] <= 5
    >>> found = conflict(cp.Problem(cp.Minimize(cp.sum(x)), [floor, cap, spread]))
    >>> len(found.constraints), found.entries[floor]
    (2, [1])
    """
    budget = Budget(time_limit, options)
    model = model_of(problem, "conflict")
    return find_conflict(model, model.hard_members(hard), budget)[0]


def model_of(problem: Any, caller: str) -> Model:
    if isinstance(problem, Solver):
        return SolverModel(problem)
    if isinstance(problem, cp.Problem):
        return ProblemModel(problem)
    raise TypeError(f"{caller} takes a cvxpy.Problem or a Solver, got {type(problem).__name__}")


def find_conflict(model: Model, hard: Mask, budget: Budget) -> tuple[Conflict, Mask]:
    """Return a conflict, and its members."""
    deletion = DeletionFilter(model, hard, budget)
    deletion.run()
    if not deletion.kept.any():
        raise ValueError(
            "the hard constraints conflict among themselves; call conflict without hard to see how"
        )
    return Conflict(model, deletion.kept, hard, deletion.doubt), deletion.kept
