"""How a conic solve ended, in the user's units and in words."""

from __future__ import annotations

from dataclasses import dataclass

from cvxpy_lagrange.conic.gauge import Gauge
from cvxpy_lagrange.conic.problem import Point
from cvxpy_lagrange.conic.referee import Ending
from cvxpy_lagrange.core.limits import OUT_OF_ITERATIONS, OUT_OF_TIME, STOPPED

# A point this large beside the equilibrated data has probably no limit to converge to.
HUGE = 1e5

REASONS = {
    Ending.OPTIMAL: "Every row, every column and the duality gap are within the tolerance.",
    Ending.INFEASIBLE: "A checked combination of the constraints contradicts itself.",
    Ending.RAY: "There is a feasible point, and a checked ray along which the objective improves.",
    Ending.ITERATIONS: OUT_OF_ITERATIONS,
    Ending.TIME: OUT_OF_TIME,
    Ending.CALLBACK: STOPPED,
    Ending.STALLED: "The method stopped making progress.",
    Ending.DRIFTING: (
        "The constraints are met more closely only as the point moves away without end: the "
        "problem is probably weakly infeasible, and then no certificate exists."
    ),
}


@dataclass
class Outcome:
    """For `infeasible` the point's y is the certificate, and for `unbounded` its x is the ray."""

    ending: Ending
    status: str
    reason: str
    point: Point
    objective: float = float("nan")
    primal_residual: float = float("nan")
    dual_residual: float = float("nan")
    gap: float = float("nan")
    iterations: int = 0
    newton_steps: int = 0
    setup_time: float = 0.0
    solve_time: float = 0.0


def diagnosis(best: Gauge, last: Point | None) -> str:
    """What is likely wrong, from the best and the last point of a stalled, scaled problem."""
    x, _, y = last or best.point()
    if abs(x).max(initial=0) > max(HUGE, abs(y).max(initial=0)):
        return (
            "The variables grow without end, so the optimum is probably not attained, or the "
            "problem is unbounded along a curve. Bound the variables."
        )
    if abs(y).max(initial=0) > HUGE:
        return (
            "The multipliers grow without end, so the constraints probably have no interior "
            "point, or just fail to be feasible. Loosen them, or state implied equalities."
        )
    parts = {
        "constraints are": best.primal_error,
        "optimality conditions are": best.dual_error,
        "duality gap is": best.gap_error,
    }
    return (
        f"The {max(parts, key=parts.__getitem__)} furthest from the tolerance. The scaling is "
        "probably too poor, or the tolerance too tight, for double precision."
    )
