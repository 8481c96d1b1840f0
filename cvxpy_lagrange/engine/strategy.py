"""Which stage runs next. Choices follow counted work, and never the clock.

    exact P1 -> warm start -> polish -> first order -> interior point

Each stage may end the solve. If the last one stalls, recovery.py takes over.
"""

from __future__ import annotations

import math
from contextlib import suppress

from cvxpy_lagrange.engine.convergence import (
    FirstOrderConvergence,
    InteriorPointConvergence,
    PolishConvergence,
)
from cvxpy_lagrange.engine.first_order import conic_stage
from cvxpy_lagrange.engine.run import Run
from cvxpy_lagrange.engine.stages import ExactP1, GivenPoint, InteriorPoint, Polish
from cvxpy_lagrange.linalg.arrays import magnitude
from cvxpy_lagrange.linalg.deadline import OutOfTime
from cvxpy_lagrange.linalg.saddle import review_of_cg
from cvxpy_lagrange.model.outcome import Ending
from cvxpy_lagrange.model.problem import Point
from cvxpy_lagrange.reductions.boost import Boost
from cvxpy_lagrange.termination.residuals import Residuals

# A start whose residuals are this many times the origin's is dropped, and so is one of this size
# on the scaled problem.
POOR_START, LARGEST_START = 100, 1e6
# A first-order point that is refused, or stalls, gets Newton's corrections: so many at least,
# and up to so many while each halves its error.
LEAST_CORRECTIONS, MOST_CORRECTIONS = 3, 12
# The steps of a polish from a warm point: typically, and at most.
TYPICAL_POLISH, LONGEST_POLISH = 5, 8
# The most steps of one that ends an interior-point run.
FINAL_POLISH = 3
# A problem that is solved but not exact gets up to so many more steps, while each leaves under
# this share of the gap.
MOST_EXTRA_STEPS, EXTRA_GAIN = 5, 0.5


def solve(run: Run) -> Ending:
    """Run the stages in turn, from the workspace's point if it has one."""
    workspace = run.workspace
    start = workspace.point and workspace.stack.apply(workspace.point)
    if workspace.piecewise and (ending := _exact_p1(run, start)):
        return ending
    if start is None:
        return first_order(run, None, workspace.settings.anderson)
    if not magnitude(start.x) <= LARGEST_START:
        run.monitor.note("the start is dropped, since its rounding could hide a violation")
        return first_order(run, None, workspace.settings.anderson)
    system = workspace.kkt.factored_system() if workspace.kkt else None
    stage = GivenPoint(run.criteria, start, True, system)
    ending = run.monitor.step(stage).ending
    if ending and ending is not Ending.STALLED:
        return ending
    if not stage.iterate.merit(1) <= POOR_START * stage.iterate.merit_of_origin():
        run.monitor.note("the start is far worse than the origin, and is dropped")
        start = None
    elif ending := _resume(run, stage.iterate):
        return ending
    return first_order(run, start, workspace.settings.anderson)


def _exact_p1(run: Run, start: Point | None) -> Ending | None:
    """Run P1 on the active rows. If it fails, it is not tried again on this set-up."""
    workspace, monitor = run.workspace, run.monitor
    # Without multipliers, a start just inside many bounds would leave all their columns free.
    is_usable = start and start.y.any() and magnitude(start.x) <= LARGEST_START
    stage = ExactP1(run.criteria, start if is_usable else None, monitor.is_watched)
    try:
        while not stage.is_over:
            if ending := monitor.step(stage).ending:
                return ending
    except OutOfTime:
        return Ending.TIME
    workspace.history.exact_p1_failed = True
    run.give_up("the exact P1 step")
    return None


def _resume(run: Run, start: Residuals) -> Ending | None:
    """Go straight to Newton's method, if the last solve shows that to be quicker."""
    workspace, history = run.workspace, run.workspace.history
    kkt, may_polish = workspace.kkt, not workspace.reduced.cones.psd
    by_newton, budget = history.first_order_work == math.inf, history.first_order_work
    if not (kkt and (by_newton or (may_polish and kkt.within(budget / TYPICAL_POLISH)))):
        return None
    run.monitor.note("resuming Newton's method")
    if history.polishes_to_skip:
        history.polishes_to_skip -= 1
    elif may_polish:
        if ending := _polish(run, start, LONGEST_POLISH):
            history.polish_backoff = 0
            return ending
        history.polishes_to_skip = history.polish_backoff = 2 * history.polish_backoff + 1
    return interior_point(run, start.point()) if by_newton else None


def first_order(run: Run, start: Point | None, anderson: bool, is_last: bool = False) -> Ending:
    """Run the paper's method. Unless it `is_last`, leave it for Newton's if that is less work."""
    workspace, monitor, criteria = run.workspace, run.monitor, run.criteria
    kkt, restarts = None if is_last else workspace.kkt, workspace.settings.method.restart
    stage = conic_stage(criteria, start or workspace.reduced.origin(), anderson)
    convergence = FirstOrderConvergence(stage, workspace, kkt, run.used_newton)
    may_correct = restarts and not run.used_newton
    if restarts and not workspace.kkt and workspace.settings.linear_solver == "auto":
        convergence.review_at = review_of_cg(workspace.form.solver, 0)
    while not (finding := monitor.run(stage, convergence)).ending:
        if convergence.anderson_stalled:
            stage.leave_anderson()
            criteria.counts_cones |= not kkt and workspace.stack.find(Boost) is not None
        if may_correct and (convergence.stalled or finding.is_refused):
            may_correct = False
            if ending := _correct(run, stage.iterate, convergence.spent):
                return ending
        if convergence.prefers_newton:
            return _newton(run, stage.iterate)
        if convergence.gives_up:
            return Ending.STALLED
        if convergence.spent >= convergence.review_at:
            if workspace.form.prefers_factor(convergence.spent):
                workspace.make_solvers(cg_work=convergence.spent)
                monitor.note(f"CG is slow; going on with {workspace.form.linear_solvers()}")
                return first_order(run, stage.iterate.point(), anderson)
            convergence.review_at = review_of_cg(workspace.form.solver, convergence.spent)
    workspace.history.first_order_work = convergence.spent
    return finding.ending


def _correct(run: Run, refused: Residuals, work: float) -> Ending | None:
    """Take the steps that the acceptance test computes, if each costs no more than `work`."""
    last_error = math.inf
    for count in range(1, MOST_CORRECTIONS + 1):
        if not (point := run.criteria.acceptance.corrected(refused, work)):
            break
        finding = run.monitor.step(stage := GivenPoint(run.criteria, point, True, work=work))
        if finding.ending or (count >= LEAST_CORRECTIONS and not finding.error < last_error / 2):
            return finding.ending
        refused, last_error = stage.iterate, finding.error
    return None


def _newton(run: Run, start: Residuals) -> Ending:
    run.monitor.note("switching to Newton's method")
    run.workspace.history.first_order_work = math.inf
    return interior_point(run, start.point(), aborts_early=True) or Ending.NEWTON_STALLED


def interior_point(
    run: Run, start: Point | None, aborts_early: bool = False, **variant: bool
) -> Ending | None:
    """Take interior-point steps while they gain. Return None if another start should be tried."""
    is_first, run.used_newton, cones = not run.used_newton, True, run.workspace.reduced.cones
    stage = InteriorPoint(run.criteria, start, **variant)
    if is_first and run.monitor.log and (form := run.workspace.analysis().form):
        run.monitor.note(f"Newton's system: {form}")
    # On a curved cone the path leaves x wrong by the root of the gap, and a polish does not.
    may_polish = cones.rows > cones.flat_rows and not cones.psd
    convergence = InteriorPointConvergence(stage, may_polish, aborts_early and bool(cones.psd))
    while not (ending := run.monitor.run(stage, convergence).ending):
        if convergence.wants_polish and (ending := _polish(run, stage.iterate, FINAL_POLISH)):
            break
        if convergence.has_stalled:
            break
    if ending is Ending.OPTIMAL and not cones.psd and not run.is_auxiliary:
        _step_until_exact(run, stage)
    if ending and ending is not Ending.STALLED:
        return ending
    run.restart_point = None if convergence.drifts else stage.iterate.point()
    # If the best point has passed, the steps were to show that it does not diverge.
    return Ending.DIVERGING if run.criteria.best_error <= 1 else None


def _step_until_exact(run: Run, stage: InteriorPoint) -> None:
    """Go on along the path while it converges fast, until it shows the active set."""
    last = math.inf
    with suppress(OutOfTime):
        for _ in range(MOST_EXTRA_STEPS):
            if run.criteria.acceptance.is_exact or not stage.iterate.gap < EXTRA_GAIN * last:
                return
            last = stage.iterate.gap
            if run.monitor.step(stage).ending not in (None, Ending.OPTIMAL):
                return


def _polish(run: Run, start: Residuals, most_steps: int) -> Ending | None:
    """Take whole Newton steps. Return None as soon as they fail to gain quickly."""
    run.used_newton, cones = True, run.workspace.reduced.cones
    stage = Polish(run.criteria, start)
    convergence = PolishConvergence(stage, most_steps, cones.rows - cones.flat_rows)
    ending = run.monitor.run(stage, convergence).ending
    return None if ending in (Ending.STALLED, Ending.DIVERGING) else ending
