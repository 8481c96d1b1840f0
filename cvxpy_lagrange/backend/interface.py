"""The solver that CVXPY calls."""

from __future__ import annotations

from dataclasses import dataclass
from time import perf_counter
from typing import Any
from weakref import WeakKeyDictionary

import cvxpy.settings as keys
import numpy as np
from cvxpy.constraints import Zero
from cvxpy.error import SolverError
from cvxpy.problems.objective import Maximize
from cvxpy.reductions.solution import Solution, failure_solution

from cvxpy_lagrange.backend.data import (
    arguments,
    changed_matrices,
    cone_sizes,
    constant_of,
    integer_indices,
    integrality,
)
from cvxpy_lagrange.backend.evaluated import Evaluated
from cvxpy_lagrange.backend.parameter_map import THETA, ParameterMap
from cvxpy_lagrange.backend.start import given_start
from cvxpy_lagrange.backend.versions import MODERN, ConicBase, dual_values, has_tensors
from cvxpy_lagrange.introspection.internals import problem_being_solved
from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.linalg.types import BadData, Vector
from cvxpy_lagrange.model.cones import Cones
from cvxpy_lagrange.model.result import Result
from cvxpy_lagrange.report.citation import cite
from cvxpy_lagrange.solver.interface import Solver
from cvxpy_lagrange.solver.options import sets_a_limit

NAME = "LAGRANGE_NE"
# Kept beside CVXPY's compiled programs and not on them, so that no pickle holds one.
_MAPS: WeakKeyDictionary[Any, ParameterMap] = WeakKeyDictionary()


class ImportingName(str):
    """The solver's name, "LAGRANGE_NE". Unpickling it imports the package.

    Use it where the name travels to other processes, as with scikit-learn's `n_jobs`.

    Examples
    --------
    >>> import cvxpy as cp
    >>> import cvxpy_lagrange
    >>> x = cp.Variable()
    >>> print(round(cp.Problem(cp.Minimize(x), [x >= 2]).solve(solver=cvxpy_lagrange.NAME), 3))
    2.0
    """

    __module__ = "cvxpy_lagrange"

    def __reduce_ex__(self, protocol: Any) -> str:
        return "NAME"  # Pickle then stores a reference to `cvxpy_lagrange.NAME`.


class RefusedData(BadData, SolverError):
    """Bad data, as a ValueError that is also the SolverError on which `solver_path` goes on."""


@dataclass
class Kept:
    """The solver in a Problem's cache. A copy or a pickle of this is an empty tuple."""

    solver: Solver
    shape: tuple[Any, ...]
    matrices: dict[str, Matrix]  # as CVXPY gave them
    theta: Vector | None = None  # the Parameters' values in the last solve, if that ended
    derivative: Any = None  # that solve's sensitivity, once it has been asked for

    def __reduce__(self) -> tuple[Any, ...]:
        return tuple, ()


def map_of(program: Any) -> ParameterMap | Evaluated:
    if not has_tensors(program):
        return Evaluated(program)
    if (parameter_map := _MAPS.get(program)) is None:
        parameter_map = _MAPS[program] = ParameterMap(program)
    return parameter_map


def _updated(cache: dict[str, Any], data: Any) -> Kept:
    """Return the cache's solver with this data, or a new one if the shape has changed."""
    kept, shape = cache.get(NAME), (len(data["c"]), *cone_sizes(data), integer_indices(data))
    if isinstance(kept, Kept) and kept.shape == shape:
        kept.theta = kept.derivative = None
        matrices = changed_matrices(data, kept.matrices)
        kept.solver.update(**arguments(data, matrices))
        kept.matrices.update(matrices)
    else:
        matrices = changed_matrices(data, {})
        cones = Cones(*cone_sizes(data))
        solver = Solver(**arguments(data, matrices), cones=cones, **integrality(data))
        kept = cache[NAME] = Kept(solver, shape, matrices)
    return kept


def _refuse_undecided(reason: str, options: Any) -> None:
    """Raise for an undecided feasibility problem, unless the user set the limit that ended it.

    Bisection under qcp=True, which passes no options, would take user_limit for feasible.
    """
    if not sets_a_limit(options):
        raise SolverError(f"{NAME} could not decide if the problem is feasible. {reason}")


def _search_stats(result: Result, constant: float) -> dict[str, Any]:
    """Return the nodes, and the bound on the user's own objective. Raise if there is no point."""
    assert result.bound is not None
    problem = problem_being_solved()
    sign = -1 if problem and isinstance(problem.objective, Maximize) else 1
    bound = sign * (result.bound + constant)
    if result.status == keys.USER_LIMIT and result.value == np.inf:
        raise SolverError(f"{NAME}: {result.reason} The bound on the objective is {bound:.6g}.")
    return {"bound": bound, "nodes": result.nodes}


class LAGRANGE_NE(ConicBase):
    """CVXPY's interface to `Solver`. Importing the package registers an instance.

    Pass `solver="LAGRANGE_NE"`, or an instance of this class, to `Problem.solve`. The methods
    are those that CVXPY asks of every solver.

    Examples
    --------
    >>> import cvxpy as cp
    >>> import cvxpy_lagrange
    >>> x = cp.Variable(2)
    >>> problem = cp.Problem(cp.Minimize(cp.sum_squares(x)), [cp.sum(x) == 2])
    >>> print(round(problem.solve(solver="LAGRANGE_NE"), 3))
    2.0
    """

    __module__ = "cvxpy_lagrange"  # A pickled Problem then holds only the public name.

    def __eq__(self, other: object) -> bool:
        """Instances are equal, so a new one keeps CVXPY's caches. A subclass's may hold state."""
        return self is other or type(self) is type(other) is LAGRANGE_NE

    def __hash__(self) -> int:
        return hash(NAME)

    def name(self) -> str:
        return NAME

    def import_solver(self) -> None:
        """Do nothing, since the solver is imported already."""

    def supports_quad_obj(self) -> bool:
        return True

    def cite(self, data: Any = None) -> str:
        return cite()

    def apply(self, problem: Any) -> tuple[Any, Any]:
        """Return CVXPY's data and inverse data, with the objective's constant in both."""
        data, dims = map_of(problem).data(), problem.cone_dims
        data[keys.PARAM_PROB], data[self.DIMS] = problem, dims
        data[keys.LOWER_BOUNDS] = problem.lower_bounds
        data[keys.UPPER_BOUNDS] = problem.upper_bounds
        data[keys.BOOL_IDX] = [int(index) for (index,) in problem.x.boolean_idx]
        data[keys.INT_IDX] = [int(index) for (index,) in problem.x.integer_idx]
        equalities = len(problem.constr_map[Zero])
        return data, {
            self.VAR_ID: problem.x.id,
            self.DIMS: dims,
            self.EQ_CONSTR: problem.constraints[:equalities],
            self.NEQ_CONSTR: problem.constraints[equalities:],
            keys.OFFSET: data[keys.OFFSET],
        }

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> dict[str, Any]:
        """Return `status`, `value` (less the objective's constant), `x`, `y`, and statistics."""
        began, options = perf_counter(), solver_opts or {}
        cache = {} if solver_cache is None else solver_cache
        try:
            kept = _updated(cache, data)
        except ValueError as error:
            raise RefusedData(*error.args) from None
        kept.solver._set_constant(constant_of(data))
        start = {}
        if (
            warm_start
            and options.get("warm_starting", True)
            and (problem := problem_being_solved())
        ):
            last = kept.solver._workspace.start
            if (x := given_start(problem, data[keys.PARAM_PROB], last and last.x)) is not None:
                start = {"x0": x, "y0": last and last.y}
        search: dict[str, Any] = {}
        reading = perf_counter() - began
        try:
            result = kept.solver.solve(
                **{**start, **options, "verbose": bool(verbose), "warm_start": bool(warm_start)}
            )
        except BadData as error:
            raise RefusedData(*error.args) from None
        if result.bound is not None:
            search = _search_stats(result, constant_of(data))
        elif result.status == keys.USER_LIMIT and not (kept.matrices["P"].nnz or np.any(data["c"])):
            _refuse_undecided(result.reason, options)
        kept.theta = data.get(THETA)
        primal, dual, gap = result.residuals
        extra: dict[str, Any] = {
            "reason": result.reason,
            "primal_residual": primal,
            "dual_residual": dual,
            "gap": gap,
            "newton_steps": result.newton_steps,
            **search,
        }
        if result.certificate is not None:
            extra["certificate"] = result.certificate
        if result.history is not None:
            extra["history"] = result.history
        return {
            "status": result.status,
            "value": result.value,
            "x": result.x,
            "y": result.y,
            keys.NUM_ITERS: result.iterations,
            keys.SETUP_TIME: reading + result.setup_time,
            keys.SOLVE_TIME: result.solve_time,
            keys.EXTRA_STATS: extra,
        }

    def invert(self, solution: Any, inverse_data: Any) -> Solution:
        names = keys.NUM_ITERS, keys.SETUP_TIME, keys.SOLVE_TIME, keys.EXTRA_STATS
        status, stats = solution["status"], {name: solution.get(name) for name in names}
        if status not in keys.SOLUTION_PRESENT:
            failure = failure_solution(status, stats)
            if status == keys.INFEASIBLE and MODERN and solution["y"] is not None:
                failure.dual_vars = dual_values(solution["y"], inverse_data)
            return failure
        offset, extra = inverse_data[keys.OFFSET], stats[keys.EXTRA_STATS] or {}
        if history := extra.get("history"):
            shifted = history.keys() & {"objective", "bound"}
            history = {**history, **{name: history[name] + offset for name in shifted}}
            stats[keys.EXTRA_STATS] = {**extra, "history": history}
        primal = {inverse_data[self.VAR_ID]: solution["x"]}
        duals = None if solution["y"] is None else dual_values(solution["y"], inverse_data)
        return Solution(status, solution["value"] + offset, primal, duals, stats)
