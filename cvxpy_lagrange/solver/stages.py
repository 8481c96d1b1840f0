"""The stages that only a conic solve has: the check of a warm start, and Newton's two."""

from __future__ import annotations

import math

from cvxpy_lagrange.model.problem import Point
from cvxpy_lagrange.newton.analysis import KKTAnalysis
from cvxpy_lagrange.newton.primal_dual import PrimalDual
from cvxpy_lagrange.newton.smoothed import SmoothedNewton
from cvxpy_lagrange.solver.criteria import ConicCriteria
from cvxpy_lagrange.solver.loop import NEWTON, Stage
from cvxpy_lagrange.termination.growth import Step

# A linear solve may leave this share of the residual that would pass,
SOLVE_SHARE = 0.1
# or more by this share of the gap's error, up to a cap, while that is still large.
ROUGH_SHARE, ROUGHEST = 0.01, 1e3
# An ill-conditioned problem's solves are this much more exact still.
EXACT_SHARE = 1e-7
# If the dual residual keeps this share of its size although σ has fallen this far, rounding may
# hide from the factor a direction in which the objective still falls.
STUCK_SHARE, SMALL_PROXIMAL = 0.5, 1e-12
ABOVE_ROUNDING = 1e-13  # as a share of y
# A polish's smoothing leaves this share of the allowed gap, within these bounds on t.
GAP_SHARE = 0.03
LEAST_SMOOTHING, MOST_SMOOTHING = 1e-16, 1e-6


class WarmStart(Stage):
    """Takes no step, and offers the last answer. `project` moves it into rescaled cones."""

    def __init__(self, criteria: ConicCriteria, start: Point, project: bool) -> None:
        self.criteria, self.iterate = criteria, criteria.new_iterate()
        self._start, self._project = start, project

    def advance(self, most_steps: int) -> None:
        self.iterate.load(*self._start, 1, self._project, self._project)


class InteriorPoint(Stage):
    """Predictor-corrector steps from a smoothed `start`, or else from the cones' centre.

    `precise` factors in twice the precision, which `lacks_precision` says may be needed.
    """

    phase, steps = NEWTON, 1
    criteria: ConicCriteria
    step: Step
    lacks_precision = False

    def __init__(
        self,
        criteria: ConicCriteria,
        kkt: KKTAnalysis,
        start: Point | None,
        homogeneous: bool,
        precise: bool,
    ) -> None:
        system = kkt.precise_system() if precise else kkt.system()
        self.criteria, self.homogeneous, self._precise = criteria, homogeneous, precise
        self.iterate = self.trend = iterate = criteria.new_iterate()
        if start:
            iterate.load_smoothed(*start)
        else:
            iterate.load_centre()
        iterate.assess()
        self._method = PrimalDual(system, iterate, homogeneous, kkt.polyhedral, precise)
        self.step = Step(0, 0.0, False, False, 0.0, 0.0, 0.0, 0.0)

    def advance(self, most_steps: int) -> None:
        iterate, method = self.iterate, self._method
        share = SOLVE_SHARE * min(max(ROUGH_SHARE * iterate.gap_error, 1), ROUGHEST)
        share *= EXACT_SHARE if self._precise or self.criteria.saw_ill_conditioning else 1
        before = *iterate.sizes(), *iterate.norms()
        self.failed = not method.step(*_solve_tolerances(iterate.tolerances(), share))
        had_room = method.primal_room >= 1 and not self.homogeneous
        is_stuck = iterate.norms()[1] > max(
            STUCK_SHARE * before[-1], ABOVE_ROUNDING * max(before[1], 1)
        )
        self.lacks_precision = is_stuck and method.sigma < SMALL_PROXIMAL
        self.step = Step(
            self.step.number + 1, method.length, had_room, method.repaired > 0, *before
        )


class Polish(Stage):
    """Whole Newton steps on the barely smoothed projection, which converge only from nearby.

    Not for PSD cones, whose system is far dearer on the central path.
    """

    phase, steps = NEWTON, 1

    def __init__(self, criteria: ConicCriteria, kkt: KKTAnalysis, start: Point) -> None:
        self.criteria, self.iterate = criteria, criteria.measure(start)
        self._beta = self.iterate.balance()
        t = GAP_SHARE * self.iterate.gap_limit / max(kkt.cone.degree, 1)
        t = min(max(t, LEAST_SMOOTHING), MOST_SMOOTHING)
        self._method = SmoothedNewton(kkt.system(), self.iterate, math.sqrt(self._beta), t)
        self.merit = self.iterate.merit(self._beta)

    def advance(self, most_steps: int) -> None:
        tolerances = _solve_tolerances(self.iterate.tolerances(), SOLVE_SHARE)
        self.failed = not self._method.step(*tolerances)
        self.merit = self.iterate.merit(self._beta)


def _solve_tolerances(passing: tuple[float, float], share: float) -> tuple[float, float]:
    """Return that share of the residuals that would pass, kept above zero."""
    return share * passing[0] + 1e-300, share * passing[1] + 1e-300
