"""CVXPY's problem data as the arguments of `Solver`."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import cvxpy.settings as keys

from cvxpy_lagrange.linalg.arrays import extremes
from cvxpy_lagrange.linalg.operator import compressed
from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.model.cones import Cones
from cvxpy_lagrange.model.problem import ConicProblem
from cvxpy_lagrange.solver.forms import ConicForm
from cvxpy_lagrange.solver.validation import checked


def cones_of(data: Mapping[str, Any]) -> Cones:
    dims = data["dims"]
    return Cones(dims.zero, dims.nonneg, dims.soc, dims.psd, dims.exp, dims.p3d)


def constant_of(data: Mapping[str, Any]) -> float:
    """Return the objective's constant, or 0 if it is absent or not finite."""
    constant = float(data.get(keys.OFFSET, 0.0))
    return constant if math.isfinite(constant) else 0.0


def arrays_of(data: Mapping[str, Any]) -> dict[str, Any]:
    """Return P, q, A and b. CVXPY has tested P's convexity, so it goes as a trusted `Matrix`."""
    P, q, b = data.get("P"), data["c"], data["b"]
    P = Matrix.zeros(len(q), len(q)) if P is None else compressed(P, "P", check_values=False)
    # Averaging with the transpose would drop a NaN that has no partner.
    is_square = P.rows == P.cols and all(map(math.isfinite, extremes(P.data)))
    A = data["A"] if len(b) else Matrix.zeros(0, len(q))
    return {"P": P.symmetric_part() if is_square else P, "q": q, "A": A, "b": b}


def conic_problem(data: Mapping[str, Any]) -> ConicProblem:
    """Return a checked copy of the data, for callers that work below `Solver`."""
    blank = {"cones": cones_of(data), "lower": None, "upper": None}
    return ConicForm(checked(arrays_of(data), blank)).problem
