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
from cvxpy_lagrange.model.settings import Limits
from cvxpy_lagrange.solver.workspace import Workspace
from cvxpy_lagrange.termination import certificates
from cvxpy_lagrange.termination.growth import GrowthTest, Step
from cvxpy_lagrange.termination.residuals import Residuals

# Beside the equilibrated data, entries over this are large.
LARGE = 10.0
# Complementarity under this share of the gap is not what holds the gap up.
MINOR_SHARE = 1e-3
# Growth leads to a certificate, and so counts as progress, up to this size.
LARGEST_USEFUL = 1e25


class ConicCriteria:
    """Judges the iterates of the reduced problem, and keeps the best one and any certificate."""

    def __init__(self, workspace: Workspace, limits: Limits) -> None:
        self._workspace, self._stack, self._limits = workspace, workspace.stack, limits
        self._problem, self._cone = workspace.stack.reduced, workspace.cone
        self._growth = GrowthTest()
        # Only a curved cone can be weakly infeasible.
        self._may_be_weak = self._problem.cones.curved_sizes.size > 0
        self.best: Point | None = None
        self.best_error, self.best_curvature = math.inf, 0.0
        self.certificate: Point | None = None  # on the user's data
        self.last_interior: Residuals | None = None
        self.saw_bad_pivot = False

    def new_iterate(self) -> Residuals:
        return Residuals(self._problem, self._cone, self._limits.eps_abs, self._limits.eps_rel)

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
        residuals = Residuals(given, self._cone, self._limits.eps_abs, self._limits.eps_rel)
        residuals.load(*point)
        residuals.assess()
        return residuals

    def assess(self, stage: Any) -> Finding:
        iterate, step = stage.iterate, getattr(stage, "step", None)
        if stage.failed:
            is_followed = step is not None and step.number > 1
            return Finding(provisional=self._growth.ending if is_followed else None)
        passes = self._passes(iterate)
        if step:
            finding = self._follow(iterate, step, passes)
        else:
            finding = Finding(Ending.OPTIMAL if passes else None, iterate.error, self.best_error)
        trend = getattr(stage, "trend", None)
        if not finding.ending and trend and (ending := self._find_certificate(trend)):
            return finding._replace(ending=ending)
        return finding

    def _passes(self, iterate: Residuals) -> bool:
        """Apply the stopping test, and keep the point if it is the best."""
        error = iterate.assess()
        if error <= 1 and not self._stack.keeps_residuals:
            error += not self.measure_given(self._stack.undo(iterate.point())).error <= 1
        if error < self.best_error or error <= 1:
            self.best = Point(iterate.x.copy(), iterate.s.copy(), iterate.y.copy())
            self.best_error, self.best_curvature = error, iterate.curvature
        return error <= 1

    def _follow(self, iterate: Residuals, step: Step, passes: bool) -> Finding:
        """Judge an interior-point iterate, whose pass counts only once it has settled."""
        if step.number == 1:
            self._growth, self.last_interior = GrowthTest(), iterate
        growth, sizes = self._growth, iterate.sizes()
        self.saw_bad_pivot |= step.repaired_pivots
        self._may_be_weak &= not step.shows_feasibility
        growth.observe(step, *sizes, self._may_be_weak)
        if passes and growth.accepts(iterate.error):
            return Finding(growth.ending, iterate.error, self.best_error)
        if withdrawn := not passes and growth.withdraws():
            self.best_error = math.inf
            self._passes(iterate)
        (primal, dual), product = iterate.norms(), iterate.complementarity
        shortfalls = (
            iterate.error,
            primal if iterate.primal_error > 1 else math.inf,
            dual if iterate.dual_error > 1 else math.inf,
            product if product > MINOR_SHARE * iterate.gap else math.inf,
            1 / min(max(*sizes, 1), LARGEST_USEFUL),
        )
        is_growing = growth.x_grows or growth.y_grows
        return Finding(
            None, iterate.error, self.best_error, growth.ending, is_growing, withdrawn, shortfalls
        )

    def _find_certificate(self, trend: Residuals) -> Ending | None:
        multipliers, rays = trend.certificate_candidates()
        if any(map(self._proves_infeasibility, multipliers)):
            return Ending.INFEASIBLE
        return Ending.RAY if any(map(self.proves_ray, rays)) else None

    def _proves_infeasibility(self, candidate: Vector) -> bool:
        given = self._stack.given
        if (y := certificates.infeasibility_proof(self._problem, self._cone, candidate)) is None:
            return False
        y = self._stack.undo(self._problem.origin()._replace(y=y), direction=True).y
        if holds := certificates.is_contradiction(given, y):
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

    def passes_by_size(self, point: Point) -> bool:
        """Whether a point passes only because its terms are large, as a stale start's may be."""
        if max(map(abs, (*extremes(point.x), *extremes(point.y)))) <= LARGE:
            return False
        allowed = LARGE * max(self._limits.eps_abs, self._limits.eps_rel)
        return max(self.measure(point).norms()) > allowed

    def progress(self, stage: Any) -> Progress:
        own = self.measure_given(self._stack.undo(stage.iterate.point()))
        return Progress(0, "", own.objective, *own.norms(), own.gap, stage.iterate.error, False, 0)
