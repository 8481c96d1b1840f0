from libc.math cimport fabs

from cvxpy_lagrange.linalg.arrays cimport Arena
from cvxpy_lagrange.simplex.basis cimport Basis
from cvxpy_lagrange.simplex.scattered cimport Scattered


cdef inline double assumed_radius(double x) noexcept nogil:
    """Return how far from x a variable is taken to stay, if its slope is only rounding."""
    return 100 * (1 + fabs(x))


cdef class DualBound:
    cdef Arena _memory
    cdef Basis _basis
    cdef double* slope
    cdef double* _terms
    cdef double* _entries
    cdef double _value, _size
    cdef void _add(self, int row, double y) noexcept nogil
    cdef double _least(self, double error) noexcept nogil
    cdef double bound(self) noexcept nogil
    cdef bint is_contradiction(self, int row, Scattered* shares) noexcept nogil
