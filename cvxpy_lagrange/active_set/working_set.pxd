from cvxpy_lagrange.linalg.arrays cimport Arena
from cvxpy_lagrange.linalg.rows cimport Triangle


cdef class WorkingSet:
    cdef Arena _memory
    cdef int size, count, capacity
    cdef int* rows
    cdef double* lengths
    cdef double* remainder
    cdef double* shares
    cdef double largest_share
    cdef double* _Q
    cdef Triangle _Rt
    cdef double* _inside
    cdef double* _spare
    cdef double _length, _square
    cdef int _allocate(self, int size, int rows) except -1
    cdef double split(self, double least_length) noexcept nogil
    cdef double find_shares(self) noexcept nogil
    cdef void add(self, int row) noexcept nogil
    cdef double drop(self, int place) noexcept nogil
    cdef void release(self, int place) noexcept nogil
    cdef void solve(self, double* misses) noexcept nogil


cdef inline bint is_involved(WorkingSet held, int place) noexcept nogil:
    """Whether this row's share in the vector is more than rounding."""
    return abs(held.shares[place]) * held.lengths[place] > dependence() * held.largest_share


cdef inline double dependence() noexcept nogil:
    """Return the share of a combination's largest term under which a part of it counts as zero."""
    return 1e-12
