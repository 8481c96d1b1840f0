"""A conic problem whose cones are linear, as low ≤ Ax ≤ high with its bounds as the last rows."""

from libc.math cimport INFINITY

from cvxpy_lagrange.linalg.arrays cimport doubles, empty, full
from cvxpy_lagrange.linalg.vectors cimport copy


def limits_of(b, Py_ssize_t zero, lower, upper):
    """Return low and high, where the first `zero` rows are equalities."""
    cdef Py_ssize_t m = len(b), n = 0
    if lower is not None or upper is not None:
        n = len(upper if lower is None else lower)
    if not 0 <= zero <= m:
        raise ValueError(f"{zero} equalities among {m} rows")
    low, high = full(m + n, -INFINITY), full(m + n, INFINITY) if n else b
    copy(zero, doubles(b, m), doubles(low, m + n))
    if n:
        copy(m, doubles(b, m), doubles(high, m + n))
    for bounds, limits in (lower, low), (upper, high):
        if bounds is not None:
            copy(n, doubles(bounds, n), doubles(limits, m + n) + m)
    return low, high


def slacks_of(b, Py_ssize_t zero, y, Ax):
    """Return b - Ax within its cone, and exactly zero where a row has a multiplier."""
    cdef Py_ssize_t i, m = len(b), rows = max(len(y), m)
    out = empty(m)
    cdef double* s = doubles(out, m)
    cdef double* limit = doubles(b, m)
    cdef double* dual = doubles(y, rows)
    cdef double* value = doubles(Ax, rows)
    for i in range(m):
        s[i] = 0 if i < zero or dual[i] else min(max(limit[i] - value[i], 0), 1e300)
    return out
