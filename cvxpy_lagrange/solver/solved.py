"""What a `Solver` keeps of its last solve or batch, to differentiate it on request."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from cvxpy_lagrange.core.progress import Observer
from cvxpy_lagrange.derivatives.scaled import ScaledSystem
from cvxpy_lagrange.derivatives.sensitivity import Doubt, Sensitivity
from cvxpy_lagrange.engine.solve import solve
from cvxpy_lagrange.engine.workspace import Workspace
from cvxpy_lagrange.linalg.analysis import Analyses
from cvxpy_lagrange.model.problem import Guess, Point
from cvxpy_lagrange.model.result import Result
from cvxpy_lagrange.model.settings import Settings
from cvxpy_lagrange.solver.forms import Form

# Where whole Newton steps cannot refine a solution, it is solved on towards this tolerance.
TIGHT = 1e-10
# That may take so many iterations beyond twice the solve's, and Newton steps beyond the solve's.
MORE_ITERATIONS, MORE_STEPS = 500, 10
MOST_LISTED = 5  # problems in a warning
NO_SOLUTION = {
    "infeasible": "is infeasible",
    "unbounded": "is unbounded",
    "user_limit": "was not solved (its status is user_limit)",
}
WITH_INTEGERS = (
    "a problem with integer variables has no derivative, since its solution jumps. Fix them at "
    "their values, and differentiate the continuous problem."
)


class NoDerivative(ValueError):
    """There is no solution to differentiate."""


class Solved(NamedTuple):
    """One solve. `point` is private, and None unless it is a solution."""

    form: Form
    settings: Settings
    result: Result
    point: Point | Guess | None


SolveForm = Callable[[Workspace, Form, Settings, Observer], Solved]


class Differentiator:
    """Makes the `Sensitivity` of a solve. Solves with the same matrices share its set-up."""

    def __init__(self, analyses: Analyses) -> None:
        self._analyses = analyses
        self._shared: ScaledSystem | None = None

    def sensitivity(self, solved: Solved, index: int | None) -> Sensitivity:
        """Return it, or raise `NoDerivative`, which names the problem's `index` in a batch."""
        problem, settings, point = solved.form.problem, solved.settings, solved.point
        if "integers" in solved.form.data:
            raise NoDerivative(WITH_INTEGERS)
        if point is None:
            name = "the problem" if index is None else f"problem {index} of the batch"
            cause = NO_SOLUTION[solved.result.status]
            raise NoDerivative(
                f"{name} {cause}, so it has no solution to differentiate. {solved.result.reason}"
            )
        point = solved.form.conic_point(point)
        solved, form = solved._replace(point=point), solved.form.without_spare_rows()
        if form is not solved.form:  # Limits that meet are differentiated as equalities.
            point = form.point_of(*solved.form.guess_of(point))
            return self.sensitivity(solved._replace(form=form, point=point), index)
        if not (self._shared and self._shared.suits(problem, point, settings)):
            self._shared = None  # Frees the old factor before the new one is made.
            self._shared = ScaledSystem(problem, point, settings, self._analyses)
        found = Sensitivity(self._shared, problem, point)
        if not found.is_sure and (point := self._tightened(solved)):
            again = Sensitivity(self._shared, problem, point)
            return again if again.error < found.error else found
        return found

    def _tightened(self, solved: Solved) -> Point | None:
        workspace, result = Workspace(None, self._analyses), solved.result
        workspace.start = solved.point
        tight = replace(solved.settings, eps_abs=TIGHT, eps_rel=TIGHT, gap_abs=None, gap_rel=None)
        tight = replace(tight, max_iter=MORE_ITERATIONS + 2 * result.iterations)
        steps, most = itertools.count(1), MORE_STEPS + result.newton_steps
        observer = Observer(step=lambda progress: progress.phase == "newton" and next(steps) > most)
        outcome = solve(workspace, solved.form.problem, tight, observer)
        return None if outcome.status in ("infeasible", "unbounded") else outcome.point


def warn_of(doubt: Doubt | None, indices: Sequence[int] = ()) -> None:
    """Warn the caller's caller of a degenerate solution, in these problems of a batch."""
    if doubt:
        listed = ", ".join(
            [*map(str, indices[:MOST_LISTED]), *["…"] * (len(indices) > MOST_LISTED)]
        )
        places = f" of problem {listed} of the batch" if indices else ""
        message = f"LAGRANGE_NE: the solution{places} is degenerate: {doubt.value}."
        warnings.warn(f"{message} This is a least-squares derivative.", stacklevel=3)
