"""Private copies of the user's data, or an error that names the argument at fault."""

from libc.math cimport INFINITY, isnan

from cvxpy_lagrange.linalg.arrays cimport array_of, doubles, full, holds_doubles, range_of
from cvxpy_lagrange.linalg.sparse cimport Matrix
from cvxpy_lagrange.linalg.vectors cimport dot, wide

import numpy as np
import scipy.sparse as sp

from cvxpy_lagrange.linalg.convexity import require_convex
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.operator import compressed, real_values, to_scipy
from cvxpy_lagrange.linalg.types import BadData

# Single precision leaves Pᵢⱼ and Pⱼᵢ within this share of √(PᵢᵢPⱼⱼ).
ASYMMETRY = 1e-5
MEANINGS = {
    "P": "the objective's quadratic term",
    "q": "the objective's linear term",
    "A": "the constraints' coefficients",
    "b": "the constraints' constants",
    **dict.fromkeys(("lower", "l"), "the lower bounds"),
    **dict.fromkeys(("upper", "u"), "the upper bounds"),
}


def checked(dict changes, dict data, analyses=None):
    """Return `data` with these arguments in place, once each is copied and all the sizes agree.

    An argument that is None is left out.
    """
    cdef dict new = data.copy()
    for name, value in changes.items():
        if value is not None or name == "q" and "q" not in data:
            is_matrix = name == "P" or name == "A"
            new[name] = matrix(value, name, data.get(name)) if is_matrix else vector(value, name)
    cdef Py_ssize_t size, m, n = len(data.get("q", new["q"]))
    if "P" not in new:
        new["P"] = Matrix.zeros(n, n)
    if "A" not in new:
        new["A"] = Matrix.zeros(0, n)
    m = new["cones"].rows if "cones" in new else data.get("A", new["A"]).rows
    if len(new["q"]) != n:
        raise BadData(f"the sizes disagree: q has {len(new['q'])} entries, and must keep {n}")
    require_shape(new["P"], "P", n, n, False)
    require_shape(new["A"], "A", m, n, "cones" in new)
    for name, value in changes.items():
        if value is None or name == "P" or name == "A" or name == "q":
            continue
        size = n if name == "lower" or name == "upper" else m
        if len(new[name]) == 1 and name != "b" and (type(value) is float or np.ndim(value) == 0):
            new[name] = full(size, new[name][0])
        if len(new[name]) != size:
            raise BadData(f"the sizes disagree: {name} has {len(new[name])} entries, not {size}")
    if changes.get("b") is not None:
        size = new["cones"].flat_rows
        if has_infinity(range_of(m - size, doubles(new["b"], m) + size)):
            raise BadData("an infinite constant (b) inside a cone; only a bound may be infinite")
    if changes.get("P") is not None and not isinstance(changes["P"], Matrix):
        new["P"] = whole(new["P"])
        require_convex(new["P"], True, Deadline(), analyses)
    return new


def direction(value, name, Py_ssize_t size):
    """Return a finite vector of this size, which one number may stand for."""
    values = real_values(value, name)
    if values.ndim and not (values.size == size and size in values.shape):
        raise BadData(f"{name} must be a vector of {size} entries, got shape {values.shape}")
    if not np.isfinite(values).all():
        raise BadData(f"{name} has a NaN or an infinite entry")
    return values.ravel() if values.ndim else full(size, values)


def indices(value, Py_ssize_t size):
    """Return the sorted indices of the integer variables, from indices or from a mask."""
    given = np.asarray(sorted(value) if isinstance(value, (set, frozenset)) else value)
    if given.dtype == bool:
        if given.shape != (size,):
            raise BadData(f"integers, as a mask, must have {size} entries, got shape {given.shape}")
        given = given.nonzero()[0]
    if given.ndim != 1 or (given.size and given.dtype.kind not in "iu"):
        raise TypeError("integers must be a list of the variables' indices, or a boolean mask")
    if (outside := given[(given < 0) | (given >= size)]).size:
        raise BadData(f"integers has the index {outside[0]}, but the variables are 0 to {size - 1}")
    return np.unique(given).astype(np.int32)


def matrix_direction(value, name, Matrix like):
    """Return a change of P or A, which may have any pattern."""
    cdef Matrix M = matrix(value, name)
    if (M.rows, M.cols) != (like.rows, like.cols):
        raise BadData(f"{name} must have shape {(like.rows, like.cols)}, got {(M.rows, M.cols)}")
    return whole(M) if name == "P" else M


cdef require_shape(Matrix M, name, Py_ssize_t m, Py_ssize_t n, bint has_cones):
    if M.rows != m or M.cols != n:
        rows = f" and the cones have {m} rows" if has_cones else ""
        raise BadData(
            f"the sizes disagree: {name} has shape {(M.rows, M.cols)}, but must have {(m, n)}, "
            f"since q has {n} entries{rows}"
        )


cdef inline bint has_infinity((double, double) extremes) noexcept:
    return extremes[0] == -INFINITY or extremes[1] == INFINITY


cdef wide sum_of_squares(Py_ssize_t n, const double* values, double* total) noexcept nogil:
    total[0] = dot(n, values, values)


cdef require_numbers(values, name):
    cdef double total
    sum_of_squares(len(values), doubles(values, len(values)), &total)
    if total < INFINITY:
        return
    cdef (double, double) extremes = range_of(len(values), doubles(values, len(values)))
    if isnan(extremes[0]):
        raise BadData(f"NaN in {MEANINGS[name]} ({name})")
    if has_infinity(extremes) and name in ("P", "q", "A"):
        raise BadData(f"an infinite value in {MEANINGS[name]} ({name})")


cdef vector(value, name):
    if holds_doubles(value):
        values = array_of(len(value), doubles(value, len(value)))
    elif type(value) is float:
        values = full(1, value)
    else:
        values = real_values(value.toarray() if sp.issparse(value) else value, name)
        if values.ndim > 1 and values.size not in values.shape:
            raise BadData(f"{name} must be a vector, got shape {values.shape}")
        values = values.ravel()
    require_numbers(values, name)
    return values


cdef Matrix matrix(value, name, like=None):
    cdef Matrix M = value if isinstance(value, Matrix) else Matrix.from_dense(value, like)
    if M is None:
        M = compressed(value, name, False)
    require_numbers(M.data, name)
    return M


cdef Matrix whole(Matrix P):
    """Return P made exactly symmetric, from a symmetric matrix or an upper triangle."""
    symmetric = P.symmetric_part()
    if symmetric is P or symmetric.equals(P):
        return P
    given, diagonal = to_scipy(P), P.diagonal()
    if (P.indices >= P.entry_rows()).all():
        return compressed(given + sp.triu(given, 1).T, "P")
    difference, root = (given - given.T).tocoo(), np.sqrt(np.abs(diagonal))
    if (np.abs(difference.data) > ASYMMETRY * root[difference.row] * root[difference.col]).any():
        raise BadData("P must be symmetric, or an upper triangle")
    return symmetric
