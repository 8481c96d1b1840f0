"""The outer strategy: which problem to attempt next, once an attempt has ended."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import TYPE_CHECKING

from cvxpy_lagrange.linalg.deadline import OutOfTime
from cvxpy_lagrange.model.outcome import Ending, Outcome

if TYPE_CHECKING:
    from cvxpy_lagrange.solver.attempt import Attempt
    from cvxpy_lagrange.solver.loop import Course

PROOFS = Ending.INFEASIBLE, Ending.RAY
NO_SOLUTION = *PROOFS, Ending.STALLED
# Each move of the origin gains about as many digits as the tolerance has.
MOST_SHIFTS = 2
# A short candidate for a ray has few right digits, and gains the rest from a second projection.
RAY_PROJECTIONS = 2
WORTH_RESUMING = Ending.OPTIMAL, Ending.ITERATIONS, Ending.TIME, Ending.CALLBACK


class FarRowCrossed(Exception):
    """A row that an attempt set aside matters. The argument is a reach that takes it in."""


def course(attempt: Attempt) -> Course[tuple[Outcome, Attempt | None]]:
    """Return the outcome, and the attempt that a re-solve should resume, if there is one."""
    outcome, last = yield from _with_rows_that_matter(attempt)
    if outcome.ending in NO_SOLUTION:
        outcome, last = yield from _without_noise(outcome, attempt)
    is_sound = math.isfinite(outcome.objective + outcome.gap)
    return outcome, last if outcome.ending in WORTH_RESUMING and is_sound else None


def _without_noise(outcome: Outcome, attempt: Attempt) -> Course[tuple[Outcome, Attempt | None]]:
    """Solve again without the rounding noise in the constants, if that may be all that is wrong.

    The first try removes what a certificate rests on, and the second anything like noise.
    """
    cleaned, last = attempt, None
    for everywhere in (False, True):
        if not (other := cleaned.without_noise(outcome, everywhere)):
            break
        attempt.note("solving again without the rounding noise in the constants")
        found, resumable = yield from _with_rows_that_matter(cleaned := other)
        is_safe = outcome.ending in PROOFS and not everywhere
        if is_safe or attempt.is_answered_by(found, cleaned):
            outcome, last = found, resumable
        if outcome.ending not in NO_SOLUTION:
            break
    return outcome, last


def _with_rows_that_matter(attempt: Attempt) -> Course[tuple[Outcome, Attempt | None]]:
    """Decide the problem, and start again whenever a row that was set aside is crossed."""
    while True:
        try:
            return (yield from _decide(attempt))
        except FarRowCrossed as crossed:
            attempt.note("a far row matters; solving with it")
            attempt = attempt.from_cold(*crossed.args)


def _decide(attempt: Attempt) -> Course[tuple[Outcome, Attempt | None]]:
    """Make the attempt, and then those that may settle what it leaves open."""
    outcome = yield from _make(attempt)
    if attempt.is_warm and outcome.ending in (Ending.STALLED, Ending.DIVERGING):
        attempt.note("the warm start led nowhere; starting afresh")
        outcome = yield from _make(attempt := attempt.from_cold())
    if outcome.ending in (Ending.STALLED, Ending.RAY):
        outcome, attempt = yield from _on_other_faces(outcome, attempt)
    outcome, attempt = yield from _recentred(outcome, attempt)
    if outcome.ending is Ending.DIVERGING and (yield from _is_feasible(attempt)):
        outcome = outcome._replace(
            ending=Ending.OPTIMAL, status="optimal", reason=Ending.OPTIMAL.value
        )
    if outcome.ending is Ending.STALLED:
        outcome = (yield from _certificate_after_stall(attempt)) or outcome
    if outcome.ending is Ending.RAY:
        return (yield from _with_feasible_point(attempt, outcome)), None
    return outcome, attempt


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
    """Solve a stalled problem again as seen from its best point, if that is any different."""
    last = outcome
    for _ in range(MOST_SHIFTS):
        if not (last.ending is Ending.STALLED and (moved := attempt.centred())):
            break
        attempt.note("centring the problem on the best point")
        last = yield from _make(attempt := moved)
        # Seen from a point that weak infeasibility has driven far away, nothing seems to grow.
        is_suspect = last.status.startswith("optimal") and attempt.has_large_slacks(last.point)
        if is_suspect and not (yield from _is_feasible(attempt)):
            return outcome._replace(status="user_limit"), attempt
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
