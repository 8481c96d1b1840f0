"""`repair`: the least loosening that makes a problem feasible, in the user's own terms."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import cvxpy as cp
import numpy as np

from cvxpy_lagrange.diagnosis.budget import Budget
from cvxpy_lagrange.diagnosis.conflict import model_of
from cvxpy_lagrange.diagnosis.elastic import Loosening, least_loosening
from cvxpy_lagrange.diagnosis.loosened import best_solution
from cvxpy_lagrange.diagnosis.model import Model
from cvxpy_lagrange.diagnosis.text import amounts_phrase, indented, record
from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.solver.interface import Solver


class Repair:
    """The result of `repair`. It prints as a list, and iterates over its records.

    Attributes
    ----------
    changes : dict
        For each constraint that must move, an array of its shape. ``a <= b`` becomes
        ``a <= b + change``, ``a >= b`` becomes ``a >= b - change``, and ``a == b`` becomes
        ``a == b + change``. For a `Solver` the keys are rows, and a change is added to b, l or u.
    total : float
        The sum of the changes' sizes, each times its weight.
    minimal : bool
        False if the time limit ended a search over integers before it had proved the total least.
    status : str
        That of the loosened problem: "optimal" or "unbounded", or else "feasible" if the solution
        meets it but was not optimised.
    value : float
        The objective at the solution.
    solution : dict or ndarray
        Each Variable's value, or a `Solver`'s x.
    records : list of dict
        One for each entry that moves, with the keys `name`, `entry`, `change` and `weight`.
    """

    def __init__(self, model: Model, costs: Vector, found: Loosening, budget: Budget) -> None:
        amounts, x, self.status = found.amounts, found.x, "feasible"
        if model.has_objective:
            amounts, x, self.status = best_solution(model.system, costs, found, budget)
        value = model.system.problem.objective(x) if model.has_objective else math.nan
        value = -math.inf if self.status == "unbounded" else value
        self.solution, self.value = model.solution(x, value)
        moved = amounts != 0
        self.total, self.minimal = float(costs[moved] @ abs(amounts[moved])), found.is_least
        self.changes: dict[Any, Any] = {}
        self.records: list[dict[str, Any]] = []
        self._lines: list[str] = []
        for group, members in model.members_by_group(moved).items():
            self._add(model, group, members, amounts[members], costs[members])

    def _add(self, model: Model, group: int, members: Any, amounts: Any, costs: Vector) -> None:
        amounts = amounts if amounts.imag.any() else amounts.real
        self.changes[model.key(group)] = model.change(group, members, amounts)
        name = model.label(group) + model.limit(members)
        indices = model.indices(group, model.system.entry[members])
        changes, weights = model.signed(members, amounts).tolist(), costs.tolist()
        for k in sorted(range(members.size), key=indices.__getitem__):
            self.records.append(record(name, indices[k], change=changes[k], weight=weights[k]))
        sizes = np.exp(amounts) if model.is_geometric else amounts
        phrase = amounts_phrase(model.shown(group, indices), sizes)
        self._lines.append(f"loosen {name}  by {'a factor of ' * model.is_geometric}{phrase}")

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return iter(self.records)

    def _text(self, most: int | None = None) -> Iterator[str]:
        if not self.changes:
            yield "The constraints can all be met as they are."
        else:
            least = "The least loosening" if self.minimal else "The least loosening found in time"
            yield f"{least} that makes the problem feasible totals {self.total:.6g}:"
            yield from indented(self._lines, most, ", which repair(problem) lists")
        if self.status == "optimal":
            yield f"The optimal value is then {self.value:.7g}."
        elif self.status == "unbounded":
            yield "The problem is then unbounded."

    def __repr__(self) -> str:
        return "\n".join(self._text())


def repair(
    problem: cp.Problem | Solver,
    *,
    hard: Iterable[Any] = (),
    weights: Mapping[Any, Any] | None = None,
    time_limit: float | None = None,
    **options: Any,
) -> Repair:
    """Find the least total loosening of the constraints that makes a problem feasible.

    Each constraint is loosened as it is written, in its own units. All conflicts are mended at
    once, and the loosened problem is then solved.

    Parameters
    ----------
    problem : cvxpy.Problem or Solver
        It need not have been solved, and is left unchanged.
    hard : list, optional
        Constraints that must stay as they are. For a `Solver`, indices of rows.
    weights : dict, optional
        The cost of loosening a constraint by one unit: a positive number, or an array with one for
        each entry. The default is 1. Bounds stay as they are unless their Variable has a weight, or
        for a `Solver`, "lower" or "upper" has.
    time_limit : float, optional
        In seconds, for all the solves.
    **options
        The solver's options, for each of the solves.

    Returns
    -------
    Repair
        With no changes if the problem is feasible.

    Raises
    ------
    ValueError
        If what must stay as it is cannot be met.
    cvxpy.SolverError
        If no loosening is found, as within the time limit.

    Examples
    --------
    >>> import cvxpy as cp
    >>> from cvxpy_lagrange import repair
    >>> x = cp.Variable(2, name="x")
    >>> ball, floor = cp.norm(x) <= 4, x >= [3, 4]
    >>> mended = repair(cp.Problem(cp.Minimize(x[0]), [ball, floor]), hard=[floor])
    >>> print(mended.changes[ball].round(4), mended.solution[x].round(2))
    1.0 [3. 4.]
    """
    budget = Budget(time_limit, options)
    model = model_of(problem, "repair")
    costs = model.member_weights({} if weights is None else weights)
    return find_repair(model, np.where(model.hard_members(hard), np.inf, costs), budget)


def find_repair(model: Model, costs: Vector, budget: Budget) -> Repair:
    return Repair(model, costs, least_loosening(model.system, costs, budget), budget)
