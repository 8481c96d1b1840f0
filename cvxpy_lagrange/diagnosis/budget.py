"""The options and the time that all the solves of one diagnosis share."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from cvxpy_lagrange.linalg.deadline import Deadline, OutOfTime
from cvxpy_lagrange.linalg.types import Places
from cvxpy_lagrange.model.problem import ConicProblem
from cvxpy_lagrange.model.result import Result
from cvxpy_lagrange.solver.interface import Solver
from cvxpy_lagrange.solver.options import parse

# Elastic problems are held to this share of the tolerance, since their answers become constants.
TIGHTER = 0.01
MIP_GAP = 1e-7
# Nothing can be returned without the first solve, so it gets at least this many seconds.
LEAST_FIRST_TIME = 1.0
SOLVED = "optimal", "optimal_inaccurate"


class Budget:
    """Solves under the user's options, within one `time_limit` for all."""

    def __init__(self, time_limit: float | None, options: Mapping[str, Any]) -> None:
        settings = parse({**options, "time_limit": time_limit}).settings
        self._options, self.tolerance = options, TIGHTER * settings.eps_rel
        self._tight = {"eps_abs": TIGHTER * settings.eps_abs, "eps_rel": self.tolerance}
        self._tight["mip_gap"] = options.get("mip_gap", MIP_GAP)
        self.deadline, self._is_first = Deadline(settings.time_limit), True

    def solver(
        self, problem: ConicProblem, integers: Places | None = None, **bounds: Any
    ) -> Solver:
        p = problem
        solver = Solver(p.P, p.q, p.A, p.b, p.cones, integers=integers, **bounds, **self._options)
        solver._set_constant(p.constant)
        return solver

    def solve(self, solver: Solver, **options: Any) -> Result:
        """Solve in the time that is left. Raise `OutOfTime` if there is none."""
        seconds, is_first, self._is_first = self.deadline.remaining(), self._is_first, False
        if seconds is None:
            return solver.solve(**options)
        if self.deadline.passed() and not is_first:
            raise OutOfTime
        least = LEAST_FIRST_TIME if is_first else 1e-9
        return solver.solve(time_limit=max(seconds, least), **options)

    def solve_tightly(self, solver: Solver) -> Result:
        return self.solve(solver, **self._tight)
