"""Solving one conic problem in a workspace, from what the last solve left there."""

from __future__ import annotations

import math
from time import perf_counter
from typing import NamedTuple

import numpy as np

from cvxpy_lagrange.core.progress import Observer
from cvxpy_lagrange.engine import recovery
from cvxpy_lagrange.engine.loop import Monitor
from cvxpy_lagrange.engine.run import FarRowCrossed, Run
from cvxpy_lagrange.engine.workspace import Workspace
from cvxpy_lagrange.linalg.cores import LEAST_SIZE, using_threads
from cvxpy_lagrange.linalg.deadline import OutOfTime
from cvxpy_lagrange.model.outcome import OUT_OF_TIME_IN_SET_UP, Ending, Outcome
from cvxpy_lagrange.model.problem import ConicProblem, Point
from cvxpy_lagrange.model.settings import Settings
from cvxpy_lagrange.reductions.propagation import infeasibility_by_bounds

UNOBSERVED = Observer()
POOR_STARTS = Ending.STALLED, Ending.DIVERGING


class Effort(NamedTuple):
    """What earlier attempts at one solve have spent of its limits."""

    began: float
    iterations: int = 0
    newton_steps: int = 0
    setup_time: float = 0.0


def solve(
    workspace: Workspace,
    problem: ConicProblem,
    settings: Settings,
    observer: Observer = UNOBSERVED,
    before: Effort | None = None,
) -> Outcome:
    """Solve a problem whose data has been checked, and leave the answer as the next start."""
    before = before or Effort(perf_counter())
    if not problem.cones.psd and problem.A.nnz + problem.P.nnz + problem.b.size < LEAST_SIZE:
        return _solve(workspace, problem, settings, observer, before)
    # With PSD cones most of the work is in large dense products.
    with using_threads(settings.threads, for_blas=bool(problem.cones.psd)):
        return _solve(workspace, problem, settings, observer, before)


def _solve(
    workspace: Workspace,
    problem: ConicProblem,
    settings: Settings,
    observer: Observer,
    before: Effort,
) -> Outcome:
    began = before.began
    workspace.deadline.reset(settings.time_limit and settings.time_limit + began - perf_counter())
    if outcome := infeasibility_by_bounds(problem, settings):
        outcome.iterations, outcome.newton_steps = before.iterations, before.newton_steps
        outcome.setup_time = perf_counter() - began
        return outcome
    if workspace.point and workspace.point.y.size != problem.b.size:
        workspace.point = problem.origin()._replace(x=workspace.point.x)
    monitor = Monitor(settings.max_iter, workspace.deadline, observer, began)
    _, monitor.iterations, monitor.newton_steps, monitor.setup_time = before
    try:
        with np.errstate(all="ignore"):
            outcome = _with_rows_that_matter(workspace, problem, settings, monitor)
    except BaseException:  # Nothing half-used may be left behind.
        workspace.forget()
        raise
    if outcome.ending in (Ending.INFEASIBLE, Ending.RAY):
        workspace.reset_penalty()  # It has grown along the certificate.
    elif outcome.ending in POOR_STARTS or not math.isfinite(outcome.objective + outcome.gap):
        workspace.forget()
    else:
        x, s, y = outcome.point
        workspace.point = Point(x.copy(), s.copy(), y.copy())
    outcome.iterations, outcome.newton_steps = monitor.iterations, monitor.newton_steps
    outcome.setup_time = monitor.setup_time
    outcome.solve_time = perf_counter() - began - monitor.setup_time
    return outcome


def _with_rows_that_matter(
    workspace: Workspace, problem: ConicProblem, settings: Settings, monitor: Monitor
) -> Outcome:
    """Decide the problem, and start again whenever a row that was set aside is crossed."""
    while True:
        try:
            return recovery.decide(
                Run(workspace, problem, settings, monitor), recovery.TABLE
            ).outcome
        except FarRowCrossed as crossed:
            monitor.note("a far row matters; solving with it")
            reach = max(workspace.reach, *crossed.args)
            workspace.forget()
            workspace.reach = reach
        except OutOfTime:
            point = workspace.point or problem.origin()
            value = problem.objective(point.x)
            return Outcome(Ending.TIME, "user_limit", OUT_OF_TIME_IN_SET_UP, point, value)
