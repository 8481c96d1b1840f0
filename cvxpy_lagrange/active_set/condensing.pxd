from cvxpy_lagrange.linalg.arrays cimport Arena
from cvxpy_lagrange.linalg.sparse cimport Matrix


cdef class Condensing:
    cdef Arena _memory
    cdef Matrix A
    cdef readonly int count, free, entries
    cdef int* rows
    cdef int* columns
    cdef int* kept
    cdef double* inverse
    cdef int _choose_pivots(self, const double* low, const double* high) except -1
    cdef void expand(self, const double* values, double* x) noexcept nogil
    cdef void contract(self, double* gradient, double* y) noexcept nogil
    cdef int project(self, Matrix P, double* H, double* terms, double* units) except -1
