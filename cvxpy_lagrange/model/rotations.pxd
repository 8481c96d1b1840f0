from cvxpy_lagrange.linalg.arrays cimport Arena
from cvxpy_lagrange.linalg.sparse cimport Matrix


cdef struct Rotated:
    int head, partner, size  # two of its rows, and the count of all


cdef class Rotations:
    cdef Arena _memory
    cdef Matrix _A
    cdef Rotated* cones
    cdef readonly int count


cdef inline double side_entry(Matrix A, Rotated cone, int sign, Py_ssize_t p) noexcept nogil:
    """Return entry p of the head's row, plus or minus the partner's."""
    return A.value[p] + sign * A.value[p + A.start[cone.partner] - A.start[cone.head]]
