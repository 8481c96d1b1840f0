from cvxpy_lagrange.linalg.arrays cimport Arena
from cvxpy_lagrange.linalg.sparse cimport Matrix


cdef class WorkingSet:
    cdef Arena _memory
    cdef Matrix _A
    cdef int n, count, equalities
    cdef readonly bint is_definite
    cdef int* rows
    cdef double* _J
    cdef double* _R
    cdef double* _d
    cdef double* _spare
    cdef double* primal_step
    cdef double* dual_step
    cdef void _add_row_to(self, int row, double weight, double* v) noexcept nogil
    cdef void _back_substitute(self, const double* rhs) noexcept nogil
    cdef double find_steps(self, int row) noexcept nogil
    cdef void add(self, int row) noexcept nogil
    cdef void drop(self, int place) noexcept nogil
    cdef void solve(self, const double* dual, const double* primal) noexcept nogil
