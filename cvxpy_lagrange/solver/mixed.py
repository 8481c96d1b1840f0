"""One solve of a `Solver` that has integer variables."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from time import perf_counter

import numpy as np

from cvxpy_lagrange.core.progress import Observer
from cvxpy_lagrange.engine.workspace import Workspace
from cvxpy_lagrange.integer.solve import SearchOutcome, solve_with_integers
from cvxpy_lagrange.linalg.arrays import full
from cvxpy_lagrange.linalg.convexity import require_convex
from cvxpy_lagrange.linalg.deadline import OutOfTime
from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.model.outcome import NO_INTEGER_POINT, SearchEnding
from cvxpy_lagrange.model.problem import ConicProblem, Guess
from cvxpy_lagrange.model.result import ResidualNorms, Result
from cvxpy_lagrange.model.settings import Settings
from cvxpy_lagrange.solver.forms import ConicForm, Form
from cvxpy_lagrange.solver.solved import Solved, SolveForm

STATUSES = {
    SearchEnding.OPTIMAL: "optimal",
    SearchEnding.INFEASIBLE: "infeasible",
    SearchEnding.UNBOUNDED: "unbounded",
}


def solve_mixed(
    workspace: Workspace,
    form: Form,
    settings: Settings,
    observer: Observer,
    starts: Iterable[Vector],
    solve_continuous: SolveForm,
) -> Solved:
    """Search from the integers of these points, and leave the answer as the next start."""
    began, deadline, integers = perf_counter(), workspace.deadline, form.data["integers"]
    deadline.reset(settings.time_limit)

    def solve(p: ConicProblem) -> Result:
        data = {"P": p.P, "q": p.q, "A": p.A, "b": p.b, "cones": p.cones}
        fixed = ConicForm({**data, "lower": None, "upper": None})
        fixed.set_constant(p.constant)
        own = replace(settings, time_limit=deadline.remaining(), max_iter=None)
        # A new workspace may presolve by the values of the bounds, many of which now meet.
        return solve_continuous(
            Workspace(deadline, workspace.analyses), fixed, own, Observer()
        ).result

    try:
        require_convex(form.data["P"], True, deadline, workspace.analyses)
    except OutOfTime:
        outcome = SearchOutcome(SearchEnding.TIME)
    else:
        values = [np.round(x[integers]) + 0.0 for x in starts]
        outcome = solve_with_integers(
            form.problem, integers, settings, values, observer, solve, deadline
        )
    if outcome.best:
        workspace.start = Guess(outcome.best.x.copy(), np.zeros(form.data["A"].rows))
    return Solved(form, settings, _result(form, outcome, perf_counter() - began), None)


def _result(form: Form, outcome: SearchOutcome, seconds: float) -> Result:
    A = form.data["A"]
    status, reason = STATUSES.get(outcome.ending, "user_limit"), str(outcome.ending)
    x, s = full(A.cols, math.nan), full(A.rows, math.nan)
    value, residuals = math.inf, (math.nan,) * 3
    if outcome.ray is not None:
        x, value = outcome.ray.copy(), -math.inf
    elif outcome.best:
        x, value, (primal, dual, _) = outcome.best
        s, residuals = form.slacks(x), (primal, dual, value - outcome.bound)
    elif status == "user_limit":
        reason += f" {NO_INTEGER_POINT}"
    return Result(
        status, reason, value, x, None, s, None, outcome.ray, ResidualNorms(*residuals),
        outcome.iterations, outcome.newton_steps, outcome.setup_time, seconds - outcome.setup_time,
        None, outcome.bound, outcome.nodes,
    )  # fmt: skip
