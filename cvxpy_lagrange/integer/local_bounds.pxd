from cvxpy_lagrange.linalg.arrays cimport Arena
from cvxpy_lagrange.linalg.deadline cimport Deadline
from cvxpy_lagrange.linalg.sparse cimport Matrix


cdef inline double integrality() noexcept nogil:
    """Return how near a whole number a value must be, to be taken as that number."""
    return 1e-6


cdef struct OldBounds:
    double lower, upper
    int column


cdef struct Activity:
    # The term of greatest size stays apart, so that leaving it out cancels nothing.
    double largest, rest, size_of_rest
    double largest_entry
    int entry


cdef class Domain:
    cdef Arena _memory
    cdef Deadline _deadline
    cdef Matrix A, by_columns
    cdef int n, mark, integer_count, longest_row
    cdef double work
    cdef double* lower
    cdef double* upper
    cdef double* low
    cdef double* high
    cdef int* integers
    cdef int* is_integer
    cdef OldBounds* trail
    cdef int _capacity, _first, _waiting
    cdef bint _is_empty
    cdef double _noise
    cdef int* _queue
    cdef int* _is_queued
    cdef bint _is_constant(self, int row) noexcept
    cdef int tighten(self, int column, double lower, double upper) except -1 nogil
    cdef void undo(self, int mark) noexcept nogil
    cdef void _enqueue(self, int row) noexcept nogil
    cdef int _dequeue(self) noexcept nogil
    cdef int propagate(self) except -1 nogil
    cdef Activity least(self, int row, int sign) noexcept nogil
    cdef int _propagate_side(self, int row, int sign, double limit) except -1 nogil
    cdef int _limit_term(self, int column, double entry, double room, double size) except -1 nogil


cdef inline bint is_binary(Domain domain, int j) noexcept nogil:
    return domain.is_integer[j] and domain.lower[j] == 0 and domain.upper[j] == 1
