"""A few whole Newton steps from near a solution, given up as soon as they fail to gain quickly."""

from __future__ import annotations

import math

from cvxpy_lagrange.conic.problem import Point
from cvxpy_lagrange.conic.referee import NEWTON, Ending, Referee, Verdict
from cvxpy_lagrange.newton.full_steps import FullSteps
from cvxpy_lagrange.newton.plan import Plan

# The smoothing leaves this share of the allowed gap.
GAP_SHARE = 0.03
# The first steps cross bounds, and may well raise the residuals before they lower them.
OVERSHOOT = 1e4


def sprint(plan: Plan, referee: Referee, start: Point, most_steps: int) -> Verdict | None:
    """None if it did not arrive. Not for PSD cones, whose system is far dearer on the path."""
    gauge = referee.new_gauge()
    gauge.load(*start)
    gauge.assess()
    beta = gauge.balance()
    t = GAP_SHARE * gauge.gap_limit / max(referee.cone.degree, 1)
    steps = FullSteps(plan.system(), gauge, math.sqrt(beta), min(max(t, 1e-16), 1e-6))
    merits = [gauge.merit(beta)]
    for k in range(most_steps):
        primal, dual = gauge.needs()
        referee.count_newton_step()
        if not steps.step(0.1 * primal + 1e-300, 0.1 * dual + 1e-300):
            break
        if referee.passes(gauge):
            referee.report(gauge, NEWTON)
            return referee.end(Ending.OPTIMAL)
        if verdict := referee.report(gauge, NEWTON):
            return verdict
        merits.append(gauge.merit(beta))
        if not merits[-1] < (OVERSHOOT * merits[0] if k < 2 else merits[-3] / 2):
            break
    return referee.limit()
