# cython: cdivision=True
"""The active-set method's acceptance test: a point must solve the user's problem to rounding.

That is far stricter than any tolerance, and so needs no estimate of the distance to the solution.
A point that owes its small residuals to huge terms is not trusted, and is left to other methods.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs

from cvxpy_lagrange.active_set.point cimport noise, size_of
from cvxpy_lagrange.linalg.arrays cimport Arena
from cvxpy_lagrange.linalg.sparse cimport length_of
from cvxpy_lagrange.linalg.vectors cimport copy
from cvxpy_lagrange.model.short_rows cimport Snap
from cvxpy_lagrange.model.tolerances cimport MOST_TERMS, row_rounding

# A residual may be the rounding of its own terms. After a refinement it may be these shares of its
# larger size instead, for a row and for a column, if that is within the user's tolerance.
cdef double ROW_SHARE = 1e-11, COLUMN_SHARE = 1e-13
# Terms that cancel are not trusted beyond this multiple of the data that they come from.
cdef double MOST_CANCELLATION = 1e9
# The rounding of terms up to this multiple of the objective's constant is the data's.
cdef double CONSTANTS = 1000


cdef inline double active_limit(QPPoint point, int row, int side) noexcept:
    """Return the limit at which a row is held, or which it is at or beyond to rounding; or NaN."""
    cdef double above = point.Ax[row] - point.high[row], below = point.low[row] - point.Ax[row]
    cdef bint is_upper = side > 0 if side else above > below
    cdef double limit = point.high[row] if is_upper else point.low[row]
    if side or -max(above, below) <= noise() * point.row_size(row, limit) < 1e300:
        return limit
    return NAN


cdef int put_on_limits(QPPoint point, const int* side, bint is_refined) except -1:
    """Move x by its rounding, onto the bounds and kinks at which it lies, or else onto zero."""
    cdef Arena memory = None
    cdef double* limits = NULL
    cdef double* x
    cdef int i, j
    cdef bint has_moved = False
    for j in range(point.n if is_refined else 0):
        if 0 < fabs(point.x[j]) <= noise() * size_of(point, j, point.size):
            point.x[j], has_moved = 0, True
    for i in range(point.m):
        if length_of(point.A, i) <= 2:
            if memory is None:
                memory = Arena()
                limits = memory.scratch(<Py_ssize_t>point.m + point.n)
            limits[i] = active_limit(point, i, side[i])
    if memory is not None:
        x = limits + point.m
        copy(point.n, point.x, x)
        Snap.of(point.A, limits, x, point.m)
        for j in range(point.n):
            if 0 < fabs(x[j] - point.x[j]) <= ROW_SHARE * size_of(point, j, point.size):
                point.x[j], has_moved = x[j], True
    if has_moved:
        point.A.multiply(point.x, point.Ax)
    return 0


cdef Verdict judge(QPPoint point, Tolerances* given, bint is_refined) noexcept nogil:
    """Test a point that has been measured."""
    cdef Verdict found = Verdict(True, True, 0, 0, 0)
    cdef int i, j
    cdef double limit, miss, terms, tolerance, y
    cdef double weighed = 0, product = 0, linear = 0, constants = 0, cancelled = 0, excused = 0
    for i in range(point.m):
        y = point.y[i]
        if y > 0 or not y and not point.Ax[i] <= point.high[i]:
            limit = point.high[i]
        elif y or point.Ax[i] < point.low[i]:
            limit = point.low[i]
        else:
            continue
        miss = point.Ax[i] - limit
        terms = point.own_terms(i, limit)
        if not fabs(miss) <= row_rounding() * terms:
            tolerance = given.absolute + given.relative * min(fabs(limit), <double>MOST_TERMS)
            tolerance = min(tolerance, ROW_SHARE * point.row_size(i, limit)) if is_refined else 0
            found.is_exact &= fabs(miss) <= tolerance
        found.primal, weighed = max(found.primal, fabs(miss)), weighed + y * miss
        constants = max(constants, fabs(limit))
        if terms > MOST_CANCELLATION * fabs(limit):
            cancelled = max(cancelled, terms)
    for j in range(point.n):
        miss, terms = fabs(point.gradient[j]), point.terms[j]
        if not miss <= row_rounding() * terms:
            tolerance = given.absolute + given.relative * terms
            tolerance = min(tolerance, COLUMN_SHARE * point.column_size(j)) if is_refined else 0
            found.is_exact &= miss <= tolerance
            excused += miss * fabs(point.x[j])
        found.dual, product = max(found.dual, miss), product + point.x[j] * point.gradient[j]
        linear += fabs(point.q[j] * point.x[j])
    found.gap = fabs(product) + fabs(weighed)
    miss = DBL_EPSILON / 2 * max(point.objective_terms - CONSTANTS * fabs(given.constant), 0)
    tolerance = given.gap_relative * fabs(point.objective + given.constant)
    tolerance += given.gap_absolute * min(linear or 1, 1)
    found.is_trusted = (
        miss + fabs(weighed) + excused <= tolerance < INFINITY
        and (not constants or cancelled <= MOST_CANCELLATION * min(constants, 1))
        and point.amplification <= MOST_CANCELLATION
    )
    return found
