"""One solve of a `Solver`: its start, its observers, and the result in the user's terms."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from cvxpy_lagrange.core.progress import Observer
from cvxpy_lagrange.engine.solve import UNOBSERVED, Effort, solve
from cvxpy_lagrange.engine.workspace import Workspace
from cvxpy_lagrange.linalg.arrays import magnitude
from cvxpy_lagrange.model.outcome import Ending, Outcome
from cvxpy_lagrange.model.problem import Guess, Point
from cvxpy_lagrange.model.settings import Settings
from cvxpy_lagrange.report.watch import Watch
from cvxpy_lagrange.solver.active import solve_on_active_set
from cvxpy_lagrange.solver.forms import Form
from cvxpy_lagrange.solver.options import Options
from cvxpy_lagrange.solver.solved import NO_SOLUTION, Solved, SolveForm

# A dual residual of this multiple of its tolerance passes only beside multipliers that cancel.
CANCELLING = 10


def solve_form(
    options: Options, workspace: Workspace, form: Form, start: Guess | None = None
) -> Solved:
    settings, watching, warm_start = options
    # A method named without restarts runs as published, from the origin.
    if not (warm_start and settings.method.restart):
        workspace.forget()
    method: SolveForm = _solve
    if "integers" in form.data:
        from cvxpy_lagrange.solver.mixed import solve_mixed

        starts = [each.x for each in (start, workspace.start) if each]
        method = partial(solve_mixed, starts=starts, solve_continuous=_solve)
    elif start:
        workspace.start = start
    if not watching:
        return method(workspace, form, settings, UNOBSERVED)
    with Watch(**watching) as watch:
        result = (solved := method(workspace, form, settings, watch.observer)).result
        watch.finish(result.status, result.reason, result.iterations)
    return solved._replace(result=replace(result, history=watch.history()))


def _solve(workspace: Workspace, form: Form, settings: Settings, observer: Observer) -> Solved:
    before = solve_on_active_set(workspace, form, settings, observer)
    if isinstance(before, Solved):
        return before
    workspace.start = workspace.start and form.conic_point(workspace.start)
    outcome = solve(workspace, form.problem, settings, observer, before)
    # Two rows that meet have no interior, and their multipliers can grow without bound.
    if form.has_spare_rows and _is_in_doubt(form, outcome, settings):
        form, workspace.point = form.without_spare_rows(), None
        other = Workspace(workspace.deadline, workspace.analyses)
        before = Effort(before.began, outcome.iterations, outcome.newton_steps, outcome.setup_time)
        outcome = solve(other, form.problem, settings, observer, before)
    point = None
    if outcome.status not in NO_SOLUTION:
        point = workspace.point or Point(*(part.copy() for part in outcome.point))
    return Solved(form, settings, form.result(outcome), point)


def _is_in_doubt(form: Form, outcome: Outcome, settings: Settings) -> bool:
    if outcome.ending is not Ending.OPTIMAL:
        return outcome.ending in (Ending.STALLED, Ending.DIVERGING)
    size = magnitude(form.problem.q) + magnitude(form.problem.P @ outcome.point.x)
    return outcome.dual_residual > CANCELLING * (settings.eps_abs + settings.eps_rel * size)
