"""One attempt at one problem: it makes the stages that a strategy asks for, and the outcome."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from time import perf_counter
from typing import Any

from cvxpy_lagrange.linalg.analysis import Analyses
from cvxpy_lagrange.linalg.arrays import magnitude
from cvxpy_lagrange.linalg.deadline import Deadline, in_force
from cvxpy_lagrange.model.outcome import (
    INACCURATE,
    OUT_OF_TIME_IN_SET_UP,
    Ending,
    Outcome,
    status_at_limit,
)
from cvxpy_lagrange.model.problem import ConicProblem, Point
from cvxpy_lagrange.model.settings import Settings
from cvxpy_lagrange.newton.analysis import KKTAnalysis
from cvxpy_lagrange.reductions.boost import Boost
from cvxpy_lagrange.reductions.faces import evident_faces
from cvxpy_lagrange.reductions.facial import Facial
from cvxpy_lagrange.reductions.noise import without_noise
from cvxpy_lagrange.solver.auxiliary import feasibility_problem, least_slack_problem, ray_problem
from cvxpy_lagrange.solver.conic_reader import ConicReader
from cvxpy_lagrange.solver.criteria import ConicCriteria
from cvxpy_lagrange.solver.first_order import BATCH, FirstOrder
from cvxpy_lagrange.solver.retries import FarRowCrossed
from cvxpy_lagrange.solver.stages import InteriorPoint, Polish, WarmStart
from cvxpy_lagrange.solver.strategy import TYPICAL_STEPS, Note, Strategy
from cvxpy_lagrange.solver.validation import require_convex
from cvxpy_lagrange.solver.workspace import Frame, Workspace
from cvxpy_lagrange.termination.certificates import is_contradiction
from cvxpy_lagrange.termination.diagnosis import HUGE, diagnosis
from cvxpy_lagrange.termination.residuals import Residuals

# A candidate for a ray must pass the certificates' test, which is far tighter than the default.
RAY_TOLERANCE = 1e-12
# With no objective the status is the answer, and no multiplier weighs a violation; so the rows are
# held to this share of the tolerance.
FEASIBILITY_SHARE = 1e-4
# In the user's units. A weakly infeasible problem passes only with slacks beyond this.
LARGE_SLACK = 100.0
# On the scaled problem, an x of this size is far beyond what the data suggests.
GROWN = 1e3
# The work of a check: its Python, and for each product with the data and each row or column.
CHECK_OVERHEAD, PRODUCTS_PER_CHECK, WORK_PER_ROW = 2e4, 2, 8
PLAIN = Frame()


@dataclass
class Shared:
    """What all the attempts of one solve have in common."""

    deadline: Deadline
    analyses: Analyses
    log: Note | None
    reach: float = 0.0  # no row within this distance is set aside
    setup_times: list[float] = field(default_factory=list)


class Attempt:
    """A problem with its settings, and once it is set up, its workspace and criteria."""

    def __init__(
        self,
        given: ConicProblem,
        settings: Settings,
        shared: Shared,
        frame: Frame = PLAIN,
        is_auxiliary: bool = False,
    ) -> None:
        self.given, self.settings, self._shared = given, settings, shared
        self._frame, self.is_auxiliary = frame, is_auxiliary
        self.used_newton = False
        self.resume(None, None)

    def resume(self, start: Point | None, kept: tuple[Workspace, Strategy] | None) -> None:
        """Take a point of the given problem to start from, and what the last solve left."""
        self._given_start, self._kept, self.is_warm = start, kept, start is not None

    def note(self, line: str) -> None:
        if self._shared.log:
            self._shared.log(line)

    def set_up(self) -> None:
        """Make or update the workspace. Nothing below may be called before this has returned."""
        began, shared, kept, self._kept = perf_counter(), self._shared, self._kept, None
        try:
            self._is_reused = bool(kept and kept[0].update(self.given, self.settings))
            if not (kept and self._is_reused):
                may_fix = not kept or kept[0].may_fix
                kept = None  # Frees the old factors before the new ones are made.
                how = self._frame, shared.deadline, shared.analyses, may_fix, shared.reach
                with in_force(shared.deadline):
                    made = Workspace(self.given, self.settings, *how)
                kept = made, Strategy()
        finally:
            shared.setup_times.append(perf_counter() - began)
        self.workspace, self.strategy = kept
        stack, form = self.workspace.stack, self.workspace.form
        self.reduced, self.kkt = stack.reduced, self.workspace.kkt
        self.start = stack.apply(self._given_start) if self._given_start else stack.reduced.origin()
        is_feasibility = not (self.given.has_objective or self.is_auxiliary)
        row_share = FEASIBILITY_SHARE if is_feasibility else 1
        self.criteria = ConicCriteria(self.workspace, self.settings, row_share)
        if shared.log:
            self.note(f"problem: {self.given}")
            self.note(f"presolve: {stack}")
            self.note(f"method: {form}")
            if form.separable:
                self.note(f"terms found: {form.separable}")
            reused = " (kept from the last solve)" * self._is_reused
            self.note(f"linear solver: {form.linear_solvers()}{reused}")

    # The stages.

    def warm_start(self) -> WarmStart:
        system = self.kkt.factored_system() if self.kkt else None
        return WarmStart(self.criteria, self.start, not self._is_reused, system)

    def first_order(self, start: Point, anderson: bool) -> FirstOrder:
        form = self.workspace.form
        form.start(start)
        batch = 1 if form.method.form == "P1" and not form.method.linearize else BATCH
        reader = ConicReader(form, self.criteria)
        return FirstOrder(form.iteration, form.method, reader, self.criteria, anderson, batch)

    def trades_cg(self) -> bool:
        """Replace a slow CG by a factor if that pays, unless Newton's method may take over."""
        if self.kkt or self.settings.linear_solver != "auto" or not self.workspace.trade_cg():
            return False
        self.note(f"CG is slow; going on with {self.workspace.form.linear_solvers()}")
        return True

    def has_large_cones(self) -> bool:
        """Whether the data has shown some cones to be far from the size of 1."""
        return self.workspace.stack.find(Boost) is not None

    def check_work(self, stage: FirstOrder) -> float:
        """Return the work of one of this stage's batches that its steps do not count."""
        p = self.reduced
        work = CHECK_OVERHEAD + PRODUCTS_PER_CHECK * (p.P.work + p.A.work + p.At.work)
        work += WORK_PER_ROW * (p.q.size + p.b.size)
        return work + (BATCH * stage.restarts.work if stage.anderson else self.workspace.cone.work)

    def interior_point(
        self, start: Point | None, homogeneous: bool, precise: bool = False, deep: bool = False
    ) -> InteriorPoint:
        is_new, kkt = not self.used_newton, self._newtons_system()
        stage = InteriorPoint(self.criteria, kkt, start, homogeneous, precise, deep)
        if is_new and kkt.form and self._shared.log:
            self.note(f"Newton's system: {kkt.form}")
        return stage

    def last_check(self) -> WarmStart | None:
        """Offer the best point once more, if there is a reason why it might pass after all.

        With no objective, rounding can spoil s and y when x is already right; so x gets its own
        slacks and y = 0, unless they are large, as weak infeasibility makes them. With one, x
        now counts as large as the curved cones' slacks.
        """
        best, problem = self.criteria.best, self.reduced
        if not best:
            return None
        work = self._work_of_newton()
        if problem.has_objective:
            if self.criteria.counts_cones or not problem.cones.curved_sizes.size:
                return None
            self.criteria.counts_cones = True
            return WarmStart(self.criteria, best, False, work=work)
        if self.has_large_slacks(self.workspace.stack.undo(best)):
            return None
        point = problem.origin()._replace(x=best.x, s=problem.b - problem.A @ best.x)
        return WarmStart(self.criteria, point, True, work=work)

    def correction(self, refused: Residuals, work: float) -> WarmStart | None:
        """Offer Newton's correction of a point, if that costs no more than the `work` so far."""
        point = self.criteria.acceptance.corrected(refused, work)
        return WarmStart(self.criteria, point, True, work=work) if point else None

    def polish(self, start: Residuals, sharp: bool = False) -> Polish:
        return Polish(self.criteria, self._newtons_system(), start, sharp)

    def _newtons_system(self) -> KKTAnalysis:
        assert self.kkt
        self.workspace.form.forget_factors()
        self.used_newton = True
        return self.kkt

    # The attempts that may follow this one.

    def from_cold(self, reach: float = 0.0) -> Attempt:
        """Return this attempt afresh. From now on, no row within `reach` is set aside."""
        self._shared.reach = max(self._shared.reach, reach)
        return Attempt(self.given, self.settings, self._shared)

    def without_noise(self, outcome: Outcome, everywhere: bool) -> Attempt | None:
        """Return this attempt without rounding noise in b and q, if that may change the outcome.

        Unless it is sought `everywhere`, it is sought in the outcome's certificate.
        """
        proof = None if everywhere or outcome.ending is Ending.STALLED else outcome.point
        if not (cleaned := without_noise(self.given, self.settings.eps_abs, proof)):
            return None
        if outcome.ending is Ending.INFEASIBLE and is_contradiction(cleaned, outcome.point.y):
            return None
        if outcome.ending is Ending.RAY and cleaned.q is self.given.q:
            return None
        return Attempt(cleaned, self.settings, self._shared)

    def with_other_faces(self, may_drop: bool) -> Attempt | None:
        """Return this attempt with the faces of small PSD blocks too, or else with none at all.

        Returns None if that changes nothing. Faces are left out only if it `may_drop` them.
        """
        if not (self.given.cones.psd and self.settings.presolve and self.settings.facial):
            return None
        if not self.workspace.stack.find(Facial):
            return self._reframed(Frame(every_face=True)) if evident_faces(self.given, 0) else None
        whole = Attempt(self.given, replace(self.settings, facial=False), self._shared)
        return whole if may_drop else None

    def centred(self) -> Attempt | None:
        """Return this attempt as seen from its best point; None if that changes nothing."""
        stack = self.criteria.best and self.workspace.centred_on(self.criteria.best)
        return self._reframed(Frame(centred=stack)) if stack else None

    def _reframed(self, frame: Frame) -> Attempt:
        return Attempt(self.given, self.settings, self._shared, frame, self.is_auxiliary)

    def for_feasibility(self) -> Attempt:
        return self._auxiliary(feasibility_problem(self.given))

    def for_least_slack(self) -> Attempt:
        problem = least_slack_problem(self.reduced, self.workspace.cone)
        return self._auxiliary(problem)

    def for_ray(self, last: Outcome | None = None) -> Attempt:
        """Return an attempt whose solution is a candidate for `outcome_of_ray`.

        It projects the best point's descent direction, which unlike -q no shift makes large; or,
        for more digits, the `last` candidate.
        """
        p, best = self.reduced, self.criteria.best or self.reduced.origin()
        problem = ray_problem(p, -last.point.x if last else p.q + p.P @ best.x)
        return self._auxiliary(problem, eps_abs=RAY_TOLERANCE, eps_rel=RAY_TOLERANCE)

    def _auxiliary(self, problem: ConicProblem, **changes: Any) -> Attempt:
        method = self.settings.method.without_curvature()
        settings = replace(
            self.settings, method=method, gap_abs=None, gap_rel=None, facial=False, **changes
        )
        return Attempt(problem, settings, self._shared, is_auxiliary=True)

    # The outcome, and what it shows.

    def outcome(self, ending: Ending) -> Outcome:
        """Return the best point or the certificate in the user's units, with its status."""
        criteria, reason = self.criteria, ending.value
        if ending is Ending.FAR_ROW:
            raise FarRowCrossed(criteria.reach)
        if ending is not Ending.TIME:
            in_doubt = criteria.saw_bad_pivot or self.workspace.form.convexifying > 0
            in_doubt = in_doubt or ending is Ending.STALLED or criteria.best_curvature < 0
            require_convex(self.given.P, in_doubt, self._shared.deadline)
        if ending in (Ending.INFEASIBLE, Ending.RAY):
            assert criteria.certificate
            status = "infeasible" if ending is Ending.INFEASIBLE else "unbounded"
            return Outcome(ending, status, reason, criteria.certificate)
        if ending in (Ending.OPTIMAL, Ending.DIVERGING):
            own = criteria.acceptance.answer
            assert own
            status = "optimal" if ending is Ending.OPTIMAL else "user_limit"
            return Outcome(ending, status, reason, own.point(), *own.figures())
        return self._undecided(ending)

    def _undecided(self, ending: Ending) -> Outcome:
        criteria, reason = self.criteria, ending.value
        best = criteria.best or self.reduced.origin()
        own, error = criteria.acceptance.as_given(best), criteria.best_error
        if criteria.refusal and not criteria.best_is_tested:  # Its residuals say nothing, then.
            error = math.inf
        if ending is Ending.STALLED:
            measured = criteria.measure(best)
            # A point that grows without end may be on its way to a far row.
            if criteria.crosses(own.x, is_ray=measured.sizes()[0] > GROWN):
                raise FarRowCrossed(criteria.reach)
            if error <= INACCURATE and not criteria.best_is_tested:
                error = criteria.acceptance.error_of(measured, self._work_of_newton())
            cause = criteria.refusal and criteria.refusal.value
            reason += " " + (cause or diagnosis(measured, criteria.last_interior or measured))
        elif criteria.crosses(own.x):
            error = math.inf
        return Outcome(ending, status_at_limit(error), reason, own.point(), *own.figures())

    def _work_of_newton(self) -> float:
        return TYPICAL_STEPS * self.workspace.analysis.step_work

    def outcome_without_set_up(self) -> Outcome:
        point = self._given_start or self.given.origin()
        value = self.given.objective(point.x)
        return Outcome(Ending.TIME, "user_limit", OUT_OF_TIME_IN_SET_UP, point, value)

    def is_answered_by(self, outcome: Outcome, cleaned: Attempt) -> bool:
        """Whether the `cleaned` problem was decided, and the noise would not move its objective."""
        (x, _, y), given, settings = outcome.point, self.given, self.settings
        if outcome.ending is not Ending.OPTIMAL:
            return outcome.ending in (Ending.INFEASIBLE, Ending.RAY)
        is_noise = given.b != cleaned.given.b
        change = abs(y[is_noise] @ given.b[is_noise]) + abs(x @ (given.q - cleaned.given.q))
        return bool(change <= settings.eps_abs + settings.eps_rel * abs(outcome.objective))

    def outcome_of_ray(self, candidate: Outcome) -> Outcome | None:
        ending = self.criteria.ending_of_ray(candidate.point.x)
        return self.outcome(ending) if ending else None

    def found_feasible_point(self) -> bool:
        best = self.criteria.measure(self.criteria.best or self.reduced.origin())
        return best.primal_error <= 1 and best.sizes()[0] < HUGE

    def has_large_slacks(self, point: Point) -> bool:
        """Whether a curved cone's part of s is large, which no shift of the origin changes."""
        return magnitude(point.s[self.given.cones.flat_rows :]) > LARGE_SLACK
