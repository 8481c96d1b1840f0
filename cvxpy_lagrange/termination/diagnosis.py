"""The likely cause of a stall, in words."""

from __future__ import annotations

from cvxpy_lagrange.termination.residuals import Residuals

# A point this large beside the equilibrated data has probably no limit to converge to.
HUGE = 1e5


def diagnosis(best: Residuals, last: Residuals) -> str:
    """Say what is likely wrong, from the best and the last point of a stalled, scaled problem."""
    x_size, y_size = last.sizes()
    if x_size > max(HUGE, y_size):
        return (
            "The variables grow without end, so the optimum is probably not attained, or the "
            "problem is unbounded along a curve. Bound the variables."
        )
    if y_size > HUGE:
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
