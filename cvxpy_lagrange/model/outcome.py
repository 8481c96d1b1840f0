"""What a check of an iterate finds, and how a solve ends."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from cvxpy_lagrange.model.problem import Point

# A run that a limit ends within this multiple of its tolerance is `optimal_inaccurate`.
INACCURATE = 100.0
OUT_OF_TIME_IN_SET_UP = "The time limit was reached during set-up."
NO_INTEGER_POINT = "No integer point has been found."
NOT_EXACT = (
    "The answer could not be finished on its active set, so bounds, zeros and the multipliers of "
    "idle rows may hold only to the tolerance."
)


class Ending(StrEnum):
    """Why the iterations ended. Each value is the sentence that the user reads."""

    OPTIMAL = "Every row, every column and the duality gap are within the tolerance."
    INFEASIBLE = "A checked combination of the constraints contradicts itself."
    RAY = "There is a feasible point, and a checked ray along which the objective improves."
    ITERATIONS = "The iteration limit was reached."
    TIME = "The time limit was reached."
    CALLBACK = "The callback stopped the run."
    CUTOFF = "The optimal value is above the cutoff."
    STALLED = "The method stopped making progress."
    ILL_CONDITIONED = (
        "The residuals are within the tolerance, but the problem is so ill-conditioned that the "
        "solution may still be far away."
    )
    ROUNDED = (
        "The scaled problem is solved, but in your units rounding or a residual is beyond the "
        "tolerance. Measure the variables from a nearer origin, or in units nearer their size."
    )
    DIVERGING = (
        "The constraints are met more closely only as the point moves away without end: the "
        "problem is probably weakly infeasible, and then no certificate exists."
    )
    # A solve never ends with these.
    FAR_ROW = "A row that was set aside is crossed."
    NEWTON_STALLED = "Newton's method stopped making progress."


class SearchEnding(StrEnum):
    """Why a search over integers ended. Each value is the sentence that the user reads."""

    OPTIMAL = "No integer point is better than this one by more than the gap."
    INFEASIBLE = "Every branch of the search is infeasible, so there is no integer point."
    UNBOUNDED = "There is an integer point, and a ray along which the objective improves."
    NODES = "The node limit was reached."
    ITERATIONS = Ending.ITERATIONS.value
    TIME = Ending.TIME.value
    CALLBACK = Ending.CALLBACK.value
    UNDECIDED = (
        "Some integer points could not be decided: they leave an ill-posed problem, or rounding "
        "there is larger than the gap."
    )
    ENDLESS = (
        "The search makes no progress on integer variables that have no bounds. Give them some."
    )
    RELAXATION_UNBOUNDED = (
        "The problem is unbounded without integrality, but no ray through integer points was found."
    )


class Finding(NamedTuple):
    """What the monitor tells the strategy about a stage's iterate.

    Errors are in units of the tolerance. The last three fields follow an interior-point step.
    """

    ending: Ending | None = None
    error: float = math.inf
    is_refused: bool = False  # by the acceptance test, although the residuals pass
    residuals: tuple[float, ...] = ()  # those that should still fall
    y_diverges: bool = False  # as it would towards a certificate of infeasibility
    size: float = 0.0  # the largest entry of x or y


@dataclass(slots=True)
class Outcome:
    """An answer in the user's units. A certificate is the point's y, and a ray its x."""

    ending: Ending
    status: str
    reason: str
    point: Point
    objective: float = math.nan
    primal_residual: float = math.nan
    dual_residual: float = math.nan
    gap: float = math.nan
    iterations: int = 0
    newton_steps: int = 0
    setup_time: float = 0.0
    solve_time: float = 0.0


def status_at_limit(error: float) -> str:
    """Return the status of a run that ended with this error and no verdict."""
    return "optimal_inaccurate" if error <= INACCURATE else "user_limit"
