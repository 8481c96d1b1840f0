"""Running one case through every solver, each in a process that can be stopped."""

from __future__ import annotations

import gc
import math
import multiprocessing
import os
import resource
from contextlib import suppress
from typing import Any

import cvxpy as cp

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


def measure_apart(
    problem: cp.Problem, options: dict[str, Any], updates: Updates, limit: float
) -> Measurement:
    """Measure in a forked process, since some solvers have no time limit, and some abort."""
    context = multiprocessing.get_context("fork")
    results = context.SimpleQueue()

    def work() -> None:
        gc.freeze()  # A collection would copy the parent's pages, in the middle of a timing.
        with suppress(ValueError, OSError):  # Not every system has such a limit.
            resource.setrlimit(resource.RLIMIT_DATA, (int(MEMORY_SHARE * available_bytes()),) * 2)
        with open(os.devnull, "w") as nowhere:
            for stream in (1, 2):  # Compiled code prints past `sys.stdout`.
                os.dup2(nowhere.fileno(), stream)
        x = cp.Variable()
        measure(cp.Problem(cp.Minimize(x), [x >= 1]), options)  # Loads the solver's libraries.
        results.put(measure(problem, options, updates))

    process = context.Process(target=work)
    process.start()
    try:
        process.join(max(limit, 2 * min(limit, SECOND_RUN_SECONDS)) + GRACE_SECONDS)
        if results.empty():
            return Measurement("stopped" if process.is_alive() else "crashed")
        return results.get()
    finally:
        process.kill()
        process.join()
        results.close()


def run_case(
    problem: cp.Problem, updates: Updates, calls: dict[str, list[dict[str, Any]]], limit: float
) -> list[dict[str, Any]]:
    """Return a record for each solver, as `compare` does. Only a checked answer is `optimal`."""
    results = {
        solver: [measure_apart(problem, options, updates, limit) for options in methods]
        for solver, methods in calls.items()
    }
    for solver in results.keys() - {OURS, CORE}:
        for result in results[solver]:
            # A peer that doubts a right answer is not held to its doubt.
            if result.status == cp.OPTIMAL_INACCURATE and len(result.objectives) == len(updates):
                result.status = cp.OPTIMAL
    check_objectives(problem, [result for methods in results.values() for result in methods])
    return [
        min(
            (_judged({"solver": solver, **result.record()}, limit) for result in methods),
            key=lambda record: (record["status"] != cp.OPTIMAL, whole_call_time(record)),
        )
        for solver, methods in results.items()
    ]


def _judged(record: dict[str, Any], limit: float) -> dict[str, Any]:
    if limit < whole_call_time(record) < math.inf:
        record["status"] = "stopped"
    elif record["status"] in (cp.INFEASIBLE, cp.UNBOUNDED):
        record["status"] = "wrong"
    elif record["status"] == cp.OPTIMAL and not is_solved(record):
        record["status"] = "inaccurate"
    return record
