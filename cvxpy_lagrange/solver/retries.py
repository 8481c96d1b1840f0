"""The outer strategy: which problem to attempt next, once an attempt has ended."""

from __future__ import annotations

import math
from collections.abc import Container
from contextlib import suppress
from typing import TYPE_CHECKING

from cvxpy_lagrange.linalg.deadline import OutOfTime
from cvxpy_lagrange.model.outcome import Ending, Outcome

if TYPE_CHECKING:
    from cvxpy_lagrange.solver.attempt import Attempt
    from cvxpy_lagrange.solver.loop import Course

UNDECIDED = Ending.STALLED, Ending.OFF_CENTRE, Ending.ILL_CONDITIONED
PROOFS = Ending.INFEASIBLE, Ending.RAY
# Each move of the origin gains about as many digits as the tolerance has.
MOST_SHIFTS = 2
# A short candidate for a ray has few right digits, and gains the rest from a second projection.
RAY_PROJECTIONS = 2
WORTH_RESUMING = Ending.OPTIMAL, Ending.ITERATIONS, Ending.TIME, Ending.CALLBACK


def course(attempt: Attempt) -> Course[tuple[Outcome, Attempt | None]]:
    """Return the outcome, and the attempt that a re-solve should resume, if there is one."""
    attempt.is_first = True
    outcome = yield from _make(attempt)
    if outcome.ending is Ending.UNBALANCED:
        outcome, attempt = yield from _rebalanced(outcome, attempt, WORTH_RESUMING)
    if outcome.ending is Ending.UNBALANCED:
        attempt.note("that led nowhere; starting afresh")
        outcome = yield from _make(attempt := attempt.from_cold())
    if attempt.is_warm and outcome.ending in (*UNDECIDED, Ending.DIVERGING):
        attempt.note("the warm start led nowhere; starting afresh")
        outcome = yield from _make(attempt := attempt.from_cold())
    if outcome.ending in (*UNDECIDED, Ending.RAY):
        outcome, attempt = yield from _on_other_faces(outcome, attempt)
    if outcome.ending in UNDECIDED:
        outcome, attempt = yield from _rebalanced(outcome, attempt, [Ending.OPTIMAL])
        outcome, attempt = yield from _recentred(outcome, attempt)
    if outcome.ending is Ending.DIVERGING and (yield from _is_feasible(attempt)):
        outcome = outcome._replace(
            ending=Ending.OPTIMAL, status="optimal", reason=Ending.OPTIMAL.value
        )
    if outcome.ending in UNDECIDED:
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


def _rebalanced(
    outcome: Outcome, attempt: Attempt, accepted: Container[Ending]
) -> Course[tuple[Outcome, Attempt]]:
    """Solve again with the rotated cones balanced at the best point, if that ends so."""
    if balanced := attempt.balanced_at(outcome.point.s):
        attempt.note("balancing the rotated cones at the best point")
        if (found := (yield from _make(balanced))).ending in accepted:
            return found, balanced
    return outcome, attempt


def _on_other_faces(outcome: Outcome, attempt: Attempt) -> Course[tuple[Outcome, Attempt]]:
    """Solve again with or without the faces of PSD blocks, if that decides the problem.

    Off its face, a bounded problem can have a direction that passes for a ray.
    """
    is_ray = outcome.ending is Ending.RAY
    if other := attempt.with_other_faces(not is_ray):
        attempt.note("trying again with other faces of the PSD blocks")
        found = yield from _make(other)
        if found.ending is Ending.OPTIMAL or (found.ending in PROOFS and not is_ray):
            return found, other
    return outcome, attempt


def _recentred(outcome: Outcome, attempt: Attempt) -> Course[tuple[Outcome, Attempt]]:
    """Solve an undecided problem again with the origin near its best point, if that is far."""
    last = outcome
    for _ in range(MOST_SHIFTS):
        if not (last.ending in UNDECIDED and (moved := attempt.centred_at(last.point.x))):
            break
        attempt.note("moving the origin near the best point")
        last = yield from _make(attempt := moved)
        # Seen from a point that weak infeasibility has driven far away, nothing seems to grow.
        is_suspect = last.status.startswith("optimal") and attempt.has_large_slacks(last)
        if is_suspect and not (yield from _is_feasible(attempt)):
            break
        if last.status != "user_limit" or outcome.status == "user_limit":
            outcome = last
    return outcome, attempt


def _is_feasible(attempt: Attempt) -> Course[bool]:
    """Tell an unbounded optimal set from weak infeasibility, which drives any point away."""
    attempt.note("the point is large; looking for the feasible point of least slack")
    return (yield from _make(attempt.for_least_slack())).ending is Ending.OPTIMAL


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
    candidate = None
    for _ in range(RAY_PROJECTIONS):
        candidate = yield from _make(attempt.for_ray(candidate))
        with suppress(OutOfTime):
            if ray := attempt.outcome_of_ray(candidate):
                return ray
    return None


def _with_feasible_point(attempt: Attempt, ray: Outcome) -> Course[Outcome]:
    """Return `unbounded` only if the constraints can be met, since a ray does not show that."""
    attempt.note("found a ray; looking for a feasible point")
    found = yield from _make(search := attempt.for_feasibility())
    found, _ = yield from _recentred(found, search)
    if found.ending is Ending.OPTIMAL:
        return ray
    if found.ending is Ending.INFEASIBLE:
        return found
    return found._replace(
        status="user_limit",
        objective=attempt.given.objective(found.point.x),
        reason=f"{found.reason} A ray shows that the problem is either infeasible or unbounded.",
    )
