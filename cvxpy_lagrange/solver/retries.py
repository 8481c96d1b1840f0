"""The outer strategy: which problem to attempt next, once an attempt has ended."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from cvxpy_lagrange.linalg.deadline import OutOfTime
from cvxpy_lagrange.model.outcome import Ending, Outcome
from cvxpy_lagrange.solver.loop import Course

if TYPE_CHECKING:
    from cvxpy_lagrange.solver.attempt import Attempt

WORTH_RESUMING = Ending.OPTIMAL, Ending.ITERATIONS, Ending.TIME, Ending.CALLBACK


def course(attempt: Attempt) -> Course[tuple[Outcome, Attempt | None]]:
    """Return the outcome, and the attempt that a re-solve should resume, if there is one."""
    outcome = yield from _make(attempt)
    if attempt.is_warm and outcome.ending in (Ending.STALLED, Ending.DIVERGING):
        attempt.note("the warm start led nowhere; starting afresh")
        outcome = yield from _make(attempt := attempt.from_cold())
    if outcome.ending is Ending.STALLED:
        outcome = (yield from _certificate_after_stall(attempt)) or outcome
    if attempt.crosses_far_bound(outcome):
        attempt.note("a bound that was taken for infinite matters; solving with it")
        outcome = yield from _make(attempt.from_cold(far=math.inf))
    elif outcome.ending in WORTH_RESUMING and math.isfinite(outcome.objective + outcome.gap):
        return outcome, attempt
    if outcome.ending is Ending.RAY:
        outcome = yield from _with_feasible_point(attempt, outcome)
    return outcome, None


def _make(attempt: Attempt) -> Course[Outcome]:
    """Set an attempt up, and run its stages."""
    try:
        attempt.set_up()
    except OutOfTime:
        return attempt.outcome_without_set_up()
    try:
        return attempt.outcome((yield from attempt.strategy.course(attempt)))
    except OutOfTime:
        return attempt.outcome(Ending.TIME)


def _certificate_after_stall(attempt: Attempt) -> Course[Outcome | None]:
    """Look for a contradiction and then a ray, each as a problem of its own; None if neither.

    An objective can slow the iterates' way to a certificate beyond what rounding allows.
    """
    if attempt.given.has_objective and not attempt.found_feasible_point():
        attempt.note("stalled; looking for a contradiction")
        if (found := (yield from _make(attempt.for_feasibility()))).ending is Ending.INFEASIBLE:
            return found
    if not attempt.reduced.q.any():
        return None
    attempt.note("stalled; looking for a ray")
    candidate = yield from _make(attempt.for_ray())
    try:
        return attempt.outcome_of_ray(candidate)
    except OutOfTime:
        return None


def _with_feasible_point(attempt: Attempt, ray: Outcome) -> Course[Outcome]:
    """Return `unbounded` only if the constraints can be met, since a ray does not show that."""
    attempt.note("found a ray; looking for a feasible point")
    found = yield from _make(attempt.for_feasibility())
    if found.ending is Ending.OPTIMAL:
        return ray
    if found.ending is Ending.INFEASIBLE:
        return found
    return found._replace(
        status="user_limit",
        objective=attempt.given.objective(found.point.x),
        reason=f"{found.reason} A ray shows that the problem is either infeasible or unbounded.",
    )
