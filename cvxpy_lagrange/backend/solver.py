"""The solver that CVXPY calls."""

from __future__ import annotations

from time import perf_counter
from typing import Any

import cvxpy.settings as keys
from cvxpy.error import SolverError
from cvxpy.reductions.solution import Solution, failure_solution

from cvxpy_lagrange.backend.data import conic_problem
from cvxpy_lagrange.backend.options import parse
from cvxpy_lagrange.backend.versions import MODERN, ConicBase, dual_values
from cvxpy_lagrange.conic.solve import Memory, solve
from cvxpy_lagrange.report.citation import cite
from cvxpy_lagrange.report.watch import Watch

NAME = "LAGRANGE_NE"


class LAGRANGE_NE(ConicBase):
    """Pass `solver="LAGRANGE_NE"`, or an instance of this class, to `Problem.solve`."""

    __module__ = "cvxpy_lagrange"  # A pickled Problem then holds only the public name.

    def name(self) -> str:
        return NAME

    def import_solver(self) -> None:
        """It is imported already."""

    def supports_quad_obj(self) -> bool:
        return True

    def cite(self, data: Any = None) -> str:
        return cite()

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> dict[str, Any]:
        """Returns `status`, `value` (less the objective's constant), `x`, `y`, and statistics."""
        began = perf_counter()
        settings, watching = parse(solver_opts or {})
        problem, memory = conic_problem(data), None
        if solver_cache is not None:
            memory = solver_cache.get(NAME)
            # A method named without restarts runs as published, from the origin.
            if not (warm_start and settings.method.restart and isinstance(memory, Memory)):
                memory = solver_cache[NAME] = Memory()
        reading = perf_counter() - began
        with Watch(verbose=bool(verbose), **watching) as watch:
            outcome = solve(problem, settings, memory, watch.observer)
            watch.finish(outcome.status, outcome.reason, outcome.iterations)
        limited = settings.max_iter or settings.time_limit or "callback" in watching
        if outcome.status == keys.USER_LIMIT and not (limited or problem.P.nnz or problem.q.any()):
            # Bisection under qcp=True would take user_limit for feasible.
            raise SolverError(
                f"{NAME} could not decide if the problem is feasible. {outcome.reason}"
            )
        extra: dict[str, Any] = {
            "reason": outcome.reason,
            "primal_residual": outcome.primal_residual,
            "dual_residual": outcome.dual_residual,
            "gap": outcome.gap,
            "newton_steps": outcome.newton_steps,
        }
        if outcome.status in (keys.INFEASIBLE, keys.UNBOUNDED):
            infeasible = outcome.status == keys.INFEASIBLE
            extra["certificate"] = outcome.point.y if infeasible else outcome.point.x
        if (history := watch.history()) is not None:
            extra["history"] = history
        return {
            "status": outcome.status,
            "value": outcome.objective,
            "x": outcome.point.x,
            "y": outcome.point.y,
            keys.NUM_ITERS: outcome.iterations,
            keys.SETUP_TIME: reading + outcome.setup_time,
            keys.SOLVE_TIME: outcome.solve_time,
            keys.EXTRA_STATS: extra,
        }

    def invert(self, solution: Any, inverse_data: Any) -> Solution:
        names = keys.NUM_ITERS, keys.SETUP_TIME, keys.SOLVE_TIME, keys.EXTRA_STATS
        status, stats = solution["status"], {name: solution.get(name) for name in names}
        if status not in keys.SOLUTION_PRESENT:
            failure = failure_solution(status, stats)
            if status == keys.INFEASIBLE and MODERN:
                failure.dual_vars = dual_values(solution["y"], inverse_data)
            return failure
        offset, extra = inverse_data[keys.OFFSET], stats[keys.EXTRA_STATS] or {}
        if history := extra.get("history"):
            history = {**history, "objective": history["objective"] + offset}
            stats[keys.EXTRA_STATS] = {**extra, "history": history}
        primal = {inverse_data[self.VAR_ID]: solution["x"]}
        duals = dual_values(solution["y"], inverse_data)
        return Solution(status, solution["value"] + offset, primal, duals, stats)
