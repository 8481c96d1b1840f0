"""One trip down through presolve, scaling and translation, the phases, and back up."""

from __future__ import annotations

import math
from dataclasses import replace
from time import perf_counter

from cvxpy_lagrange.conic.gauge import Gauge
from cvxpy_lagrange.conic.outcome import HUGE, REASONS, Outcome, diagnosis
from cvxpy_lagrange.conic.phases import run_phases
from cvxpy_lagrange.conic.presolve import FAR
from cvxpy_lagrange.conic.problem import ConicProblem, Point
from cvxpy_lagrange.conic.referee import Ending, Referee, Verdict
from cvxpy_lagrange.conic.settings import Settings
from cvxpy_lagrange.conic.validation import require_convex
from cvxpy_lagrange.conic.workspace import Workspace
from cvxpy_lagrange.core.limits import OUT_OF_TIME_IN_SET_UP, status_at_limit
from cvxpy_lagrange.core.progress import Observer, Progress
from cvxpy_lagrange.linalg.arrays import extremes
from cvxpy_lagrange.linalg.deadline import Deadline, OutOfTime


class Attempt:
    """The counts and the limits carry over from one run to the next."""

    def __init__(
        self, settings: Settings, observer: Observer, deadline: Deadline, began: float
    ) -> None:
        self.settings, self._observer = settings, observer
        self._deadline, self._began = deadline, began
        self.iterations = self.newton_steps = 0
        self.setup_time, self.was_feasible = 0.0, False
        self.workspace: Workspace | None = None

    def note(self, line: str) -> None:
        if self._observer.note:
            self._observer.note(line)

    def run(
        self,
        given: ConicProblem,
        kept: Workspace | None = None,
        start: Point | None = None,
        far: float = FAR,
    ) -> Outcome:
        began, self.workspace = perf_counter(), None
        try:
            self.workspace = workspace = self._set_up(given, kept, far)
        except OutOfTime:
            point = start or given.origin()
            return Outcome(
                Ending.TIME, "user_limit", OUT_OF_TIME_IN_SET_UP, point, given.objective(point.x)
            )
        finally:
            self.setup_time += perf_counter() - began
        referee = Referee(
            workspace.problem,
            workspace.cone,
            self.settings,
            self._deadline,
            workspace.confirms,
            self._confirm if workspace.presolve.substitutes else None,
            self._report if self._observer.step else None,
        )
        referee.iterations, referee.newton_steps = self.iterations, self.newton_steps
        try:
            scaled_start = workspace.down(start) if start else None
            verdict = run_phases(workspace, referee, scaled_start, self.note)
            if start and verdict.ending is Ending.OPTIMAL and referee.leans_on_size(verdict.point):
                verdict = verdict._replace(ending=Ending.DRIFTING)
            in_doubt = referee.doubts_convexity or workspace.form.convexifying > 0
            in_doubt = in_doubt or verdict.ending is Ending.STALLED
            point = workspace.up(verdict.point, verdict.ending in (Ending.INFEASIBLE, Ending.RAY))
            require_convex(given.P, referee.best_curvature, in_doubt, self._deadline)
        except OutOfTime:
            verdict = referee.end(Ending.TIME)
            point = workspace.up(verdict.point)
        self.iterations, self.newton_steps = referee.iterations, referee.newton_steps
        return self._outcome(given, referee, verdict, point)

    def _set_up(self, given: ConicProblem, kept: Workspace | None, far: float) -> Workspace:
        if kept and kept.take(given, self.settings):
            workspace = kept
        else:
            workspace = Workspace(given, self.settings, self._deadline, far)
        if note := self._observer.note:
            note(f"problem: {given}")
            note(f"presolve: {workspace.presolve}")
            note(f"method: {workspace.form}")
            reused = " (kept from the last solve)" * (workspace is kept)
            note(f"linear solver: {workspace.form.linear_solvers()}{reused}")
        return workspace

    def _on_given(self, point: Point) -> Gauge:
        """The stopping test on the user's own rows and columns."""
        assert self.workspace
        settings, given = self.settings, self.workspace.given
        if extremes(given.b)[1] == math.inf:
            given = replace(given, b=given.b.clip(max=1e300))
        gauge = Gauge(given, self.workspace.cone, settings.eps_abs, settings.eps_rel)
        gauge.load(*point)
        gauge.assess()
        return gauge

    def _confirm(self, scaled: Point) -> bool:
        assert self.workspace
        return self._on_given(self.workspace.up(scaled)).error <= 1

    def _report(self, gauge: Gauge, iteration: int, phase: str, restarted: bool) -> bool:
        assert self.workspace and self._observer.step
        own = self._on_given(self.workspace.up(gauge.point()))
        figures = own.objective, *own.norms(), own.gap, gauge.error
        seconds = perf_counter() - self._began
        return self._observer.step(Progress(iteration, phase, *figures, restarted, seconds))

    def _outcome(
        self, given: ConicProblem, referee: Referee, verdict: Verdict, point: Point
    ) -> Outcome:
        ending, reason = verdict.ending, REASONS[verdict.ending]
        if ending is Ending.INFEASIBLE:
            y = point.y / -(given.b.clip(max=1e300) @ point.y)
            return Outcome(ending, "infeasible", reason, given.origin()._replace(y=y))
        if ending is Ending.RAY:
            x = point.x / -(given.q @ point.x)
            return Outcome(ending, "unbounded", reason, given.origin()._replace(x=x))
        status = "optimal" if ending is Ending.OPTIMAL else status_at_limit(referee.best_error)
        if ending is Ending.DRIFTING:
            status = "user_limit"
        elif ending is Ending.STALLED:
            best = referee.new_gauge()
            best.load(*verdict.point)
            best.assess()
            self.was_feasible = best.primal_error <= 1 and best.sizes()[0] < HUGE
            reason += " " + diagnosis(best, referee.furthest)
        own = self._on_given(point)
        return Outcome(ending, status, reason, point, own.objective, *own.norms(), own.gap)
