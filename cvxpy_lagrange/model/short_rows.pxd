from cvxpy_lagrange.linalg.arrays cimport Arena
from cvxpy_lagrange.linalg.sparse cimport Matrix


cdef class Snap:
    cdef Arena _memory
    cdef Matrix _A
    cdef const double* _b
    cdef double* _x
    cdef int* _is_fixed
    cdef int _first_slack
    cdef bint has_moved

    @staticmethod
    cdef Snap of(Matrix A, const double* limits, double* x, int first_slack)
    cdef bint _is_active(self, int row, int length) noexcept
    cdef void _fix(self, int variable, double value) noexcept
    cdef int _fix_kinks(self) except -1
    cdef void _fix_kink(self, int first, int second) noexcept
    cdef void _follow(self, int row, int known, int other) noexcept
