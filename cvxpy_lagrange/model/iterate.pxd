from cvxpy_lagrange.linalg.arrays cimport Arena
from cvxpy_lagrange.linalg.sparse cimport Matrix
from cvxpy_lagrange.cones.cone cimport Cone


cdef class Iterate:
    cdef Arena _memory
    cdef readonly Matrix P, A, At
    cdef readonly object q, b, x, s, y
    cdef readonly double objective, complementarity, curvature
    cdef Cone _cone
    cdef int n, m, _zero
    cdef double* _q
    cdef double* _b
    cdef double* _x
    cdef double* _s
    cdef double* _y
    cdef double* Px
    cdef double* Ax
    cdef double* Aty
    cdef double* primal
    cdef double* dual
    cdef int _point_at(self, problem) except -1
    cdef void compute(self) noexcept nogil
    cdef int smooth(self, double ratio, double t) except -1 nogil
    cdef void take(self, Iterate other) noexcept nogil
    cdef void compute_at_same_x(self) noexcept nogil
    cdef object copy_of_point(self)
    cpdef double merit(self, double beta) noexcept
    cpdef double balance(self) noexcept
    cpdef (double, double) sizes(self) noexcept
    cpdef (double, double) norms(self) noexcept
