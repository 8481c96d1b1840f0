"""CVXPY's problem data as the arguments of `Solver`."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import cvxpy.settings as keys
import numpy as np

from cvxpy_lagrange.linalg.arrays import extremes
from cvxpy_lagrange.linalg.operator import compressed
from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.model.cones import Cones
from cvxpy_lagrange.model.problem import ConicProblem
from cvxpy_lagrange.solver.forms import ConicForm
from cvxpy_lagrange.solver.validation import checked


def cone_sizes(data: Mapping[str, Any]) -> tuple[Any, ...]:
    """Return the arguments of `Cones`, in a form that is cheap to compare."""
    dims = data["dims"]
    return dims.zero, dims.nonneg, [*dims.soc], [*dims.psd], dims.exp, [*dims.p3d]


def integer_indices(data: Mapping[str, Any]) -> tuple[list[int], list[int]]:
    """Return the boolean variables and the other integer ones."""
    return [*data.get(keys.BOOL_IDX, ())], [*data.get(keys.INT_IDX, ())]


def integrality(data: Mapping[str, Any]) -> dict[str, Any]:
    """Return the arguments of `Solver` that say which variables are whole, and which 0 or 1."""
    booleans, others = integer_indices(data)
    if not booleans:
        return {"integers": others or None}
    lower, upper = np.full(len(data["c"]), -np.inf), np.full(len(data["c"]), np.inf)
    lower[booleans], upper[booleans] = 0, 1
    return {"integers": booleans + others, "lower": lower, "upper": upper}


def constant_of(data: Mapping[str, Any]) -> float:
    """Return the objective's constant, or 0 if it is absent or not finite."""
    constant = float(data.get(keys.OFFSET, 0.0))
    return constant if math.isfinite(constant) else 0.0


def changed_matrices(data: Mapping[str, Any], known: Mapping[str, Matrix]) -> dict[str, Matrix]:
    """Return copies of P and A, but for one that is `known` already."""
    n, changed = len(data["c"]), {}
    for name, value, rows in ("P", data.get("P"), n), ("A", data["A"], len(data["b"])):
        old = known.get(name)
        if value is None or not rows:
            if old is None or old.nnz or old.rows != rows:
                changed[name] = Matrix.zeros(rows, n)
        elif old is None or not _is_copy(old, value):
            changed[name] = compressed(value, name, check_values=False)
    return changed


def _is_copy(matrix: Matrix, value: Any) -> bool:
    return getattr(value, "format", None) == "csc" and matrix.transposed().copies(
        value.shape[0], value.indptr, value.indices, value.data
    )


def arguments(data: Mapping[str, Any], matrices: Mapping[str, Matrix]) -> dict[str, Any]:
    """Return q, b and these matrices. CVXPY has tested P's convexity, so it stays a `Matrix`."""
    given = {"q": data["c"], "b": data["b"], **matrices}
    if "P" in matrices:
        given["P"] = symmetrised(matrices["P"])
    return given


def symmetrised(P: Matrix) -> Matrix:
    # Averaging with the transpose would drop a NaN that has no partner.
    is_sound = P.rows == P.cols and all(map(math.isfinite, extremes(P.data)))
    return P.symmetric_part() if is_sound else P


def conic_problem(data: Mapping[str, Any]) -> ConicProblem:
    """Return a checked copy of the data, for callers that work below `Solver`."""
    blank = {"cones": Cones(*cone_sizes(data)), "lower": None, "upper": None}
    return ConicForm(checked(arguments(data, changed_matrices(data, {})), blank)).problem
