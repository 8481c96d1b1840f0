"""One attempt at one problem: it makes the stages that a strategy asks for, and the outcome."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from time import perf_counter
from typing import Any

import numpy as np

from cvxpy_lagrange.linalg.analysis import Analyses
from cvxpy_lagrange.linalg.arrays import extremes, magnitude
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.model.outcome import OUT_OF_TIME_IN_SET_UP, Ending, Outcome, status_at_limit
from cvxpy_lagrange.model.problem import ConicProblem, Point
from cvxpy_lagrange.model.settings import Settings
from cvxpy_lagrange.newton.analysis import KKTAnalysis
from cvxpy_lagrange.reductions.boost import Boost
from cvxpy_lagrange.reductions.faces import evident_faces
from cvxpy_lagrange.reductions.facial import Facial
from cvxpy_lagrange.reductions.presolve import FAR
from cvxpy_lagrange.solver.auxiliary import feasibility_problem, least_slack_problem, ray_problem
from cvxpy_lagrange.solver.conic_reader import ConicReader
from cvxpy_lagrange.solver.criteria import ConicCriteria
from cvxpy_lagrange.solver.first_order import BATCH, FirstOrder
from cvxpy_lagrange.solver.stages import InteriorPoint, Polish, WarmStart
from cvxpy_lagrange.solver.strategy import Note, Strategy
from cvxpy_lagrange.solver.validation import require_convex
from cvxpy_lagrange.solver.workspace import Frame, Workspace
from cvxpy_lagrange.termination.diagnosis import HUGE, diagnosis
from cvxpy_lagrange.termination.residuals import LARGEST_EXTENT, Residuals

# A candidate for a ray must pass the certificates' test, which is far tighter than the default.
RAY_TOLERANCE = 1e-12
# With no objective the status is the answer, and no multiplier weighs a violation; so the rows are
# held to this share of the tolerance.
FEASIBILITY_SHARE = 1e-4
# In the user's units. A weakly infeasible problem passes only with slacks beyond this.
LARGE_SLACK = 100.0
# A ray crosses a dropped bound if it moves towards it by this share of the row's terms.
CROSSING = 1e-9
# The work of a check: its Python, and for each product with the data and each row or column.
CHECK_OVERHEAD, PRODUCTS_PER_CHECK, WORK_PER_ROW = 2e4, 2, 8
PLAIN = Frame()


@dataclass
class Shared:
    """What all the attempts of one solve have in common."""

    deadline: Deadline
    analyses: Analyses
    log: Note | None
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
        self.used_newton = self.is_first = False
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
                made = Workspace(
                    self.given,
                    self.settings,
                    self._frame,
                    shared.deadline,
                    shared.analyses,
                    may_fix,
                )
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
        return WarmStart(self.criteria, self.start, project=not self._is_reused)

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

    def feasibility_check(self) -> WarmStart | None:
        """Offer the best x with its own slacks and y = 0, if there is no objective.

        Large slacks are not offered, since weak infeasibility makes them nearly feasible too.
        """
        best, problem = self.criteria.best, self.reduced
        if problem.has_objective or not best:
            return None
        if magnitude(self.criteria.as_given(best).s[self.given.cones.flat_rows :]) > LARGE_SLACK:
            return None
        point = problem.origin()._replace(x=best.x, s=problem.b - problem.A @ best.x)
        return WarmStart(self.criteria, point, True)

    def polish(self, start: Residuals, sharp: bool = False) -> Polish:
        return Polish(self.criteria, self._newtons_system(), start, sharp)

    def _newtons_system(self) -> KKTAnalysis:
        assert self.kkt
        self.workspace.form.forget_factors()
        self.used_newton = True
        return self.kkt

    # The attempts that may follow this one.

    def from_cold(self, far: float = FAR) -> Attempt:
        return Attempt(self.given, self.settings, self._shared, Frame(far))

    def with_other_faces(self, may_drop: bool) -> Attempt | None:
        """Return this attempt with the faces of small PSD blocks too, or else with none at all.

        Returns None if that changes nothing. Faces are left out only if it `may_drop` them.
        """
        if not (self.given.cones.psd and self.settings.presolve and self.settings.facial):
            return None
        if not self.workspace.stack.has(Facial):
            return self._reframed(every_face=True) if evident_faces(self.given, 0) else None
        whole = Attempt(self.given, replace(self.settings, facial=False), self._shared)
        return whole if may_drop else None

    def balanced_at(self, s: Vector) -> Attempt | None:
        """Return this attempt with its rotated cones balanced at s; None if they are already."""
        boost = Boost.balancing(self.given, s)
        return self._reframed(boost=boost) if boost else None

    def asks_for_balance(self) -> bool:
        """Whether this is a solve's first attempt, and its best point has cones to balance."""
        if not (self.is_first and self.given.cones.soc and self.criteria.best):
            return False
        return self.balanced_at(self.workspace.stack.undo(self.criteria.best).s) is not None

    def centred_at(self, x: Vector) -> Attempt | None:
        """Return this attempt with the origin moved near x; None if it is there already."""
        origin = self._frame.origin
        if not LARGEST_EXTENT < magnitude(x if origin is None else x - origin) < math.inf:
            return None
        return self._reframed(origin=LARGEST_EXTENT * np.trunc(x / LARGEST_EXTENT))

    def _reframed(self, **changes: Any) -> Attempt:
        frame = self._frame._replace(**changes)
        return Attempt(self.given, self.settings, self._shared, frame, self.is_auxiliary)

    def for_feasibility(self) -> Attempt:
        return self._auxiliary(feasibility_problem(self.given), PLAIN)

    def for_least_slack(self) -> Attempt:
        problem = least_slack_problem(self.given, self.workspace.given_cone)
        return self._auxiliary(problem, self._frame._replace(far=FAR))

    def for_ray(self, last: Outcome | None = None) -> Attempt:
        """Return an attempt whose solution is a candidate for `outcome_of_ray`.

        It projects the best point's descent direction, which unlike -q no shift makes large; or,
        for more digits, the `last` candidate.
        """
        p, best = self.reduced, self.criteria.best or self.reduced.origin()
        problem = ray_problem(p, -last.point.x if last else p.q + p.P @ best.x)
        return self._auxiliary(problem, PLAIN, eps_abs=RAY_TOLERANCE, eps_rel=RAY_TOLERANCE)

    def _auxiliary(self, problem: ConicProblem, frame: Frame, **changes: Any) -> Attempt:
        method = self.settings.method.without_curvature()
        settings = replace(
            self.settings, method=method, gap_abs=None, gap_rel=None, facial=False, **changes
        )
        return Attempt(problem, settings, self._shared, frame, is_auxiliary=True)

    # The outcome, and what it shows.

    def outcome(self, ending: Ending) -> Outcome:
        """Return the best point or the certificate in the user's units, with its status."""
        criteria, reason = self.criteria, ending.value
        best = criteria.best or self.reduced.origin()
        if ending is not Ending.TIME:
            in_doubt = criteria.saw_bad_pivot or self.workspace.form.convexifying > 0
            in_doubt = in_doubt or ending is Ending.STALLED or criteria.best_curvature < 0
            require_convex(self.given.P, in_doubt, self._shared.deadline)
        if ending in (Ending.INFEASIBLE, Ending.RAY):
            assert criteria.certificate
            status = "infeasible" if ending is Ending.INFEASIBLE else "unbounded"
            return Outcome(ending, status, reason, criteria.certificate)
        if ending is Ending.STALLED and criteria.unconfirmed:
            ending, reason = criteria.unconfirmed, criteria.unconfirmed.value
        statuses = {Ending.OPTIMAL: "optimal", Ending.DIVERGING: "user_limit"}
        status = statuses.get(ending) or status_at_limit(criteria.best_error)
        if ending is Ending.STALLED:
            measured = criteria.measure(best)
            reason += " " + diagnosis(measured, criteria.last_interior or measured)
        own = criteria.answer or criteria.as_given(best)
        return Outcome(ending, status, reason, own.point(), *own.figures())

    def outcome_without_set_up(self) -> Outcome:
        point = self._given_start or self.given.origin()
        value = self.given.objective(point.x)
        return Outcome(Ending.TIME, "user_limit", OUT_OF_TIME_IN_SET_UP, point, value)

    def outcome_of_ray(self, candidate: Outcome) -> Outcome | None:
        return self.outcome(Ending.RAY) if self.criteria.proves_ray(candidate.point.x) else None

    def found_feasible_point(self) -> bool:
        best = self.criteria.measure(self.criteria.best or self.reduced.origin())
        return best.primal_error <= 1 and best.sizes()[0] < HUGE

    def has_large_slacks(self, outcome: Outcome) -> bool:
        """Whether a curved cone's part of s is large, which no shift of the origin changes."""
        return magnitude(outcome.point.s[self.given.cones.flat_rows :]) > LARGE_SLACK

    def crosses_far_bound(self, outcome: Outcome) -> bool:
        """Whether an optimum or a ray violates a finite bound that was taken for infinite."""
        A, x, cones = self.given.A, outcome.point.x, self.given.cones
        b = self.given.b[rows := slice(cones.zero, cones.flat_rows)]
        if outcome.ending not in (Ending.OPTIMAL, Ending.RAY) or extremes(b)[1] < FAR:
            return False
        allowed = b if outcome.ending is Ending.OPTIMAL else CROSSING * A.terms(x)[rows]
        return bool(((b >= FAR) & (b < math.inf) & ((A @ x)[rows] > allowed)).any())
