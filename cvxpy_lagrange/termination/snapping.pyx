# cython: cdivision=True
"""Moving an answer's variables exactly onto the bounds and kinks at which they lie.

The result is only a candidate, which must pass the acceptance test.
"""

from libc.math cimport NAN

from cvxpy_lagrange.linalg.arrays cimport Arena, array_of, doubles, ints
from cvxpy_lagrange.linalg.sparse cimport Matrix, length_of
from cvxpy_lagrange.linalg.vectors cimport clear, norm
from cvxpy_lagrange.model.short_rows cimport Snap


def active_slacks(cones, s, y):
    """Return s with zeros wherever the multiplier outweighs it. The point must be equilibrated."""
    cdef Py_ssize_t i, k, at = cones.flat_rows, m = cones.rows
    out = array_of(m, doubles(s, m))
    cdef double* slack = doubles(out, m)
    cdef double* dual = doubles(y, m)
    cdef int* size = ints(cones.curved_sizes, len(cones.curved_sizes))
    for i in range(at):
        slack[i] *= slack[i] > dual[i]
    for k in range(len(cones.soc)):
        if slack[at] < dual[at] - norm(size[k] - 1, dual + at + 1):
            clear(size[k] - 1, slack + at + 1)
        at += size[k]
    return out


def active_multipliers(cones, s, y):
    """Return y with zeros on the inequalities that have slack; y itself if it has them already."""
    cdef Py_ssize_t i, m = cones.rows
    cdef double* slack = doubles(s, m)
    cdef double* dual = doubles(y, m)
    out = y
    for i in range(<Py_ssize_t>cones.zero, <Py_ssize_t>cones.flat_rows):
        if slack[i] and dual[i]:
            if out is y:
                out = array_of(m, dual)
                dual = doubles(out, m)
            dual[i] = 0
    return out


def snap(problem, x, s):
    """Change x in place, and return whether it has moved.

    A linear row is active if s is zero, and a bound also if x violates it. So is a curved cone's
    row of one entry if its s is zero.
    """
    cdef Matrix A = problem.A
    cdef Arena memory = Arena()
    cdef int i, p, zero = problem.cones.zero, flat = problem.cones.flat_rows
    cdef double* limits = memory.scratch(A.rows)
    cdef double* b = doubles(problem.b, A.rows)
    cdef double* slack = doubles(s, A.rows)
    cdef double* point = doubles(x, A.cols)
    cdef bint is_violated
    for i in range(A.rows):
        p, is_violated = A.start[i], False
        if zero <= i < flat and length_of(A, i) == 1:
            is_violated = A.value[p] * point[A.index[p]] > b[i]
        limits[i] = b[i] if is_violated or slack[i] == 0 else NAN
        if i >= flat and length_of(A, i) > 1:
            limits[i] = NAN
    return Snap.of(A, limits, point, zero if flat < A.rows else flat).has_moved
