"""A small or dense LP or QP by the active-set method, before any conic set-up is made."""

from __future__ import annotations

from collections.abc import Callable
from time import perf_counter

from cvxpy_lagrange.active_set.method import ActiveSet
from cvxpy_lagrange.core.progress import Observer, Progress
from cvxpy_lagrange.engine.solve import Effort
from cvxpy_lagrange.engine.workspace import Workspace
from cvxpy_lagrange.linalg.arrays import magnitude
from cvxpy_lagrange.linalg.deadline import Deadline, OutOfTime
from cvxpy_lagrange.linalg.rounding import LEAST_MARGIN
from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.model.cones import product_of
from cvxpy_lagrange.model.outcome import Ending, Outcome
from cvxpy_lagrange.model.problem import Guess, Point
from cvxpy_lagrange.model.settings import Settings
from cvxpy_lagrange.solver.forms import Form, TwoSided
from cvxpy_lagrange.solver.results import result_of
from cvxpy_lagrange.solver.solved import Solved
from cvxpy_lagrange.termination.certificates import infeasibility_proof, is_contradiction

# Its iterates are of no use before the end, so it needs a `max_iter` of this much, and this much
# more for each row or column.
LEAST_LIMIT, LIMIT_PER_ROW = 50, 4
# Of a start's multipliers, those under this share of the largest are taken for zeros.
IDLE_SHARE = 1e-7
# A row for which a start has no multiplier is taken as active within this share of its terms.
ACTIVE_SHARE = 1e-9
OPTIMAL, SOLVED = Ending.OPTIMAL, str(Ending.OPTIMAL)


def solve_on_active_set(
    workspace: Workspace, form: Form, settings: Settings, observer: Observer
) -> Solved | Effort:
    """Return the solve, or else what has been spent before the other methods take over."""
    began, data = perf_counter(), form.data
    if not (settings.allows_active_set and (rows := form.two_sided())):
        return Effort(began)
    A, low, high = rows
    if settings.max_iter and settings.max_iter < LEAST_LIMIT + LIMIT_PER_ROW * (A.rows + A.cols):
        return Effort(began)
    method = workspace.active_set = workspace.active_set or ActiveSet(workspace.deadline)
    try:
        workspace.deadline.reset(settings.time_limit)
        if not method.load(data["P"], data["q"], A, low, high):
            return Effort(began, setup_time=perf_counter() - began)
        if (start := workspace.start) is not method.answer and start:
            method.guess(start.x, _active_rows(form, rows, start))
        setup_time = perf_counter() - began
        if observer.note:
            observer.note(f"problem: {form.problem}")
            observer.note(f"method: {method}")
        report = observer.step and _reporter(method, form, rows, settings, observer.step, began)
        ending, steps = method.solve(settings, form.constant, report)
    except OutOfTime:
        return Effort(began)
    except BaseException:
        workspace.forget()
        raise
    if ending is OPTIMAL:
        if report:
            report(steps)
        workspace.start = method.answer
        answer, seconds = form.answer_of(*method.point()), perf_counter() - began - setup_time
        result = result_of(
            "optimal", SOLVED, answer, method.figures(), steps, steps, setup_time, seconds
        )
        return Solved(form, settings, result, method.answer)
    if outcome := _unsolved(method, form, rows, settings, ending):
        outcome.iterations = outcome.newton_steps = steps
        outcome.setup_time, outcome.solve_time = setup_time, perf_counter() - began - setup_time
        return Solved(form, settings, form.result(outcome), None)
    method.back_off()
    if observer.note:
        observer.note("the active-set method does not suit this problem")
    return Effort(began, steps, steps, setup_time)


def _active_rows(form: Form, rows: TwoSided, start: Point | Guess) -> Vector:
    """Return numbers that are positive on the rows at an upper limit, and negative at a lower."""
    A, low, high = rows
    y = form.guess_of(start).y[: form.data["A"].rows]
    value, room = A @ start.x, ACTIVE_SHARE * A.terms(start.x)
    sides = 1.0 * (abs(value - high) <= room) - (abs(value - low) <= room)
    if y.any():
        sides[: y.size] = y * (abs(y) > IDLE_SHARE * magnitude(y))
    return sides


def _unsolved(
    method: ActiveSet, form: Form, rows: TwoSided, settings: Settings, ending: Ending
) -> Outcome | None:
    """Return the outcome of a run that was stopped, or that has found a clear contradiction."""
    if ending is Ending.STALLED:
        return None
    problem = form.problem
    if ending is not Ending.INFEASIBLE:
        x, y = method.iterate()
        point = form.point_of(x, y[: form.data["A"].rows])
        return Outcome(ending, "user_limit", str(ending), point, *_figures(form, rows, x, y))
    x, y, _ = method.point()
    cone = product_of(problem.cones, Deadline())
    proof = infeasibility_proof(problem, cone, form.conic_multipliers(y))
    # One within the tolerance may be only the data's rounding, which the other methods allow for.
    if proof is None or settings.eps_abs * abs(proof).sum() >= 1:
        return None
    if not is_contradiction(problem, proof, margin=max(settings.eps_rel, LEAST_MARGIN), x=x):
        return None
    return Outcome(ending, "infeasible", str(ending), problem.origin()._replace(y=proof))


def _figures(form: Form, rows: TwoSided, x: Vector, y: Vector) -> tuple[float, float, float, float]:
    """Return an iterate's objective, its largest primal and dual residuals, and its gap."""
    (A, low, high), q, Px = rows, form.data["q"], form.data["P"] @ x
    Ax = A @ x
    excess, dual = Ax - Ax.clip(low, high), Px + q + A.transposed_times(y)
    gap = abs(x @ dual) + abs(y @ excess)
    return float(x @ (Px / 2 + q)), magnitude(excess), magnitude(dual), float(gap)


def _reporter(
    method: ActiveSet,
    form: Form,
    rows: TwoSided,
    settings: Settings,
    tell: Callable[[Progress], bool],
    began: float,
) -> Callable[[int], bool]:
    def report(steps: int) -> bool:
        x, y = method.iterate()
        figures, size = _figures(form, rows, x, y), magnitude(rows[0].terms(x))
        error = figures[1] / (settings.eps_abs + settings.eps_rel * size + 1e-300)
        return tell(Progress(steps, "newton", *figures, error, False, perf_counter() - began))

    return report
