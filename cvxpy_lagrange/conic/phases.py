"""The choice of phase, by counted work and never by the clock."""

from __future__ import annotations

import math
from collections.abc import Callable

from cvxpy_lagrange.conic.first_order import FirstOrder
from cvxpy_lagrange.conic.newton_phase import NewtonPhase
from cvxpy_lagrange.conic.problem import Point
from cvxpy_lagrange.conic.referee import FIRST_ORDER, Ending, Referee, Verdict
from cvxpy_lagrange.conic.sprint import sprint
from cvxpy_lagrange.conic.workspace import Workspace
from cvxpy_lagrange.newton.plan import Plan

# Newton steps that a problem takes: along the path, and whole from near its solution.
TYPICAL_STEPS = 12
TYPICAL_SPRINT, LONGEST_SPRINT = 5, 8
# Beyond this relative residual, or this many inequalities, whole steps seldom settle.
WITHIN_REACH, FEW_BOUNDS = 0.5, 3000
# The first phase always gets this share of Newton's work: enough to see its rate.
TRIAL_SHARE = 0.15
# Iterations without gain that count as a stall: alone, and after Newton has failed too.
PATIENCE = 20_000
PATIENCE_AFTER_NEWTON = 1_000

Note = Callable[[str], None]


def run_phases(workspace: Workspace, referee: Referee, start: Point | None, note: Note) -> Verdict:
    form, plan, settings = workspace.form, workspace.plan, referee.settings
    if verdict := referee.limit() or (start and _warm(workspace, referee, start, note)):
        return verdict
    start = start or workspace.problem.origin()
    first, patience = FirstOrder(form, referee, start, settings.mixing), PATIENCE
    while not (verdict := first.advance()):
        stalled = form.method.restart and first.stalled(patience)
        if plan and (settings.newton or _newton_is_less_work(first, plan, stalled)):
            note("switching to Newton's method")
            if verdict := _newton(workspace, plan, referee, first.gauge.point(), note):
                return verdict
            note("Newton's method stalled; back to the first-order method")
            plan, patience = None, PATIENCE_AFTER_NEWTON
            first = FirstOrder(form, referee, referee.best or start, mixing=False)
        elif stalled:
            return referee.end(Ending.STALLED)
    workspace.last_work = first.works[-1] if first.works else 0.0
    return verdict


def _warm(workspace: Workspace, referee: Referee, start: Point, note: Note) -> Verdict | None:
    """The last answer may still do. If Newton's method found it, that is likely best again."""
    gauge, plan = referee.new_gauge(), workspace.plan
    gauge.load(*start, 1, not workspace.is_reused, not workspace.is_reused)
    if referee.passes(gauge):
        referee.report(gauge, FIRST_ORDER)
        return referee.end(Ending.OPTIMAL)
    by_newton, may_sprint = workspace.last_work == math.inf, not referee.problem.shape.psd
    if not plan or not (
        by_newton or (may_sprint and plan.within(workspace.last_work / TYPICAL_SPRINT))
    ):
        return None
    note("resuming Newton's method")
    workspace.form.forget_factors()
    if workspace.sprints_to_skip:
        workspace.sprints_to_skip -= 1
    elif may_sprint:
        if verdict := sprint(plan, referee, start, LONGEST_SPRINT):
            workspace.failed_sprints = 0
            return verdict
        workspace.sprints_to_skip = workspace.failed_sprints = 2 * workspace.failed_sprints + 1
    return NewtonPhase(plan, referee, start, homogeneous=False).run() if by_newton else None


def _newton_is_less_work(first: FirstOrder, plan: Plan, stalled: bool) -> bool:
    spent = first.works[-1]
    if spent < TRIAL_SHARE * TYPICAL_STEPS * plan.step_work:
        return False
    # A forecast that keeps proving too hopeful is overruled by the work already spent.
    affordable = max(min(first.work_to_go(), spent / TRIAL_SHARE), spent / 1.5)
    return plan.within((spent / TRIAL_SHARE if stalled else affordable) / TYPICAL_STEPS)


def _newton(
    workspace: Workspace, plan: Plan, referee: Referee, start: Point, note: Note
) -> Verdict | None:
    """The plain form is the fastest, and the homogeneous one the surest."""
    workspace.form.forget_factors()
    workspace.last_work = math.inf
    # A small QP's active set is often a few whole steps away. An LP's vertex seldom is.
    problem = referee.problem
    is_qp = plan.polyhedral and problem.P.nnz > 0 and problem.shape.nonneg <= FEW_BOUNDS
    is_near = referee.best_error * referee.settings.eps_rel < WITHIN_REACH
    if is_qp and is_near and (verdict := sprint(plan, referee, start, LONGEST_SPRINT)):
        return verdict
    plain = NewtonPhase(plan, referee, start, homogeneous=False)
    if verdict := plain.run():
        return verdict
    note("continuing in the homogeneous form")
    if verdict := NewtonPhase(plan, referee, plain.gauge.point(), homogeneous=True).run():
        return verdict
    note("starting again from the centre of the cones")
    return NewtonPhase(plan, referee, None, homogeneous=True).run()
