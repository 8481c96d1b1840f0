"""Solving one conic problem, with what the last solve left."""

from __future__ import annotations

from time import perf_counter

import numpy as np

from cvxpy_lagrange.core.progress import Observer
from cvxpy_lagrange.linalg.analysis import Analyses
from cvxpy_lagrange.linalg.arrays import extremes
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.model.outcome import Ending, Outcome
from cvxpy_lagrange.model.problem import ConicProblem, Point
from cvxpy_lagrange.model.settings import Settings
from cvxpy_lagrange.reductions.propagation import contradicting_rows
from cvxpy_lagrange.solver import retries
from cvxpy_lagrange.solver.attempt import Attempt, Shared
from cvxpy_lagrange.solver.loop import Monitor, run
from cvxpy_lagrange.solver.strategy import Strategy
from cvxpy_lagrange.solver.workspace import Workspace
from cvxpy_lagrange.termination.certificates import LEAST_MARGIN, is_contradiction

UNOBSERVED = Observer()


class WarmSolver:
    """Solves one problem after another, and reuses what each has in common with the last."""

    def __init__(self, deadline: Deadline | None = None) -> None:
        self._deadline, self.analyses = deadline or Deadline(), Analyses()
        self.kept: tuple[Workspace, Strategy] | None = None
        self.point: Point | None = None  # the next solve's start, which nothing writes to

    def forget(self) -> None:
        """Make the next solve a cold one. Orderings stay, since they change no answer."""
        self.kept = self.point = None

    def fork(self, deadline: Deadline) -> WarmSolver:
        """Return a solver for another thread, with these orderings and this last answer."""
        other = WarmSolver(deadline)
        other.analyses, other.point = self.analyses.copy(), self.point
        return other

    def solve(
        self, problem: ConicProblem, settings: Settings, observer: Observer = UNOBSERVED
    ) -> Outcome:
        """Solve a problem that `validate` has accepted."""
        began, deadline, start = perf_counter(), self._deadline, self.point
        if start and (start.x.size, start.y.size) != (problem.q.size, problem.b.size):
            start = None
        shared = Shared(deadline, self.analyses, observer.note)
        attempt = Attempt(problem, settings, shared)
        attempt.resume(start, self.kept)
        # Whatever interrupts this solve must leave nothing half-used behind.
        self.forget()
        deadline.reset(settings.time_limit)
        outcome = _impossible_bound(problem)
        if not outcome and settings.presolve:
            outcome = _contradicting_bounds(problem, settings)
        if outcome:
            return outcome._replace(setup_time=perf_counter() - began)
        monitor = Monitor(settings.max_iter, deadline, observer, began)
        with np.errstate(all="ignore"):
            outcome, resumable = run(retries.course(attempt), monitor)
        if resumable:
            self.point = Point(*(part.copy() for part in outcome.point))
            self.kept = resumable.workspace, resumable.strategy
        setup_time = sum(shared.setup_times)
        return outcome._replace(
            iterations=monitor.iterations,
            newton_steps=monitor.newton_steps,
            setup_time=setup_time,
            solve_time=perf_counter() - began - setup_time,
        )


def _impossible_bound(problem: ConicProblem) -> Outcome | None:
    """Return `infeasible` if a row asks for an infinite value."""
    b, zero = problem.b, problem.cones.zero
    if extremes(b)[0] > -np.inf and extremes(b[:zero])[1] < np.inf:
        return None
    impossible = np.isneginf(b)
    impossible[:zero] = np.isinf(b[:zero])
    point = problem.origin()._replace(y=-np.sign(b) * impossible)
    reason = "A constraint asks a finite quantity to reach infinity."
    return Outcome(Ending.INFEASIBLE, "infeasible", reason, point)


def _contradicting_bounds(problem: ConicProblem, settings: Settings) -> Outcome | None:
    """Return `infeasible` if bounds alone show that the rows miss by more than the tolerance."""
    if (y := contradicting_rows(problem)) is None:
        return None
    gain = -float(problem.b.clip(max=1e300) @ y)
    is_clear = gain > settings.eps_abs * abs(y).sum()
    if not (is_clear and is_contradiction(problem, y, margin=max(settings.eps_rel, LEAST_MARGIN))):
        return None
    point = problem.origin()._replace(y=y / gain)
    return Outcome(Ending.INFEASIBLE, "infeasible", Ending.INFEASIBLE.value, point)
