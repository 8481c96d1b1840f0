"""A conic problem from start to end: warm starts, far bounds, and what a ray really proves."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from time import perf_counter
from typing import Any

import numpy as np

from cvxpy_lagrange.conic.attempt import Attempt
from cvxpy_lagrange.conic.auxiliary import feasibility_problem, ray_problem
from cvxpy_lagrange.conic.certificates import descent_ray
from cvxpy_lagrange.conic.outcome import REASONS, Outcome
from cvxpy_lagrange.conic.presolve import FAR
from cvxpy_lagrange.conic.problem import ConicProblem, Point
from cvxpy_lagrange.conic.referee import Ending
from cvxpy_lagrange.conic.settings import Settings
from cvxpy_lagrange.conic.validation import validate
from cvxpy_lagrange.conic.workspace import Workspace
from cvxpy_lagrange.core.progress import Observer
from cvxpy_lagrange.linalg.arrays import extremes
from cvxpy_lagrange.linalg.deadline import Deadline

WORTH_RESUMING = (Ending.OPTIMAL, Ending.ITERATIONS, Ending.TIME, Ending.CALLBACK)
# A candidate for a ray must pass the certificates' test, which is far tighter than the default.
RAY_TOLERANCE = 1e-10
UNDECIDED = (Ending.STALLED, Ending.DRIFTING)


@dataclass
class Memory:
    """What one solve leaves for the next. A copy or a pickle of it is an empty tuple."""

    workspace: Workspace | None = None
    point: Point | None = None
    deadline: Deadline = field(default_factory=Deadline)

    def __reduce__(self) -> tuple[Any, ...]:
        return tuple, ()


def solve(
    problem: ConicProblem,
    settings: Settings,
    memory: Memory | None = None,
    observer: Observer | None = None,
) -> Outcome:
    began, memory = perf_counter(), memory or Memory()
    # Whatever interrupts this solve must leave nothing half-used behind.
    workspace, start, memory.workspace, memory.point = memory.workspace, memory.point, None, None
    if not validate(problem) and (outcome := _impossible_bound(problem)):
        return outcome
    if start and (start.x.size, start.y.size) != (problem.q.size, problem.b.size):
        start = None
    memory.deadline.reset(settings.time_limit)
    attempt = Attempt(settings, observer or Observer(), memory.deadline, began)
    with np.errstate(all="ignore"):
        outcome = attempt.run(problem, workspace, start)
        if start and outcome.ending in UNDECIDED:
            attempt.note("the warm start led nowhere; starting afresh")
            outcome = attempt.run(problem)
        if outcome.ending is Ending.STALLED:
            outcome = _certificate_after_stall(problem, attempt) or outcome
        if _meets_far_bound(problem, outcome):
            attempt.note("a bound that was taken for infinite matters; solving with it")
            outcome = attempt.run(problem, far=np.inf)
        elif outcome.ending in WORTH_RESUMING and math.isfinite(outcome.objective + outcome.gap):
            memory.workspace = attempt.workspace
            memory.point = Point(*(part.copy() for part in outcome.point))
        if outcome.ending is Ending.RAY:
            outcome = _with_feasible_point(problem, attempt, outcome)
    outcome.iterations, outcome.newton_steps = attempt.iterations, attempt.newton_steps
    outcome.setup_time = attempt.setup_time
    outcome.solve_time = perf_counter() - began - attempt.setup_time
    return outcome


def _impossible_bound(problem: ConicProblem) -> Outcome | None:
    impossible = np.isneginf(problem.b)
    impossible[: problem.shape.zero] = np.isinf(problem.b[: problem.shape.zero])
    if not impossible.any():
        return None
    point = problem.origin()._replace(y=-np.sign(problem.b) * impossible)
    reason = "A constraint asks a finite quantity to reach infinity."
    return Outcome(Ending.INFEASIBLE, "infeasible", reason, point)


def _meets_far_bound(problem: ConicProblem, outcome: Outcome) -> bool:
    rows = slice(problem.shape.zero, problem.shape.flat_rows)
    b, x = problem.b[rows], outcome.point.x
    if outcome.ending not in (Ending.OPTIMAL, Ending.RAY) or extremes(b)[1] < FAR:
        return False
    allowed = b if outcome.ending is Ending.OPTIMAL else 1e-9 * problem.A.terms(x)[rows]
    return bool(((b >= FAR) & (b < np.inf) & ((problem.A @ x)[rows] > allowed)).any())


def _certificate_after_stall(problem: ConicProblem, attempt: Attempt) -> Outcome | None:
    """An objective can slow the iterates' way to a certificate beyond what rounding allows."""
    workspace, settings = attempt.workspace, attempt.settings
    if not (workspace and (problem.P.nnz or problem.q.any())):
        return None
    settings = attempt.settings = replace(settings, method=settings.method.without_curvature())
    if not attempt.was_feasible:
        attempt.note("stalled; looking for a contradiction")
        if (found := attempt.run(feasibility_problem(problem))).ending is Ending.INFEASIBLE:
            return found
    if not workspace.problem.q.any():
        return None
    attempt.note("stalled; looking for a ray")
    attempt.settings = replace(settings, eps_abs=RAY_TOLERANCE, eps_rel=RAY_TOLERANCE)
    candidate = attempt.run(ray_problem(workspace.problem)).point.x
    attempt.settings = settings
    if (ray := descent_ray(workspace.problem, workspace.cone, candidate)) is None:
        return None
    if not workspace.confirms(scaled := workspace.problem.origin()._replace(x=ray)):
        return None
    x = workspace.up(scaled, direction=True).x
    return Outcome(Ending.RAY, "unbounded", "", problem.origin()._replace(x=x / -(problem.q @ x)))


def _with_feasible_point(problem: ConicProblem, attempt: Attempt, ray: Outcome) -> Outcome:
    """A ray proves only that there is no optimum. Far along it, any row looks nearly met."""
    attempt.note("found a ray; looking for a feasible point")
    attempt.settings = replace(attempt.settings, method=attempt.settings.method.without_curvature())
    found = attempt.run(feasibility_problem(problem))
    if found.ending is Ending.OPTIMAL:
        return Outcome(Ending.RAY, "unbounded", REASONS[Ending.RAY], ray.point)
    if found.ending is not Ending.INFEASIBLE:
        found.status, found.objective = "user_limit", problem.objective(found.point.x)
        found.reason += " A ray shows that the problem is either infeasible or unbounded."
    return found
