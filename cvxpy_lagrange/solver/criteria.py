"""The termination criteria of one conic problem. Every claim is checked on the user's data."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from cvxpy_lagrange.core.progress import Progress
from cvxpy_lagrange.linalg.arrays import extremes
from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.model.outcome import Ending, Finding
from cvxpy_lagrange.model.problem import Point
from cvxpy_lagrange.model.settings import Settings
from cvxpy_lagrange.solver.workspace import Workspace
from cvxpy_lagrange.termination import certificates
from cvxpy_lagrange.termination.candidates import Candidates
from cvxpy_lagrange.termination.growth import GrowthTest, Step
from cvxpy_lagrange.termination.residuals import Residuals

# The error given to a point that passes, but is ill-conditioned.
UNCONFIRMED_ERROR = 50.0
# It yields to a point with this share of its primal residual, whatever that one's gap.
REFUTING_SHARE = 0.01
# A step that leaves this share of the residuals converges fast.
FAST_FALL = 0.1
# Complementarity under this share of the gap is not what holds the gap up.
MINOR_SHARE = 1e-3
# Growth leads to a certificate, and so counts as progress, up to this size.
LARGEST_USEFUL = 1e25


class ConicCriteria:
    """Judges the iterates of the reduced problem, and keeps the best one and any certificate."""

    def __init__(self, workspace: Workspace, settings: Settings, row_share: float = 1) -> None:
        self._workspace, self._stack, self._settings = workspace, workspace.stack, settings
        self._row_share, self._ill_residual = row_share, 0.0
        self._problem, self._cone = workspace.stack.reduced, workspace.cone
        self._growth = GrowthTest()
        self._candidates: Candidates | None = None
        # Only a curved cone can be weakly infeasible.
        self._may_be_weak = self._problem.cones.curved_sizes.size > 0
        self.best: Point | None = None
        self.best_error, self.best_curvature = math.inf, 0.0
        self.certificate: Point | None = None  # on the user's data
        self.last_interior: Residuals | None = None
        self.unconfirmed: Ending | None = None  # why the best point fails, if not the plain test
        self.saw_bad_pivot = self.saw_ill_conditioning = False
        self._is_best = self._best_will_do = False

    def new_iterate(self) -> Residuals:
        return Residuals(self._problem, self._cone, self._settings, self._row_share)

    def measure(self, point: Point) -> Residuals:
        """Return the stopping test's figures for a point of the reduced problem."""
        residuals = self.new_iterate()
        residuals.load(*point)
        residuals.assess()
        return residuals

    def measure_given(self, point: Point) -> Residuals:
        """Return the stopping test's figures for a point of the user's problem."""
        given = self._stack.given
        if extremes(given.b)[1] == math.inf:
            given = replace(given, b=given.b.clip(max=1e300))
        residuals = Residuals(given, self._cone, self._settings, self._row_share)
        residuals.load(*point)
        residuals.assess()
        return residuals

    def assess(self, stage: Any) -> Finding:
        iterate, step = stage.iterate, stage.step
        if stage.failed:
            is_followed = step is not None and step.number > 1
            provisional = self._provisional() if is_followed else None
            return Finding(unconfirmed=self.unconfirmed, provisional=provisional)
        error = self._error_of(iterate)
        if step:
            finding = self._follow(iterate, step, error)
        else:
            ending = Ending.OPTIMAL if error <= 1 else None
            finding = Finding(ending, error, self.best_error, self.unconfirmed)
        if not finding.ending and stage.trend and (ending := self._find_certificate(stage.trend)):
            return finding._replace(ending=ending)
        return finding

    def _error_of(self, iterate: Residuals) -> float:
        """Apply the stopping test and its confirmations, and keep the point if it is the best."""
        error = iterate.assess()
        unconfirmed = Ending.OFF_CENTRE if iterate.plain_error <= 1 < error else None
        if error <= 1 and not self._stack.keeps_residuals:
            own = self.measure_given(self._stack.undo(iterate.point()))
            error += not own.error <= 1
            unconfirmed = Ending.OFF_CENTRE if own.plain_error <= 1 < own.error else None
        if error <= 1 and iterate.is_ill_conditioned():
            error, unconfirmed = UNCONFIRMED_ERROR, Ending.ILL_CONDITIONED
            self.saw_ill_conditioning, self._ill_residual = True, iterate.norms()[0]
        elif self.unconfirmed is Ending.ILL_CONDITIONED and self._refutes_ill_point(iterate):
            self.best_error, self.unconfirmed = math.inf, None
        rank, best_rank = _rank(error, unconfirmed), _rank(self.best_error, self.unconfirmed)
        self._is_best = error <= 1 or (rank <= best_rank and error < math.inf)
        if self._is_best:
            self.best = Point(iterate.x.copy(), iterate.s.copy(), iterate.y.copy())
            self.best_error, self.best_curvature = error, iterate.curvature
            self.unconfirmed, self._best_will_do = unconfirmed, False
        return error

    def _will_do(self, iterate: Residuals, step: Step) -> bool:
        """Whether an unconfirmed point is to be accepted, should the steps then stall."""
        if self.unconfirmed is Ending.ILL_CONDITIONED:
            # Newton's method removes a cancelling residual at this rate only near the solution.
            primal, dual = iterate.norms()
            return (
                primal <= FAST_FALL * step.primal_residual
                and dual <= FAST_FALL * step.dual_residual
            )
        if not iterate.passes_relaxed_gap() or iterate.is_ill_conditioned():
            return False
        return self.measure_given(self._stack.undo(iterate.point())).passes_relaxed_gap()

    def _refutes_ill_point(self, iterate: Residuals) -> bool:
        """Whether this point has removed the residual that the best one could not."""
        is_met = max(iterate.primal_error, iterate.dual_error) <= 1
        return is_met and iterate.norms()[0] < REFUTING_SHARE * self._ill_residual

    def _follow(self, iterate: Residuals, step: Step, error: float) -> Finding:
        """Judge an interior-point iterate, whose pass counts only once it has settled."""
        if step.number == 1:
            self._growth, self.last_interior = GrowthTest(), iterate
        growth, sizes = self._growth, iterate.sizes()
        self.saw_bad_pivot |= step.repaired_pivots
        self._may_be_weak &= not step.shows_feasibility
        growth.observe(step, *sizes, self._may_be_weak)
        if error <= 1 and growth.accepts(error):
            return Finding(growth.ending, error, self.best_error)
        if withdrawn := error > 1 and growth.withdraws():
            self.best_error, self.unconfirmed = math.inf, None
            self._error_of(iterate)
        (primal, dual), product = iterate.norms(), iterate.complementarity
        shortfalls = (
            error,
            primal if iterate.primal_error > 1 else math.inf,
            dual if iterate.dual_error > 1 else math.inf,
            product if product > MINOR_SHARE * iterate.gap else math.inf,
            1 / min(max(*sizes, 1), LARGEST_USEFUL),
        )
        is_growing = growth.x_grows or growth.y_grows
        if self.unconfirmed and self._is_best and not is_growing:
            self._best_will_do = self._will_do(iterate, step)
        return Finding(
            None,
            error,
            self.best_error,
            self.unconfirmed,
            self._provisional(),
            is_growing,
            withdrawn,
            shortfalls,
        )

    def _provisional(self) -> Ending | None:
        """Return the ending, were the interior-point stage to stop now."""
        return self._growth.ending or (Ending.OPTIMAL if self._best_will_do else None)

    def _find_certificate(self, trend: Residuals) -> Ending | None:
        if not (self._candidates and self._candidates.iterate is trend):
            self._candidates = Candidates(trend, self._problem.cones.flat_rows)
        multipliers, rays = self._candidates.find(trend.assessed)
        if any(map(self._proves_infeasibility, multipliers)):
            return Ending.INFEASIBLE
        return Ending.RAY if any(map(self.proves_ray, rays)) else None

    def _proves_infeasibility(self, candidate: Vector) -> bool:
        given = self._stack.given
        if (y := certificates.infeasibility_proof(self._problem, self._cone, candidate)) is None:
            return False
        y = self._stack.undo(self._problem.origin()._replace(y=y), direction=True).y
        # After a shift, the user's b is known to be large only because the origin is far.
        is_shifted = self._problem.units.origin is not None
        margin = certificates.ROUNDING if is_shifted else certificates.LEAST_MARGIN
        if holds := certificates.is_contradiction(given, y, margin=margin):
            self.certificate = given.origin()._replace(y=y / -(given.b.clip(max=1e300) @ y))
        return holds

    def proves_ray(self, candidate: Vector) -> bool:
        """Test a direction of the reduced problem, and keep it as the certificate if it holds."""
        given, workspace = self._stack.given, self._workspace
        if (x := certificates.descent_ray(self._problem, self._cone, candidate)) is None:
            return False
        x = self._stack.undo(self._problem.origin()._replace(x=x), direction=True).x
        if holds := certificates.is_ray(given, workspace.given_cone, x, far=workspace.far):
            self.certificate = given.origin()._replace(x=x / -(given.q @ x))
        return holds

    def progress(self, stage: Any) -> Progress:
        own = self.measure_given(self._stack.undo(stage.iterate.point()))
        return Progress(0, "", own.objective, *own.norms(), own.gap, stage.iterate.error, False, 0)


def _rank(error: float, unconfirmed: Ending | None) -> tuple[bool, float]:
    """Order points: those that pass the plain test come first, and then the least error."""
    return error > 1 and not unconfirmed, error
