"""One CVXPY problem on a worker: compiled once, and re-solved warm as a prox of its shared part."""

from __future__ import annotations

import threading
from dataclasses import replace
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.lin_ops.lin_utils import ID_COUNTER

from cvxpy_lagrange.backend.data import conic_problem
from cvxpy_lagrange.backend.interface import NAME
from cvxpy_lagrange.engine.auxiliary import feasibility_problem
from cvxpy_lagrange.engine.solve import solve
from cvxpy_lagrange.engine.workspace import Workspace
from cvxpy_lagrange.linalg.deadline import Deadline, OutOfTime
from cvxpy_lagrange.linalg.operator import compressed, to_scipy
from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.model.outcome import Ending
from cvxpy_lagrange.model.problem import ConicProblem
from cvxpy_lagrange.model.settings import Settings

# CVXPY keeps global state while it compiles, and a worker may have several threads.
COMPILING = threading.Lock()
# A prox that lands this far from its origin is solved again from there, at most this many times.
FAR, MOST_MOVES = 1e3, 3


class Answer(NamedTuple):
    """A shard's status, its copy of the shared vector, and its objective as minimised."""

    status: str
    shared: Vector
    value: float


class _Prox:
    """A warm solver for: minimise f(x) + constant + ρ/2·‖x[columns] - centre‖².

    It solves for the step from an origin that it keeps near the solution. Around a far centre
    the expanded square would otherwise swamp f, in the tolerances and in rounding.
    """

    def __init__(
        self, problem: ConicProblem, constant: float, columns: slice, deadline: Deadline
    ) -> None:
        self._plain, self._constant, self._P = problem, constant, problem.P
        self._columns, self._rho, self._deadline = columns, 0.0, deadline
        self._move_to(np.zeros(problem.q.size))

    def _move_to(self, origin: Vector) -> None:
        plain, self._origin, self._workspace = self._plain, origin, Workspace(self._deadline)
        q, b = plain.q + plain.P @ origin, plain.b - plain.A @ origin
        self._moved = replace(plain, q=q, b=b, constant=plain.objective(origin) + self._constant)

    def solve(self, centre: Vector, rho: float, eps: float) -> tuple[str, Vector]:
        status, x = self._solve_here(centre, rho, eps)
        for _ in range(MOST_MOVES):
            if status in ("infeasible", "unbounded") or not np.abs(x - self._origin).max() > FAR:
                break
            self._move_to(x.round())
            status, x = self._solve_here(centre, rho, eps)
        if status == "infeasible" and self._origin.any():
            # Rounding in the moved b can contradict itself, so only the user's own data counts.
            self._move_to(np.zeros(x.size))
            return self._solve_here(centre, rho, eps)
        return status, x

    def _solve_here(self, centre: Vector, rho: float, eps: float) -> tuple[str, Vector]:
        self._deadline.check()
        moved, term = self._moved, np.zeros(self._origin.size)
        if rho != self._rho:
            term[self._columns] = self._rho = rho
            self._P = compressed(to_scipy(moved.P) + sp.diags(term), "P")
        centre = centre - self._origin[self._columns]
        term[self._columns] = rho * centre
        problem = replace(
            moved, P=self._P, q=moved.q - term, offset=rho * float(centre @ centre) / 2
        )
        outcome = solve(self._workspace, problem, Settings(eps_abs=eps, eps_rel=eps))
        if outcome.ending is Ending.TIME:
            raise OutOfTime
        return outcome.status, self._origin + outcome.point.x


class Builder:
    """Calls the user's shard function on a worker, and keeps CVXPY's ids apart.

    CVXPY tells variables apart by ids that each process counts out for itself, so one that was
    made elsewhere could be taken for one made here.
    """

    def __init__(self, function: Any) -> None:
        self._function, self._first_free_id = function, ID_COUNTER.count

    def __call__(self, piece: Any) -> tuple[cp.Problem, cp.Expression]:
        ID_COUNTER.count = max(ID_COUNTER.count, self._first_free_id)
        model, shared = _checked(self._function(piece))
        nodes, seen = [model.objective, *model.constraints, shared], set()
        leaves: dict[int, Any] = {}
        while nodes:
            if id(node := nodes.pop()) in seen:
                continue
            seen.add(id(node))
            nodes.extend(getattr(node, "args", ()))
            if isinstance(node, cp.Variable | cp.Parameter | cp.Constraint):
                ID_COUNTER.count = max(ID_COUNTER.count, node.id + 1)
            # Two objects with one of the caller's ids are copies of the same one.
            if (
                isinstance(node, cp.Variable | cp.Parameter)
                and node.id >= self._first_free_id
                and leaves.setdefault(node.id, node) is not node
            ):
                raise ValueError(
                    f"{node.name()} has the id of a variable or parameter from another process; "
                    "make both inside the shard function"
                )
        return model, shared


class Shard:
    def __init__(self, build: Builder, piece: Any, deadline: Deadline) -> None:
        with COMPILING:
            self._model, shared = build(piece)
            # A plain copy keeps its place in the conic problem, whatever attributes `shared` has.
            copy = cp.Variable(shared.size)
            tied = [*self._model.constraints, copy == cp.vec(shared, order="C")]
            extended = cp.Problem(self._model.objective, tied)
            if extended.is_mixed_integer():
                raise cp.SolverError("consensus needs convex shards, with no integer variables")
            data, self._chain, self._inverse = extended.get_problem_data(NAME)
        first = data[cp.settings.PARAM_PROB].var_id_to_col[copy.id]
        self.shape, self.maximises = shared.shape, isinstance(extended.objective, cp.Maximize)
        self._problem, self._columns = conic_problem(data), slice(first, first + copy.size)
        at_zero = self._solution(np.zeros(self._problem.q.size))
        self._constant = (-1 if self.maximises else 1) * float(at_zero.opt_val)
        self._prox = _Prox(self._problem, self._constant, self._columns, deadline)
        self._projection = _Prox(feasibility_problem(self._problem), 0.0, self._columns, deadline)
        self.points: dict[int, Vector] = {}  # by round

    def prox(self, centre: Vector, rho: float, eps: float, number: int, kept: int) -> Answer:
        """Solve round `number`. Remember its point, and that of round `kept`."""
        status, x = self._prox.solve(centre, rho, eps)
        self.points = {n: point for n, point in self.points.items() if n == kept} | {number: x}
        return Answer(status, x[self._columns], self._problem.objective(x) + self._constant)

    def project(self, centre: Vector, rho: float, eps: float, *_: int) -> Answer:
        """Project `centre` onto the shared values that this shard's constraints allow."""
        status, x = self._projection.solve(centre, 1.0, eps)
        return Answer(status, x[self._columns], 0.0)

    def _solution(self, x: Vector) -> Any:
        y = np.zeros(self._problem.b.size)
        raw = {"status": cp.OPTIMAL, "value": 0.0, "x": x, "y": y}
        return self._chain.invert(raw, self._inverse)

    def variables(self, centre: Vector, rho: float, eps: float, number: int) -> dict[str, Any]:
        """Return the values of the model's variables in round `number`, by name.

        A shard that was rebuilt since then solves that round's prox again.
        """
        if number not in self.points:
            self.prox(centre, rho, eps, number, number)
        values = self._solution(self.points[number]).primal_vars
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
