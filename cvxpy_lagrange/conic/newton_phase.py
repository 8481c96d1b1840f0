"""The second phase: Newton steps from a smoothed point, until they succeed or stop gaining."""

from __future__ import annotations

import math

from cvxpy_lagrange.conic.problem import Point
from cvxpy_lagrange.conic.referee import NEWTON, Ending, Referee, Verdict
from cvxpy_lagrange.conic.sprint import sprint
from cvxpy_lagrange.newton.plan import Plan
from cvxpy_lagrange.newton.primal_dual import PrimalDual

MOST_STEPS = 200
# Steps in which no figure halves.
PATIENCE = 10
# Four steps that add up to less than this crawl, and the homogeneous form does better.
CRAWL = 0.4
# A point that passes while it still grows by this share a step may not be near a solution, and
# is followed for so many more steps.
GROWTH = 0.02
DOUBTS_OF_X, DOUBTS_OF_Y = 8, 24
# From this multiple of the tolerance, this many whole steps usually finish.
NEAR, SPRINT_STEPS = 3000, 3


class NewtonPhase:
    """Starts from the cone's centre if there is no point to start from."""

    def __init__(
        self, plan: Plan, referee: Referee, start: Point | None, homogeneous: bool
    ) -> None:
        self._referee, self._plan, self._homogeneous = referee, plan, homogeneous
        self.gauge = referee.new_gauge()
        system = plan.system()
        if start:
            self.gauge.load_smoothed(*start)
        else:
            self.gauge.load_centre()
        self._newton = PrimalDual(system, self.gauge, homogeneous, plan.polyhedral)
        self._may_sprint = not (plan.polyhedral or referee.problem.shape.psd)
        self._lengths: list[float] = []
        self._records, self._idle = [math.inf] * 5, 0
        self._drifts = self._swells = False
        self._doubts, self._doubted_size = 0, math.inf

    def run(self) -> Verdict | None:
        """None if another start should be tried."""
        referee, gauge = self._referee, self.gauge
        gauge.assess()
        while len(self._lengths) < MOST_STEPS and self._step():
            if not referee.passes(gauge):
                self._withdraw_refuted_pass()
            elif self._is_final():
                referee.report(gauge, NEWTON)
                break
            verdict = referee.certificate(gauge) or referee.report(gauge, NEWTON) or self._sprint()
            if verdict:
                return verdict
            if gauge.error > 1 and (self._is_idle() or self._is_crawling()):
                break
        if self._doubts:
            return referee.end(Ending.DRIFTING if self._drifts else Ending.OPTIMAL)
        referee.furthest = gauge.point()
        return referee.limit()

    def _step(self) -> bool:
        gauge, newton, lengths = self.gauge, self._newton, self._lengths
        # Far from the end, solves may be rougher than the tolerance will at last need.
        share = 0.1 * min(max(0.01 * gauge.gap_error, 1), 1e3)
        (primal, dual), (x_before, y_before) = gauge.needs(), gauge.sizes()
        residual = gauge.norms()[0]
        self._referee.count_newton_step()
        if not newton.step(share * primal + 1e-300, share * dual + 1e-300):
            return False
        self._referee.doubts_convexity |= newton.repaired > 0
        lengths.append(newton.length)
        # Once the residual is tiny the proximal terms slow a drift, but that does not end it.
        growing = 1 if self._drifts and self._doubts else 1 + GROWTH * newton.length
        x_size, y_size = gauge.sizes()
        # Room for a whole plain step shows that the primal residual can truly vanish, unless it
        # is so small that the proximal term took it up.
        if newton.primal_room >= 1 and not self._homogeneous and residual > 1e-7 * y_before:
            self._referee.is_feasible = True
        may_drift = not (self._plan.polyhedral or self._referee.is_feasible)
        self._drifts = may_drift and x_size > growing * max(x_before, 1)
        self._swells = y_size > (1 + GROWTH) * y_before and newton.length < 0.9
        return True

    def _is_final(self) -> bool:
        """Of a point that passes: whether it has settled, or has been doubted long enough."""
        self._doubts += 1
        self._doubted_size = min(self._doubted_size, self.gauge.sizes()[1])
        if self._drifts:
            return self._doubts > DOUBTS_OF_X
        return not self._swells or self.gauge.error < 1e-3 or self._doubts > DOUBTS_OF_Y

    def _withdraw_refuted_pass(self) -> None:
        """Those residuals were not negligible after all, if they hid large multipliers."""
        if self._doubts and self.gauge.sizes()[1] > 2 * self._doubted_size:
            self._doubts, self._doubted_size, self._records = 0, math.inf, [math.inf] * 5
            self._referee.best_error = math.inf
            self._referee.passes(self.gauge)

    def _sprint(self) -> Verdict | None:
        """On a curved cone the path leaves x wrong by the root of the gap; whole steps do not."""
        is_near = self.gauge.error < NEAR and self._lengths[-1] > 0.7
        if not (self._may_sprint and is_near) or self._drifts or self._swells:
            return None
        self._may_sprint = False
        return sprint(self._plan, self._referee, self.gauge.point(), SPRINT_STEPS)

    def _is_crawling(self) -> bool:
        return not self._homogeneous and len(self._lengths) >= 4 and sum(self._lengths[-4:]) < CRAWL

    def _is_idle(self) -> bool:
        """Whether nothing that is still to be gained has been gained for a while."""
        gauge = self.gauge
        if len(self._lengths) < PATIENCE:  # Most runs end by then.
            return False
        primal, dual = gauge.norms()
        figures = (
            gauge.error,
            primal if gauge.primal_error > 1 else math.inf,
            dual if gauge.dual_error > 1 else math.inf,
            gauge.complementarity if gauge.complementarity > 1e-3 * gauge.gap else math.inf,
            1 / min(max(*gauge.sizes(), 1), 1e25),  # Growth leads to a certificate.
        )
        self._idle += 1
        for k, figure in enumerate(figures):
            if figure < 0.5 * self._records[k]:
                self._records[k], self._idle = figure, 0
        return self._idle > PATIENCE
