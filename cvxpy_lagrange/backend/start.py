"""The values that a user has given a Problem's Variables, as a start for the solver."""

from __future__ import annotations

from typing import Any

import numpy as np

from cvxpy_lagrange.introspection.internals import UnknownCVXPY, last_compilation
from cvxpy_lagrange.introspection.leaves import Leaves, flattened
from cvxpy_lagrange.linalg.types import Vector


def given_start(problem: Any, program: Any, last: Vector | None) -> Vector | None:
    """Return the `last` x, or zeros, with those values in place; None if the user has set none."""
    solved = problem.solution.primal_vars if problem.solution else {}
    given = {
        each.id: value
        for each in problem.variables()
        if not each.sparse_idx and (value := each.value) is not None
        if value is not solved.get(each.id)
    }
    if not given:
        return None
    try:
        leaves = Leaves(problem, last_compilation(problem)._replace(program=program))
    except UnknownCVXPY:
        return None
    x = np.zeros(program.x.size) if last is None else last.copy()
    with np.errstate(all="ignore"):
        for variable, parts in leaves.variables:
            for part in parts if variable.id in given else ():
                values = (flattened(given[variable.id])[part.entries] / part.weights).real
                x[part.columns] = np.log(values) if part.is_log else values
    return np.where(np.isfinite(x), x, 0)
