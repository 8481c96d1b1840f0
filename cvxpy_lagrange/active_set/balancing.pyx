# cython: cdivision=True
"""Typical sizes of the variables and the objective, where P alone does not give them."""

from libc.math cimport exp2, fabs, logb

from cvxpy_lagrange.linalg.sparse cimport length_of
from cvxpy_lagrange.linalg.vectors cimport clear

# The passes end after so many, or once no unit changes by this factor.
cdef int MOST_PASSES = 30
cdef double SETTLED = 2
# A limit from this size up stands for none.
cdef double FAR = 1e19


cdef double level_of_limits(QPPoint point) noexcept nogil:
    """Return the typical size of x in the point's units, going by the limits. Overwrites Ax."""
    cdef int i, count = 0
    cdef double limit, level = 0
    point.A.magnitudes(point.units, point.Ax)
    for i in range(2 * point.m):
        limit = fabs(point.low[i >> 1] if i & 1 else point.high[i >> 1])
        if 0 < limit < FAR and point.Ax[i >> 1]:
            level, count = level + logb(limit / point.Ax[i >> 1]), count + 1
    return exp2(level / count) if count else 1


cdef double find_units(QPPoint point) noexcept nogil:
    """Write the point's `units`, and return the objective's. Its residuals are overwritten.

    Sinkhorn's passes balance the rows that link variables, and the limits then set the level.
    """
    cdef int i, j, p
    cdef double* units = point.units
    cdef double* rows = point.Ax
    cdef double* columns = point.gradient
    cdef double limit, unit, change, level, cost = 0
    for j in range(point.n):
        units[j], point.terms[j] = 1, 0
    for _ in range(MOST_PASSES):
        point.A.magnitudes(units, rows)
        clear(point.n, columns)
        for i in range(point.m):
            if length_of(point.A, i) > 1 and rows[i]:
                limit = length_of(point.A, i) / rows[i]
                for p in range(point.A.start[i], point.A.start[i + 1]):
                    columns[point.A.index[p]] += fabs(point.A.value[p]) * limit
                    point.terms[point.A.index[p]] += 1
        change = 1
        for j in range(point.n):
            unit, point.terms[j] = point.terms[j] / columns[j] if columns[j] else 1, 0
            change, units[j] = max(change, unit / units[j], units[j] / unit), unit
        if change < SETTLED:
            break
    level = level_of_limits(point)
    for j in range(point.n):
        units[j] *= level
    point.P.magnitudes(units, columns)
    for j in range(point.n):
        cost = max(cost, (fabs(point.q[j]) + columns[j]) * units[j])
    return cost or 1
