"""What follows the strategy: one table of symptoms, and their remedies.

It retries a solve that has stalled, and confirms a claim that is not yet safe. Each remedy is tried
once, from the top. tests/engine/test_recovery.py has a problem for each that fails without it.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from cvxpy_lagrange.engine import strategy
from cvxpy_lagrange.engine.auxiliary import feasibility_problem, least_slack_problem, ray_problem
from cvxpy_lagrange.engine.run import Run
from cvxpy_lagrange.engine.stages import GivenPoint
from cvxpy_lagrange.engine.workspace import Workspace
from cvxpy_lagrange.linalg.deadline import OutOfTime
from cvxpy_lagrange.model.outcome import Ending
from cvxpy_lagrange.model.problem import ConicProblem
from cvxpy_lagrange.reductions.faces import evident_faces
from cvxpy_lagrange.reductions.facial import Facial
from cvxpy_lagrange.reductions.noise import is_harmless, without_noise
from cvxpy_lagrange.reductions.shift import centred_on
from cvxpy_lagrange.termination.certificates import is_contradiction

OPTIMAL, INFEASIBLE, RAY = Ending.OPTIMAL, Ending.INFEASIBLE, Ending.RAY
STALLED, DIVERGING, NEWTON_STALLED = Ending.STALLED, Ending.DIVERGING, Ending.NEWTON_STALLED
# Each move of the origin gains about as many digits as the tolerance has.
MOST_SHIFTS = 2
# A short candidate for a ray has few right digits, and gains the rest from a second projection.
RAY_PROJECTIONS = 2
# A candidate for a ray must pass the certificates' test, which is far tighter than the default.
RAY_TOLERANCE = 1e-12
# But for rounding, the acceptance test never lets a row miss by this multiple of `eps_rel`.
CLEAR_VIOLATION = 200


class Remedy(NamedTuple):
    """`apply` either changes the outcome of the run that it gets, or returns another run."""

    name: str
    symptoms: tuple[Ending, ...]
    apply: Callable[[Run], Run | None]


def decide(run: Run, remedies: Sequence[Remedy]) -> Run:
    """Run the strategy and then these remedies, and return the run that has the outcome."""
    try:
        _conclude(run, strategy.solve(run))
        for remedy in remedies:
            if run.ending in remedy.symptoms:
                run = remedy.apply(run) or run
    except OutOfTime:
        run.conclude(Ending.TIME)
    return run


def _conclude(run: Run, ending: Ending | None) -> None:
    if ending is None or ending is NEWTON_STALLED:
        run.ending = NEWTON_STALLED
    else:
        run.conclude(ending)


def _solve_apart(
    run: Run,
    note: str,
    problem: ConicProblem | None = None,
    remedies: Sequence[Remedy] | None = None,
    frame: dict[str, Any] | None = None,
    **changes: Any,
) -> Run:
    """Solve in a new workspace, within the same limits. These are `changes` of the settings."""
    run.monitor.note(note)
    old, is_auxiliary = run.workspace, changes.pop("is_auxiliary", run.is_auxiliary)
    workspace = Workspace(old.deadline, old.analyses)
    workspace.reach, settings = old.reach, replace(old.settings, **changes)
    other = Run(workspace, problem or old.given, settings, run.monitor, is_auxiliary, **frame or {})
    return decide(other, RESTARTS if remedies is None else remedies)


def _solve_auxiliary(run: Run, note: str, problem: ConicProblem, **changes: Any) -> Run:
    method = run.workspace.settings.method.without_curvature()
    changes |= {"method": method, "gap_abs": None, "gap_rel": None, "facial": False}
    return _solve_apart(run, note, problem, is_auxiliary=True, **changes)


# Other starts of Newton's method. After the acceptance test has refused a point, only more digits
# can help.


def _count_cones(run: Run) -> None:
    """Check the best point again, with x counted as large as the curved cones' slacks."""
    criteria, problem = run.criteria, run.workspace.reduced
    if criteria.best and problem.has_objective and problem.cones.curved_sizes.size:
        criteria.counts_cones = True
        stage = GivenPoint(criteria, criteria.best, False, work=run.work_of_newton())
        _conclude(run, run.monitor.step(stage).ending)


def _homogeneous(run: Run) -> None:
    if not run.criteria.refusal:
        run.monitor.note("continuing in the homogeneous form")
        _conclude(run, strategy.interior_point(run, run.restart_point, True, homogeneous=True))


def _deep(run: Run) -> None:
    if run.workspace.reduced.cones.psd:
        run.monitor.note("starting again from deep inside the cones")
        _conclude(run, strategy.interior_point(run, None, deep=True))


def _centre(run: Run) -> None:
    if not run.criteria.refusal:
        run.monitor.note("starting again from the centre of the cones")
        _conclude(run, strategy.interior_point(run, None, homogeneous=True))


def _precise(run: Run, homogeneous: bool = False) -> None:
    """With PSD cones each stage has turned to its own precise factor already."""
    if not run.workspace.reduced.cones.psd and run.workspace.analysis().affords_precision():
        run.monitor.note("starting again in higher precision")
        _conclude(run, strategy.interior_point(run, None, homogeneous=homogeneous, precise=True))


def _first_order(run: Run) -> None:
    if run.criteria.refusal:
        return run.conclude(STALLED)
    run.monitor.note("Newton's method stalled; back to the first-order method")
    return _conclude(run, strategy.first_order(run, run.criteria.best, False, is_last=True))


# The same problem, set up in another way.


def _rests_on_rounding(run: Run) -> bool:
    """Whether a linear row is violated so much that only the rounding of a large x excuses it."""
    p, settings = run.workspace.given, run.workspace.settings
    allowed = settings.eps_abs + CLEAR_VIOLATION * settings.eps_rel
    if run.outcome.primal_residual <= allowed:
        return False
    excess = (p.A @ run.outcome.point.x - p.b)[: p.cones.flat_rows]
    excess[: p.cones.zero] = abs(excess[: p.cones.zero])
    return bool((excess > allowed + settings.eps_rel * abs(p.b[: excess.size])).any())


def _cold(run: Run) -> Run | None:
    workspace = run.workspace
    if not (workspace.point or workspace.is_reused or workspace.is_general):
        return None
    if run.ending is OPTIMAL and not _rests_on_rounding(run):
        return None
    workspace.reset_penalty()
    workspace.reach = 0
    return _solve_apart(run, "the warm start led nowhere; starting afresh")


def _other_faces(run: Run) -> Run | None:
    """Restrict small PSD blocks to their faces too; or after a stall, none at all.

    Off its face, a bounded problem can have a direction that passes for a ray.
    """
    workspace, note = run.workspace, "trying again with other faces of the PSD blocks"
    settings = workspace.settings
    if not (workspace.given.cones.psd and settings.presolve and settings.facial):
        return None
    if workspace.stack.find(Facial):
        other = None if run.ending is RAY else _solve_apart(run, note, facial=False)
    elif evident_faces(workspace.given, 0):
        other = _solve_apart(run, note, frame={"every_face": True})
    else:
        return None
    decided = (OPTIMAL,) if run.ending is RAY else (OPTIMAL, INFEASIBLE, RAY)
    return other if other and other.ending in decided else None


def _recentre(run: Run) -> Run:
    """Move the origin to the best point, and balance the cones there."""
    outcome = run.outcome
    for _ in range(MOST_SHIFTS):
        best = run.criteria.best if run.ending is STALLED else None
        if not (best and (stack := centred_on(run.workspace.stack, best))):
            break
        run = _solve_apart(run, "centring the problem on the best point", frame={"centred": stack})
        found = run.outcome
        # Seen from a point that weak infeasibility has driven far away, nothing seems to grow.
        is_suspect = found.status.startswith("optimal") and run.has_large_slacks(found.point)
        if is_suspect and not _is_feasible(run):
            outcome.status = "user_limit"
            break
        if found.status != "user_limit" or outcome.status == "user_limit":
            outcome = found
    run.ending, run.outcome = outcome.ending, outcome
    return run


def _without_noise(run: Run) -> Run:
    """Solve again without the rounding noise in b and q, if that may be all that is wrong.

    The first try removes what a certificate rests on, and the second anything like noise.
    """
    given = problem = run.workspace.given
    settings = run.workspace.settings
    note = "solving again without the rounding noise in the constants"
    for everywhere in (False, True):
        proof = None if everywhere or run.ending is STALLED else run.outcome.point
        cleaned = without_noise(problem, settings.eps_abs, proof)
        if not cleaned or (run.ending is RAY and cleaned.q is problem.q):
            break
        if run.ending is INFEASIBLE and is_contradiction(cleaned, run.outcome.point.y):
            break
        other = _solve_apart(run, note, problem := cleaned, TABLE[:-1])
        is_proof, is_optimal = other.ending in (INFEASIBLE, RAY), other.ending is OPTIMAL
        if (
            proof
            or is_proof
            or (is_optimal and is_harmless(given, cleaned, other.outcome, settings))
        ):
            run = other
        if run.ending not in (INFEASIBLE, RAY, STALLED):
            break
    return run


# Auxiliary problems, which are well posed where the original is not.


def _is_feasible(run: Run) -> bool:
    """Tell an unbounded optimal set from weak infeasibility, which drives any point away."""
    problem = least_slack_problem(run.workspace.reduced, run.workspace.cone)
    note = "the point is large; looking for the feasible point of least slack"
    return _solve_auxiliary(run, note, problem).ending is OPTIMAL


def _confirm_optimum(run: Run) -> None:
    if _is_feasible(run):
        run.conclude(OPTIMAL)


def _find_ray(run: Run) -> None:
    """Project the best point's descent direction, which unlike -q no shift makes large."""
    p, tight = run.workspace.reduced, {"eps_abs": RAY_TOLERANCE, "eps_rel": RAY_TOLERANCE}
    gradient = p.q + p.P @ run.best_point().x
    for _ in range(RAY_PROJECTIONS if p.q.any() else 0):
        other = _solve_auxiliary(run, "looking for a ray", ray_problem(p, gradient), **tight)
        if ending := run.criteria.ending_of_ray(other.outcome.point.x):
            return run.conclude(ending)
        gradient = -other.outcome.point.x
    return None


def _find_feasible_point(run: Run) -> None:
    """Keep `unbounded` only if the constraints can be met, since a ray does not show that."""
    given, note = run.workspace.given, "found a ray; looking for a feasible point"
    other = _solve_auxiliary(run, note, feasibility_problem(given))
    if (other := _recentre(other)).ending is not OPTIMAL:
        run.ending, run.outcome, outcome = other.ending, other.outcome, other.outcome
        if other.ending is not INFEASIBLE:
            outcome.status, outcome.objective = "user_limit", given.objective(outcome.point.x)
            outcome.reason += " A ray shows that the problem is either infeasible or unbounded."


RESTARTS = [
    Remedy("large cones", (NEWTON_STALLED,), _count_cones),
    Remedy("homogeneous", (NEWTON_STALLED,), _homogeneous),
    Remedy("deep", (NEWTON_STALLED,), _deep),
    Remedy("centre", (NEWTON_STALLED,), _centre),
    Remedy("precise", (NEWTON_STALLED,), _precise),
    Remedy("precise homogeneous", (NEWTON_STALLED,), lambda run: _precise(run, True)),
    Remedy("first order", (NEWTON_STALLED,), _first_order),
]
TABLE = [
    *RESTARTS,
    Remedy("cold", (STALLED, DIVERGING, OPTIMAL), _cold),
    Remedy("other faces", (STALLED, RAY), _other_faces),
    Remedy("recentre", (STALLED,), _recentre),
    Remedy("least slack", (DIVERGING,), _confirm_optimum),
    Remedy("ray", (STALLED,), _find_ray),
    Remedy("feasible point", (RAY,), _find_feasible_point),
    Remedy("noise", (INFEASIBLE, RAY, STALLED), _without_noise),
]
