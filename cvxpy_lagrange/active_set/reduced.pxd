from cvxpy_lagrange.active_set.condensing cimport Condensing
from cvxpy_lagrange.active_set.point cimport QPPoint
from cvxpy_lagrange.linalg.arrays cimport Arena
from cvxpy_lagrange.linalg.rows cimport Triangle


cdef class ReducedSpace:
    cdef Arena _memory
    cdef Condensing basis
    cdef int n, size
    cdef bint is_convex, is_definite
    cdef double entries, unit_length
    cdef double* _H
    cdef Triangle _L
    cdef double* _terms
    cdef double* _proximal
    cdef int _set_up(self, QPPoint point, Condensing basis) except -1
    cdef bint _factor(self) noexcept nogil
    cdef void weaken_proximal_term(self) noexcept nogil
    cdef void reduce(self, double* gradient, double* out) noexcept nogil
    cdef void extend(self, double* v, double* x) noexcept nogil
