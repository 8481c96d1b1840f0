"""One CVXPY problem on a worker: compiled once, and re-solved warm as a prox of its shared part."""

from __future__ import annotations

import threading
from dataclasses import replace
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from cvxpy_lagrange.backend.data import conic_problem
from cvxpy_lagrange.backend.interface import NAME
from cvxpy_lagrange.linalg.deadline import Deadline, OutOfTime
from cvxpy_lagrange.linalg.operator import compressed, to_scipy
from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.model.outcome import Ending
from cvxpy_lagrange.model.problem import ConicProblem
from cvxpy_lagrange.model.settings import Settings
from cvxpy_lagrange.solver.auxiliary import feasibility_problem
from cvxpy_lagrange.solver.solve import WarmSolver

# CVXPY keeps global state while it compiles, and a worker may have several threads.
COMPILING = threading.Lock()


class Answer(NamedTuple):
    """A shard's status, its copy of the shared vector, and its objective as minimised."""

    status: str
    shared: Vector
    value: float


class _Prox:
    """A warm solver for: minimise f(x) + ρ/2·‖x[columns] - centre‖²."""

    def __init__(self, problem: ConicProblem, columns: slice, deadline: Deadline) -> None:
        self._plain = self._penalised = problem
        self._columns, self._rho, self._solver = columns, 0.0, WarmSolver(deadline)

    def solve(self, centre: Vector, rho: float, eps: float) -> tuple[str, Vector]:
        plain, term = self._plain, np.zeros(self._plain.q.size)
        if rho != self._rho:
            term[self._columns] = self._rho = rho
            self._penalised = replace(plain, P=compressed(to_scipy(plain.P) + sp.diags(term), "P"))
        term[self._columns] = rho * centre
        problem = replace(
            self._penalised, q=plain.q - term, offset=rho * float(centre @ centre) / 2
        )
        outcome = self._solver.solve(problem, Settings(eps_abs=eps, eps_rel=eps))
        if outcome.ending is Ending.TIME:
            raise OutOfTime
        return outcome.status, outcome.point.x


class Shard:
    def __init__(self, build: Any, piece: Any, deadline: Deadline) -> None:
        with COMPILING:
            self._model, shared = _checked(build(piece))
            # A plain copy keeps its place in the conic problem, whatever attributes `shared` has.
            copy = cp.Variable(shared.size)
            tied = [*self._model.constraints, copy == cp.vec(shared, order="C")]
            extended = cp.Problem(self._model.objective, tied)
            data, self._chain, self._inverse = extended.get_problem_data(NAME)
        first = data[cp.settings.PARAM_PROB].var_id_to_col[copy.id]
        self.shape, self.maximises = shared.shape, isinstance(extended.objective, cp.Maximize)
        self._problem, self._columns = conic_problem(data), slice(first, first + copy.size)
        self._x = np.zeros(self._problem.q.size)
        self._constant = (-1 if self.maximises else 1) * float(self._solution().opt_val)
        self._prox = _Prox(self._problem, self._columns, deadline)
        self._projection = _Prox(feasibility_problem(self._problem), self._columns, deadline)

    def prox(self, centre: Vector, rho: float, eps: float) -> Answer:
        status, self._x = self._prox.solve(centre, rho, eps)
        value = self._problem.objective(self._x) + self._constant
        return Answer(status, self._x[self._columns], value)

    def project(self, centre: Vector, rho: float, eps: float) -> Answer:
        """Project `centre` onto the shared values that this shard's constraints allow."""
        status, x = self._projection.solve(centre, 1.0, eps)
        return Answer(status, x[self._columns], 0.0)

    def _solution(self) -> Any:
        y = np.zeros(self._problem.b.size)
        raw = {"status": cp.OPTIMAL, "value": 0.0, "x": self._x, "y": y}
        return self._chain.invert(raw, self._inverse)

    def variables(self, centre: Vector, rho: float, eps: float) -> dict[str, Any]:
        """Return the values of the model's variables at this prox, by name.

        The prox is solved again, since a shard that was rebuilt has not seen it.
        """
        self.prox(centre, rho, eps)
        values = self._solution().primal_vars
        return {v.name(): _shaped(values[v.id], v.shape) for v in self._model.variables()}


def _shaped(value: Any, shape: tuple[int, ...]) -> Any:
    return value if sp.issparse(value) else np.reshape(value, shape, order="F")


def _checked(built: Any) -> tuple[cp.Problem, cp.Expression]:
    if not (
        isinstance(built, tuple | list)
        and len(built) == 2
        and isinstance(built[0], cp.Problem)
        and isinstance(built[1], cp.Expression)
    ):
        raise TypeError("the shard function must return (problem, shared variable)")
    if not built[1].is_affine() or built[1].is_complex() or not built[1].variables():
        raise ValueError("the shared part must be a real variable, or affine in the variables")
    return built[0], built[1]
