"""Running one case through every solver, each in a process that can be stopped."""

from __future__ import annotations

import gc
import io
import math
import multiprocessing
import os
import re
import resource
from collections.abc import Callable, Iterable
from contextlib import redirect_stdout, suppress
from typing import Any

import cvxpy as cp

from cases import Known
from cvxpy_lagrange.linalg.memory import available_bytes
from cvxpy_lagrange.report.measurement import (
    OURS,
    SECOND_RUN_SECONDS,
    Measurement,
    check_objectives,
    is_solved,
    measure,
    whole_call_time,
)
from models.resolves import Updates
from solvers import CORE

# Beyond the limit, or two quick runs, a process has this long to start and to check its answers.
GRACE_SECONDS = 1.0
# A solver that asks for more of the memory fails, and leaves the machine usable.
MEMORY_SHARE = 0.6
# The status of a right answer, which `plot.profile` also reads. The claim may be "infeasible".
SOLVED = cp.OPTIMAL
METHODS = RESTARTED_P2, EXACT_P1, NEWTON, ACTIVE_SET, BOUNDS = (
    "the paper's P2", "the paper's exact P1", "Newton", "active set", "bounds alone",
)  # fmt: skip


def _apart(work: Callable[[], Any], seconds: float) -> Any:
    """Return what the work returns in a forked process, or else why there is no result.

    Some solvers have no time limit, and some abort.
    """
    context = multiprocessing.get_context("fork")
    results = context.SimpleQueue()

    def run() -> None:
        gc.freeze()  # A collection would copy the parent's pages, in the middle of a timing.
        with suppress(ValueError, OSError):  # Not every system has such a limit.
            resource.setrlimit(resource.RLIMIT_DATA, (int(MEMORY_SHARE * available_bytes()),) * 2)
        with open(os.devnull, "w") as nowhere:
            for stream in (1, 2):  # Compiled code prints past `sys.stdout`.
                os.dup2(nowhere.fileno(), stream)
        results.put(work())

    process = context.Process(target=run)
    process.start()
    try:
        process.join(seconds)
        if results.empty():
            return "stopped" if process.is_alive() else "crashed"
        return results.get()
    finally:
        process.kill()
        process.join()
        results.close()


def measure_apart(
    problem: cp.Problem, options: dict[str, Any], updates: Updates, limit: float
) -> Measurement:
    def work() -> Measurement:
        x = cp.Variable()
        measure(cp.Problem(cp.Minimize(x), [x >= 1]), options)  # Loads the solver's libraries.
        return measure(problem, options, updates)

    found = _apart(work, max(limit, 2 * min(limit, SECOND_RUN_SECONDS)) + GRACE_SECONDS)
    return Measurement(found) if isinstance(found, str) else found


def finishing_method(problem: cp.Problem, options: dict[str, Any], updates: Updates) -> str:
    """Return which of our methods ends the first solve, from the log of one that is not timed."""

    def work() -> str:
        for parameter, value in updates[0].items():
            parameter.value = value
        with redirect_stdout(io.StringIO()) as log:
            problem.solve(**options, verbose=True)
        return method_in(log.getvalue())

    return _apart(work, 2 * options["time_limit"] + GRACE_SECONDS)


def method_in(log: str) -> str:
    """Return one of `METHODS`, from the last method that a log names and its last step."""
    named = re.findall("^method: (.*)", log, re.MULTILINE)
    phases = re.findall(r"^ +[0-9]+  (first-order|newton) ", log, re.MULTILINE)
    if not (named and phases):
        return BOUNDS
    if "active rows" in named[-1]:
        return EXACT_P1
    if "active set" in named[-1]:
        return ACTIVE_SET
    return NEWTON if phases[-1] == "newton" else RESTARTED_P2


def run_case(
    problem: cp.Problem,
    updates: Updates,
    calls: dict[str, list[dict[str, Any]]],
    limit: float,
    known: Known,
    is_race: bool = False,
) -> list[dict[str, Any]]:
    """Return a record for each solver, as `compare` does. Only a checked answer is `SOLVED`.

    A method is stopped once it cannot beat its solver's best, or in a race, any peer's.
    """
    results: dict[str, list[Measurement]] = {}
    allowed = limit
    for solver, methods in calls.items():
        is_ours, results[solver] = solver in (OURS, CORE), []
        allowed = allowed if is_race else limit
        for options in methods:
            result = measure_apart(problem, options, updates, allowed)
            # A peer that doubts a right answer is not held to its doubt.
            is_doubted = result.status == cp.OPTIMAL_INACCURATE and not is_ours
            if is_doubted and len(result.objectives) == len(updates):
                result.status = cp.OPTIMAL
            results[solver].append(result)
            if not is_ours and _check(problem, results, known)(result)["status"] == SOLVED:
                allowed = min(allowed, whole_call_time(result.record()))
    judged = _check(problem, results, known)
    return [
        {"solver": solver, **_best(map(judged, methods or [Measurement("unsupported")]), limit)}
        for solver, methods in results.items()
    ]


def _check(
    problem: cp.Problem, results: dict[str, list[Measurement]], known: Known
) -> Callable[[Measurement], dict[str, Any]]:
    """Compare the answers so far, and return what turns one of them into its judged record."""
    check_objectives(problem, [result for methods in results.values() for result in methods])

    def judged(result: Measurement) -> dict[str, Any]:
        record = result.record()
        if known.optimum is not None and result.status == cp.OPTIMAL:
            error = max(abs(result.objectives[-1] - known.optimum) - known.precision, 0)
            record["objective_error"] = error / (1 + abs(known.optimum))
        if result.status in (cp.OPTIMAL, cp.INFEASIBLE, cp.UNBOUNDED):
            verdict = SOLVED if is_solved(record) else "inaccurate"
            record["status"] = verdict if result.status == known.status else "wrong"
        return record

    return judged


def _best(records: Iterable[dict[str, Any]], limit: float) -> dict[str, Any]:
    timely = (
        {**record, "status": "stopped"} if limit < whole_call_time(record) < math.inf else record
        for record in records
    )
    return min(timely, key=lambda record: (record["status"] != SOLVED, whole_call_time(record)))
