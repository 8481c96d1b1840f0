from cvxpy_lagrange.integer.local_bounds cimport Domain
from cvxpy_lagrange.integer.relaxation cimport Relaxation
from cvxpy_lagrange.linalg.arrays cimport Arena
from cvxpy_lagrange.simplex.snapshot cimport Snapshot


cdef struct Pseudocost:
    double total, count


cdef struct Branch:
    int column  # or -1 if every integer variable is fixed
    double split  # the upper bound of the child below
    double bounds[2]  # valid, for the child below and the child above
    double gains[2]  # expected


cdef class Brancher:
    cdef Arena _memory
    cdef Relaxation _relaxation
    cdef Domain _domain
    cdef Snapshot _snapshot
    cdef Pseudocost* _costs
    cdef Pseudocost _overall
    cdef double* _scores
    cdef double work
    cdef void record(self, int column, bint is_up, double distance, double gain) noexcept nogil
    cdef double _expected_gain(self, int column, bint is_up) noexcept nogil
    cdef double _average(self) noexcept nogil
    cdef Branch _branch_on(self, int column) noexcept nogil
    cdef int choose(self, Branch* best, bint may_try) except -1 nogil
    cdef int _try(self, Branch* branch) except -1 nogil
    cdef Branch among_integral(self) noexcept nogil
