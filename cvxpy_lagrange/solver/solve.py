"""One solve of a `Solver`: its start, its observers, and the result in the user's terms."""

from __future__ import annotations

from dataclasses import replace

from cvxpy_lagrange.core.progress import Observer
from cvxpy_lagrange.engine.solve import UNOBSERVED, solve
from cvxpy_lagrange.engine.workspace import Workspace
from cvxpy_lagrange.linalg.arrays import magnitude
from cvxpy_lagrange.model.outcome import Ending, Outcome
from cvxpy_lagrange.model.problem import Point
from cvxpy_lagrange.model.settings import Settings
from cvxpy_lagrange.report.watch import Watch
from cvxpy_lagrange.solver.forms import Form
from cvxpy_lagrange.solver.options import Options
from cvxpy_lagrange.solver.solved import NO_SOLUTION, Solved

# A dual residual of this multiple of its tolerance passes only beside multipliers that cancel.
CANCELLING = 10


def solve_form(
    options: Options, workspace: Workspace, form: Form, start: Point | None = None
) -> Solved:
    (settings, watching, warm_start), history = options, None
    # A method named without restarts runs as published, from the origin.
    if not (warm_start and settings.method.restart):
        workspace.forget()
    workspace.point = start or workspace.point
    if watching:
        with Watch(**watching) as watch:
            form, outcome = _solve(workspace, form, settings, watch.observer)
            watch.finish(outcome.status, outcome.reason, outcome.iterations)
        history = watch.history()
    else:
        form, outcome = _solve(workspace, form, settings, UNOBSERVED)
    point = None
    if outcome.status not in NO_SOLUTION:
        point = workspace.point or Point(*(part.copy() for part in outcome.point))
    return Solved(form, settings, form.result(outcome, history), point)


def _solve(
    workspace: Workspace, form: Form, settings: Settings, observer: Observer
) -> tuple[Form, Outcome]:
    """Solve, and do so again without the form's spare rows if they may have done harm.

    Two rows that meet have no interior, and their multipliers can grow without bound.
    """
    first = solve(workspace, form.problem, settings, observer)
    has_spare_rows = form.intervals and form.intervals.has_spare_rows
    if not (has_spare_rows and _is_in_doubt(form, first, settings)):
        return form, first
    if settings.time_limit:
        left = settings.time_limit - first.setup_time - first.solve_time
        settings = replace(settings, time_limit=max(left, 1e-9))
    if settings.max_iter:
        settings = replace(settings, max_iter=max(settings.max_iter - first.iterations, 1))
    form, workspace.point = form.without_spare_rows(), None
    other = Workspace(workspace.deadline, workspace.analyses)
    second = solve(other, form.problem, settings, observer)
    for name in "iterations", "newton_steps", "setup_time", "solve_time":
        setattr(second, name, getattr(first, name) + getattr(second, name))
    return form, second


def _is_in_doubt(form: Form, outcome: Outcome, settings: Settings) -> bool:
    if outcome.ending is not Ending.OPTIMAL:
        return outcome.ending in (Ending.STALLED, Ending.DIVERGING)
    size = magnitude(form.problem.q) + magnitude(form.problem.P @ outcome.point.x)
    return outcome.dual_residual > CANCELLING * (settings.eps_abs + settings.eps_rel * size)
