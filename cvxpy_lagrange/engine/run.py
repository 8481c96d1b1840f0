"""One run of the strategy on one workspace, and the wording of its outcome."""

from __future__ import annotations

import math
from time import perf_counter
from typing import Any

from cvxpy_lagrange.engine.criteria import ConicCriteria
from cvxpy_lagrange.engine.loop import Monitor
from cvxpy_lagrange.engine.workspace import Workspace
from cvxpy_lagrange.linalg.arrays import magnitude
from cvxpy_lagrange.linalg.convexity import require_convex
from cvxpy_lagrange.model.outcome import INACCURATE, NOT_EXACT, Ending, Outcome, status_at_limit
from cvxpy_lagrange.model.problem import ConicProblem, Point
from cvxpy_lagrange.model.settings import Settings
from cvxpy_lagrange.newton.analysis import TYPICAL_STEPS
from cvxpy_lagrange.termination.diagnosis import diagnosis

# In the user's units. A weakly infeasible problem passes only with slacks beyond this.
LARGE_SLACK = 100.0
# On the scaled problem, an x of this size is far beyond what the data suggests.
LARGE_POINT = 1e3
STATUSES = {
    Ending.OPTIMAL: "optimal",
    Ending.DIVERGING: "user_limit",
    Ending.INFEASIBLE: "infeasible",
    Ending.RAY: "unbounded",
}


class FarRowCrossed(Exception):
    """A row that was set aside matters. The argument is a reach that takes it in."""


class Run:
    """Loads a problem into a workspace, and holds what the strategy finds there.

    An auxiliary problem only serves to decide another. `frame` goes to `Workspace.load`.
    """

    ending: Ending
    outcome: Outcome
    used_newton = False
    restart_point: Point | None = None  # where Newton's method stalled, if that is of use

    def __init__(
        self,
        workspace: Workspace,
        problem: ConicProblem,
        settings: Settings,
        monitor: Monitor,
        is_auxiliary: bool = False,
        **frame: Any,
    ) -> None:
        began = perf_counter()
        try:
            workspace.load(problem, settings, **frame)
        finally:
            monitor.setup_time += perf_counter() - began
        self.workspace, self.monitor, self.is_auxiliary = workspace, monitor, is_auxiliary
        self.criteria = ConicCriteria(workspace, is_auxiliary)
        if monitor.log:
            monitor.note(f"problem: {problem}")
            monitor.note(f"presolve: {workspace.stack}")
            self._log_method()

    def give_up(self, method: str) -> None:
        """Forget the points of a first method that has failed."""
        self.criteria = ConicCriteria(self.workspace, self.is_auxiliary)
        if self.monitor.log:
            self.monitor.note(f"{method} does not suit this problem")
            self._log_method()

    def _log_method(self) -> None:
        workspace, note = self.workspace, self.monitor.note
        if workspace.piecewise and not workspace.history.exact_p1_failed:
            note(f"method: {workspace.piecewise}")
            if terms := str(workspace.piecewise.separable):
                note(f"terms found: {terms}")
        else:
            self._log_blocks()

    def _log_blocks(self) -> None:
        form, note = self.workspace.form, self.monitor.note
        note(f"method: {form}")
        if form.separable:
            note(f"terms found: {form.separable}")
        reused = " (kept from the last solve)" * self.workspace.is_reused
        note(f"linear solver: {form.linear_solvers()}{reused}")

    def conclude(self, ending: Ending) -> None:
        """Set `outcome`: the best point or the certificate in the user's units, with its status."""
        criteria, workspace, self.ending = self.criteria, self.workspace, ending
        if ending is Ending.FAR_ROW:
            raise FarRowCrossed(criteria.reach)
        if ending is not Ending.TIME:
            in_doubt = criteria.doubts_convexity() or ending is Ending.STALLED
            require_convex(workspace.given.P, in_doubt, workspace.deadline, workspace.analyses)
        if ending not in STATUSES:
            self.outcome = self._undecided(ending)
        elif criteria.certificate and ending in (Ending.INFEASIBLE, Ending.RAY):
            self.outcome = Outcome(ending, STATUSES[ending], str(ending), criteria.certificate)
        else:
            own, reason = criteria.acceptance.answer, str(ending)
            if ending is Ending.OPTIMAL and not criteria.acceptance.is_exact:
                reason += f" {NOT_EXACT}"
            self.outcome = Outcome(ending, STATUSES[ending], reason, own.point(), *own.figures())

    def _undecided(self, ending: Ending) -> Outcome:
        criteria, reason, best = self.criteria, str(ending), self.best_point()
        own, error = criteria.acceptance.as_given(best), criteria.best_error
        if criteria.refusal and not criteria.best_is_tested:  # Its residuals say nothing, then.
            error = math.inf
        if ending is Ending.STALLED:
            measured = criteria.measure(best)
            # A point that grows without end may be on its way to a far row.
            if criteria.crosses(own.x, is_ray=measured.sizes()[0] > LARGE_POINT):
                raise FarRowCrossed(criteria.reach)
            if error <= INACCURATE and not criteria.best_is_tested:
                error = criteria.acceptance.error_of(measured, self.work_of_newton())
            cause = criteria.refusal or diagnosis(measured, criteria.last_interior or measured)
            reason += f" {cause}"
        elif criteria.crosses(own.x):
            error = math.inf
        elif ending is Ending.ITERATIONS and error <= INACCURATE and not criteria.best_is_tested:
            error = criteria.acceptance.error_of(criteria.measure(best), self.work_of_newton())
        return Outcome(ending, status_at_limit(error), reason, own.point(), *own.figures())

    def best_point(self) -> Point:
        """Return the best point so far, of the reduced problem."""
        return self.criteria.best or self.workspace.reduced.origin()

    def work_of_newton(self) -> float:
        return TYPICAL_STEPS * self.workspace.analysis().step_work

    def has_large_slacks(self, point: Point) -> bool:
        """Whether a curved cone's part of s is large, which no shift of the origin changes."""
        return magnitude(point.s[self.workspace.given.cones.flat_rows :]) > LARGE_SLACK
