"""Which stage runs next on one problem. Choices follow counted work, and never the clock.

    warm start -> first order -> polish -> interior point -> homogeneous -> centre -> precise
                       ^                                                                 |
                       +-----------------------------------------------------------------+

With PSD cones, a deep start comes before the centre. Each stage may end the solve. Nothing here
touches a matrix.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

from cvxpy_lagrange.linalg.deadline import OutOfTime
from cvxpy_lagrange.model.outcome import Ending, Finding
from cvxpy_lagrange.solver.convergence import (
    FirstOrderRate,
    InteriorPointProgress,
    polish_converges,
)

if TYPE_CHECKING:
    from cvxpy_lagrange.model.problem import Point
    from cvxpy_lagrange.newton.analysis import KKTAnalysis
    from cvxpy_lagrange.solver.attempt import Attempt
    from cvxpy_lagrange.solver.loop import Course
    from cvxpy_lagrange.solver.stages import InteriorPoint
    from cvxpy_lagrange.termination.residuals import Residuals

Note = Callable[[str], None]

# The switch to Newton's method, which typically takes this many steps.
TYPICAL_STEPS = 12
# The first phase always gets this share of their work: enough to see its rate.
TRIAL_SHARE = 0.15
# Its forecast is overruled once it has spent this multiple of their work.
LONGEST_TRIAL = 1.5

# First-order iterations without gain that count as a stall: alone, and after Newton has failed.
PATIENCE, PATIENCE_AFTER_NEWTON = 20_000, 1_000
# The same, once the acceptance test has refused a point.
PATIENCE_REFUSED = 500
# After so many, Anderson's restarts give way to long runs, whose averages cope better with
# degenerate problems, and whose steps settle on a certificate.
ANDERSON_PATIENCE = 200
# A first-order point that is refused, or stalls, gets Newton's corrections: so many at least,
# and up to so many while each halves its error.
LEAST_CORRECTIONS, MOST_CORRECTIONS = 3, 12

# A polish from a first-order or warm point: its typical and its most steps.
TYPICAL_POLISH, LONGEST_POLISH = 5, 8
# It seldom converges beyond this relative residual, or this many inequalities.
POLISH_RESIDUAL, POLISH_INEQUALITIES = 0.5, 3000
# With more rows than this in curved cones, it does not recover from a step that loses.
OVERSHOOT_ROWS = 500
# A last polish follows an interior-point step this long with an error this low, for so many steps.
FINAL_LENGTH, FINAL_ERROR, FINAL_POLISH = 0.7, 3000, 3
# The most steps of a polish whose only aim is exact zeros and bounds.
SHARP_POLISH = 3


class Strategy:
    """Chooses the stages, and remembers for the next re-solve which of them did well."""

    def __init__(self) -> None:
        self._first_order_work = 0.0  # infinite if Newton's method finished
        self._polishes_to_skip = self._polish_backoff = 0

    def course(self, attempt: Attempt) -> Course[Ending]:
        """Solve, and put a solution exactly on its bounds."""
        ending = yield from self._solve(attempt)
        if ending is Ending.OPTIMAL and not attempt.is_auxiliary:
            with suppress(OutOfTime):
                yield from _snap(attempt)
        return ending

    def _solve(self, attempt: Attempt) -> Course[Ending]:
        """Run the first-order stage, and leave it once for Newton's method if that is less work."""
        if attempt.is_warm and (ending := (yield from self._resume(attempt))):
            return ending
        settings = attempt.settings
        last = yield from self._first_order(attempt, attempt.start, settings.anderson, attempt.kkt)
        if isinstance(last, Ending):
            return last
        attempt.note("switching to Newton's method")
        self._first_order_work = math.inf
        if ending := (yield from _newton(attempt, *last)):
            return ending
        attempt.note("Newton's method stalled; back to the first-order method")
        best = attempt.criteria.best or attempt.start
        last = yield from self._first_order(attempt, best, False, None, PATIENCE_AFTER_NEWTON)
        assert isinstance(last, Ending)
        return last

    def _first_order(
        self,
        attempt: Attempt,
        start: Point,
        anderson: bool,
        kkt: KKTAnalysis | None,
        patience: int = PATIENCE,
    ) -> Course[Ending | tuple[Residuals, Finding]]:
        """Return the ending; or, given `kkt`, the iterate and finding at which to switch."""
        settings, stage = attempt.settings, attempt.first_order(start, anderson)
        rate = FirstOrderRate(stage.batch, attempt.check_work(stage))
        may_correct = settings.method.restart
        while not (finding := (yield stage)).ending:
            rate.add(finding.error, stage.spent())
            if stage.anderson and rate.has_stalled(ANDERSON_PATIENCE):
                stage.leave_anderson()
                attempt.criteria.counts_cones |= not kkt and attempt.has_large_cones()
            stalled = settings.method.restart and rate.has_stalled(patience, attempt.used_newton)
            is_stuck = stalled or finding.is_refused
            if is_stuck and may_correct and not attempt.used_newton:
                may_correct = False
                if ending := (yield from _correct(attempt, stage.iterate, rate.spent)):
                    return ending
            if kkt and (settings.newton or newton_is_less_work(rate, kkt, is_stuck)):
                return stage.iterate, finding
            if stalled or (finding.is_refused and rate.has_stalled(PATIENCE_REFUSED)):
                return Ending.STALLED
            if settings.method.restart and attempt.trades_cg():
                start = stage.iterate.point()
                return (yield from self._first_order(attempt, start, anderson, kkt, patience))
        self._first_order_work = rate.spent
        return finding.ending

    def _resume(self, attempt: Attempt) -> Course[Ending | None]:
        """Check the last answer, then try what is likely to be quicker than first-order steps."""
        if ending := (yield (warm := attempt.warm_start())).ending:
            return ending
        kkt, may_polish = attempt.kkt, not attempt.reduced.cones.psd
        by_newton, budget = (
            self._first_order_work == math.inf,
            self._first_order_work / TYPICAL_POLISH,
        )
        if not (kkt and (by_newton or (may_polish and kkt.within(budget)))):
            return None
        attempt.note("resuming Newton's method")
        if self._polishes_to_skip:
            self._polishes_to_skip -= 1
        elif may_polish:
            if ending := (yield from _polish(attempt, warm.iterate, LONGEST_POLISH)):
                self._polish_backoff = 0
                return ending
            self._polishes_to_skip = self._polish_backoff = 2 * self._polish_backoff + 1
        if not by_newton:
            return None
        return (yield from _interior_point(attempt, attempt.interior_point(attempt.start, False)))


def newton_is_less_work(rate: FirstOrderRate, kkt: KKTAnalysis, stalled: bool) -> bool:
    """Whether typical Newton steps cost less than the first-order stage is predicted to need."""
    if rate.spent < TRIAL_SHARE * TYPICAL_STEPS * kkt.step_work:
        return False
    most = rate.spent / TRIAL_SHARE
    budget = most if stalled else max(min(rate.work_to_go(), most), rate.spent / LONGEST_TRIAL)
    return kkt.within(budget / TYPICAL_STEPS)


def _correct(attempt: Attempt, refused: Residuals, work: float) -> Course[Ending | None]:
    """Take the steps that the acceptance test computes, which remove the residuals."""
    last_error = math.inf
    for count in range(1, MOST_CORRECTIONS + 1):
        if not (stage := attempt.correction(refused, work)):
            break
        finding = yield stage
        if finding.ending or (count >= LEAST_CORRECTIONS and not finding.error < last_error / 2):
            return finding.ending
        refused, last_error = stage.iterate, finding.error
    return None


def _newton(attempt: Attempt, start: Residuals, finding: Finding) -> Course[Ending | None]:
    """Try a polish, the plain interior-point method, and then its slower but surer forms."""
    # A small QP's active set is often a few whole steps away. An LP's vertex seldom is.
    problem, cones = attempt.reduced, attempt.reduced.cones
    is_qp = problem.P.nnz and cones.rows == cones.flat_rows and cones.nonneg <= POLISH_INEQUALITIES
    is_near = finding.best_error * attempt.settings.eps_rel < POLISH_RESIDUAL
    if is_qp and is_near and (ending := (yield from _polish(attempt, start, LONGEST_POLISH))):
        return ending
    stage = attempt.interior_point(start.point(), homogeneous=False)
    progress = InteriorPointProgress(homogeneous=False, is_hasty=bool(cones.psd))
    ending = yield from _interior_point(attempt, stage, progress)
    if not (ending or attempt.criteria.refusal):
        attempt.note("continuing in the homogeneous form")
        # Plain steps can drive a point out needlessly, so only a crawl of these calls for depth.
        last = None if progress.crawls else stage.iterate.point()
        stage = attempt.interior_point(last, homogeneous=True)
        progress = InteriorPointProgress(homogeneous=True, is_hasty=bool(cones.psd))
        ending = yield from _interior_point(attempt, stage, progress)
    if cones.psd and not ending:
        attempt.note("starting again from deep inside the cones")
        ending = yield from _interior_point(attempt, attempt.interior_point(None, False, deep=True))
    if not (ending or attempt.criteria.refusal):
        attempt.note("starting again from the centre of the cones")
        ending = yield from _interior_point(attempt, attempt.interior_point(None, homogeneous=True))
    ending = ending or (yield from _precise(attempt))
    # First-order steps cannot correct what Newton's could not.
    return ending or (Ending.STALLED if attempt.criteria.refusal else None)


def _precise(attempt: Attempt) -> Course[Ending | None]:
    """Start again with a factor in twice the precision, if that is cheap.

    With PSD cones each stage has turned to its own precise factor already.
    """
    if attempt.reduced.cones.psd or not (attempt.kkt and attempt.kkt.affords_precision()):
        return None
    attempt.note("starting again in higher precision")
    for homogeneous in (False, True):
        stage = attempt.interior_point(None, homogeneous, precise=True)
        if ending := (yield from _interior_point(attempt, stage)):
            return ending
    return None


def _interior_point(
    attempt: Attempt, stage: InteriorPoint, progress: InteriorPointProgress | None = None
) -> Course[Ending | None]:
    """Take steps while they gain. Return None if another start should be tried."""
    cones, progress = attempt.reduced.cones, progress or InteriorPointProgress(stage.homogeneous)
    # On a curved cone the path leaves x wrong by the root of the gap, and a polish does not.
    may_polish = cones.rows > cones.flat_rows and not cones.psd
    while not (finding := (yield stage)).ending:
        is_near = finding.error < FINAL_ERROR and stage.length > FINAL_LENGTH
        if may_polish and is_near:
            may_polish = False
            if ending := (yield from _polish(attempt, stage.iterate, FINAL_POLISH)):
                return ending
        if not progress.goes_on(finding, stage.length):
            break
    ending = None if finding.ending is Ending.STALLED else finding.ending
    if not ending and attempt.criteria.best_error <= 1:  # The steps were to settle that point.
        return Ending.DIVERGING
    if not ending and (check := attempt.last_check()):
        return (yield check).ending
    return ending


def _snap(attempt: Attempt) -> Course[None]:
    """Newton's answers lie inside the cones, and may need a polish before they can be snapped."""
    criteria, cones = attempt.criteria, attempt.reduced.cones
    if criteria.acceptance.is_on_bounds or not attempt.used_newton or cones.rows > cones.flat_rows:
        return
    assert criteria.best
    stage = attempt.polish(criteria.measure(criteria.best), sharp=True)
    for _ in range(SHARP_POLISH):
        ending = (yield stage).ending
        if ending and (ending is not Ending.OPTIMAL or criteria.acceptance.is_on_bounds):
            return


def _polish(attempt: Attempt, start: Residuals, most_steps: int) -> Course[Ending | None]:
    """Take whole Newton steps. Return None as soon as they fail to gain quickly."""
    stage = attempt.polish(start)
    merits, cones = [stage.merit], attempt.reduced.cones
    may_overshoot = cones.rows - cones.flat_rows <= OVERSHOOT_ROWS
    for _ in range(most_steps):
        if ending := (yield stage).ending:
            return None if ending is Ending.STALLED else ending
        merits.append(stage.merit)
        if not polish_converges(merits, may_overshoot):
            break
    return None
