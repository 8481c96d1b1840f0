"""Timing one solver on one problem, and checking its answers on the model itself."""

from __future__ import annotations

import contextlib
import io
import math
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any

import cvxpy as cp
import numpy as np

from cvxpy_lagrange.introspection.internals import preserved
from cvxpy_lagrange.introspection.violations import fractionality, relative_violations

OURS = "LAGRANGE_NE"
# A quick case is repeated within these bounds, and keeps its best time.
MOST_REPEATS = 5
REPEAT_SECONDS = 0.5
# A first run pays for cold memory and caches. Under this time that shows, so there is a second.
SECOND_RUN_SECONDS = 2.0
# An iteration limit so high that the time limit comes first.
UNLIMITED = 10**8
# An answer is right if its violation and its objective's error are within this.
ACCURACY = 1e-4
# So small a violation buys no real gain in the objective, which can then be a reference.
NEGLIGIBLE_VIOLATION = 1e-7


@dataclass
class Measurement:
    """A solver's result on one solve or a sequence. Counts and seconds are totals.

    Attributes
    ----------
    objectives
        One for each solve, evaluated at its point.
    violation, objective_error
        The worst of any solve. `check_objectives` fills in the second.
    """

    status: str
    objectives: list[float] = field(default_factory=list)
    violation: float | None = None
    iterations: int | None = None
    solve_time: float | None = None
    compile_time: float | None = None
    note: str = ""
    objective_error: float | None = None

    def record(self) -> dict[str, Any]:
        """Return the fields as a dict, with the last objective alone."""
        fields = dict(vars(self))
        last = fields.pop("objectives")[-1:] or [None]
        return {"status": self.status, "objective": last[0], **fields}


def matched_options(
    solver: str, eps: float, limit: float, integers: bool = False
) -> dict[str, Any]:
    """Return a tolerance and a time limit under the solver's own names, if we know them."""
    tolerances = {"eps_abs": eps, "eps_rel": eps}
    known: dict[str, dict[str, Any]] = {
        OURS: {**tolerances, "time_limit": limit, "max_iter": UNLIMITED},
        "OSQP": {**tolerances, "time_limit": limit, "max_iter": UNLIMITED},
        "QPALM": {**tolerances, "time_limit": limit, "max_iter": UNLIMITED},
        "SCS": {**tolerances, "time_limit_secs": limit, "max_iters": UNLIMITED},
        "CLARABEL": {"tol_feas": eps, "tol_gap_abs": eps, "tol_gap_rel": eps, "time_limit": limit},
    }
    if integers:
        known["SCIP"] = {"scip_params": {"limits/time": limit, "limits/gap": ACCURACY}}
        known["HIGHS"] = {"time_limit": limit, "mip_rel_gap": ACCURACY}
    return known.get(solver, {})


def measure(
    problem: cp.Problem,
    options: Mapping[str, Any],
    updates: Sequence[Mapping[cp.Parameter, Any]] = ({},),
) -> Measurement:
    """Time ``problem.solve(**options)`` after each update of Parameters; the first starts cold.

    The problem's variables and duals are left as they were.
    """
    options = {**options, "gp": not problem.is_dcp() and problem.is_dgp()}
    began, runs = perf_counter(), []
    with preserved(problem), _quietly():
        for _ in range(MOST_REPEATS):
            fresh = cp.Problem(problem.objective, problem.constraints)
            try:
                runs.append(_solve_in_turn(fresh, options, updates))
            except Exception as error:  # Whatever a solver raises is that solver's result.
                status = "unsupported" if fresh.compilation_time is None else "failed"
                sentence = " ".join(str(error).split()).split(". ")[0]
                return Measurement(status, note=sentence or type(error).__name__)
            if perf_counter() - began > (REPEAT_SECONDS if runs[1:] else SECOND_RUN_SECONDS):
                break
    best = min(runs, key=lambda run: run.solve_time or 0)
    best.compile_time = min(run.compile_time or 0 for run in runs)
    return best


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
        warnings.simplefilter("ignore")
        yield


def _solve_in_turn(
    problem: cp.Problem, options: Mapping[str, Any], updates: Sequence[Mapping[cp.Parameter, Any]]
) -> Measurement:
    """Solve after each update, up to the first solve that is not optimal."""
    whole, compiling, counts, objectives, violations = 0.0, 0.0, [], [], [0.0]
    for k, update in enumerate(updates):
        for parameter, value in update.items():
            parameter.value = value
        start = perf_counter()
        problem.solve(warm_start=k > 0, **options)
        whole += perf_counter() - start
        compiling += problem.compilation_time
        counts.append(problem.solver_stats.num_iters)
        if problem.status in cp.settings.SOLUTION_PRESENT:
            # Just outside an atom's domain the objective has no value, so the solver's stands in.
            value = problem.value if math.isfinite(problem.value) else problem.solution.opt_val
            objectives.append(float(value))
            violations += [np.max(each, initial=0) for _, each in relative_violations(problem)]
            violations.append(fractionality(problem))
        if (status := _status(problem)) != cp.OPTIMAL:
            break
    return Measurement(
        status,
        objectives,
        violation=float(np.max(violations)) if objectives else None,
        iterations=None if None in counts or min(counts) < 0 else int(sum(counts)),
        solve_time=whole - compiling,
        compile_time=compiling,
    )


def _status(problem: cp.Problem) -> str:
    """Return the status. CVXPY calls SCIP inaccurate if it stops at the gap that was asked."""
    extra = problem.solver_stats.extra_stats
    is_within_gap = isinstance(extra, dict) and extra.get("scip_status") == "gaplimit"
    return cp.OPTIMAL if is_within_gap else problem.status


def check_objectives(problem: cp.Problem, measurements: Iterable[Measurement]) -> None:
    """Give each optimal answer to one problem its objective's error, if there are two or more.

    The reference is the best objective of those with a negligible violation, or else that of the
    answer with the least. No solver is trusted for its name.
    """
    answers = [each for each in measurements if each.status == cp.OPTIMAL]
    if len(answers) < 2:
        return
    sign = 1 if isinstance(problem.objective, cp.Minimize) else -1
    costs = sign * np.array([each.objectives for each in answers])
    violations = np.array([each.violation for each in answers], dtype=float)
    violations[np.isnan(violations) | ~np.isfinite(costs).all(axis=1)] = math.inf
    reference = costs[violations <= max(violations.min(), NEGLIGIBLE_VIOLATION)].min(axis=0)
    with np.errstate(invalid="ignore"):
        errors = np.max(np.abs(costs - reference) / (1 + np.abs(reference)), axis=1)
    for each, error in zip(answers, errors, strict=True):
        each.objective_error = float(error)


def whole_call_time(record: Mapping[str, Any]) -> float:
    """Return the seconds in `solve`, compilation included; infinite if it never returned."""
    if record["solve_time"] is None:
        return math.inf
    return float(record["solve_time"] + record["compile_time"])


def is_solved(record: Mapping[str, Any]) -> bool:
    """Whether a solver made a claim that no check has contradicted."""
    errors = (record.get(key) or 0 for key in ("violation", "objective_error"))
    decided = record["status"] in (cp.OPTIMAL, cp.INFEASIBLE, cp.UNBOUNDED)
    return decided and all(error <= ACCURACY for error in errors)
