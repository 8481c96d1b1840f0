"""Private copies of the user's data, or an error that names the argument at fault."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp

from cvxpy_lagrange.linalg.arrays import extremes
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.operator import compressed, real_values, to_scipy
from cvxpy_lagrange.linalg.saddle import is_semidefinite
from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.linalg.types import Vector

# Rounding P's entries can push an eigenvalue to -1e-5·‖P‖. Twice that keeps clear of the edge.
ROUNDED = 2e-5
# Single precision leaves Pᵢⱼ and Pⱼᵢ within this share of √(PᵢᵢPⱼⱼ).
ASYMMETRY = 1e-5
NOT_CONVEX = (
    "the objective is not convex: its quadratic term (P) has an eigenvalue below "
    "-1e-5 times its norm. In CVXPY, check the matrix given to quad_form or psd_wrap."
)
MEANINGS = {
    "P": "the objective's quadratic term",
    "q": "the objective's linear term",
    "A": "the constraints' coefficients",
    "b": "the constraints' constants",
    **dict.fromkeys(("lower", "l"), "the lower bounds"),
    **dict.fromkeys(("upper", "u"), "the upper bounds"),
}


class BadData(ValueError):
    """The problem itself is at fault."""


def checked(changes: Mapping[str, Any], data: Mapping[str, Any]) -> dict[str, Any]:
    """Return `data` with these arguments in place, once each is copied and all the sizes agree."""
    new = dict(data)
    for name, value in changes.items():
        new[name] = _matrix(value, name) if name in ("P", "A") else _vector(value, name)
    n = data.get("q", new["q"]).size
    if "P" not in new:
        new["P"] = Matrix.zeros(n, n)
    if "A" not in new:
        new["A"] = Matrix.zeros(0, n)
    m = new["cones"].rows if "cones" in new else data.get("A", new["A"]).rows
    if "q" in changes and new["q"].size != n:
        raise BadData(f"the sizes disagree: q has {new['q'].size} entries, and must keep {n}")
    for name, shape in {"P": (n, n), "A": (m, n)}.items():
        if (found := (new[name].rows, new[name].cols)) != shape:
            rows = f" and the cones have {m} rows" * (name == "A" and "cones" in new)
            raise BadData(
                f"the sizes disagree: {name} has shape {found}, but must have {shape}, "
                f"since q has {n} entries{rows}"
            )
    for name in changes.keys() - {"P", "A", "q"}:
        size = n if name in ("lower", "upper") else m
        if np.ndim(changes[name]) == 0 and name != "b":
            new[name] = np.full(size, new[name][0])
        if new[name].size != size:
            raise BadData(f"the sizes disagree: {name} has {new[name].size} entries, not {size}")
    if "b" in changes and not _is_finite(new["b"][new["cones"].flat_rows :]):
        raise BadData("an infinite constant (b) inside a cone; only a bound may be infinite")
    if "P" in changes and not isinstance(changes["P"], Matrix):
        new["P"] = _whole(new["P"])
        require_convex(new["P"], True, Deadline())
    return new


def _is_finite(values: Vector) -> bool:
    return all(map(math.isfinite, extremes(values)))


def _require_numbers(values: Vector, name: str) -> None:
    low, high = extremes(values)
    if math.isnan(low):
        raise BadData(f"NaN in {MEANINGS[name]} ({name})")
    if name in ("P", "q", "A") and math.inf in (-low, high):
        raise BadData(f"an infinite value in {MEANINGS[name]} ({name})")


def _vector(value: Any, name: str) -> Vector:
    values = real_values(value.toarray() if sp.issparse(value) else value, name)
    if values.ndim > 1 and values.size not in values.shape:
        raise BadData(f"{name} must be a vector, got shape {values.shape}")
    _require_numbers(values := values.ravel(), name)
    return values


def _matrix(value: Any, name: str) -> Matrix:
    matrix = value if isinstance(value, Matrix) else compressed(value, name, check_values=False)
    _require_numbers(matrix.data, name)
    return matrix


def _whole(P: Matrix) -> Matrix:
    """Return P made exactly symmetric, from a symmetric matrix or an upper triangle."""
    if (symmetric := P.symmetric_part()).equals(P):
        return P
    given, diagonal = to_scipy(P), P.diagonal()
    if (P.indices >= P.entry_rows()).all():
        return compressed(given + sp.triu(given, 1).T, "P")
    difference, root = (given - given.T).tocoo(), np.sqrt(np.abs(diagonal))
    if (np.abs(difference.data) > ASYMMETRY * root[difference.row] * root[difference.col]).any():
        raise BadData("P must be symmetric, or an upper triangle")
    return symmetric


def require_convex(P: Matrix, in_doubt: bool, deadline: Deadline) -> None:
    """Raise if P is indefinite. That costs a factorisation, so it needs `in_doubt` or a sign."""
    in_doubt = P.nnz > 0 and (in_doubt or extremes(P.diagonal())[0] < 0)
    if in_doubt and not is_semidefinite(P, ROUNDED, deadline):
        raise BadData(NOT_CONVEX)
