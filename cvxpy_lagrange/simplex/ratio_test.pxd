from cvxpy_lagrange.linalg.arrays cimport Arena
from cvxpy_lagrange.simplex.basis cimport Basis
from cvxpy_lagrange.simplex.scattered cimport Scattered


cdef struct Breakpoint:
    double room, rate  # of the multiplier, on its way to zero
    double range  # between the row's limits
    int place


cdef class RatioTest:
    cdef Arena _memory
    cdef Basis _basis
    cdef Breakpoint* points
    cdef int passed
    cdef double length
    cdef int _collect(self, Scattered* rates, int sign) noexcept nogil
    cdef int _narrow(self, int count, double* excess) noexcept nogil
    cdef int blocking(
        self, Scattered* rates, int sign, double excess, double longest
    ) noexcept nogil
