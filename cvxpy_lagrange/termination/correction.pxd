from cvxpy_lagrange.linalg.arrays cimport Arena
from cvxpy_lagrange.model.iterate cimport Iterate
from cvxpy_lagrange.newton.system cimport Direction
from cvxpy_lagrange.termination.residuals cimport Residuals


cdef class Correction:
    cdef Arena _memory
    cdef Residuals _point
    cdef Iterate _centred
    cdef double _smoothing
    cdef Direction _total, _step
    cdef double* _dual  # what is left of the residuals; the primal one follows
    cdef double* _primal  # the residual to remove
    cdef double* _zeros
    cdef double* _spare
    cdef readonly double error
    cdef readonly bint is_uncertain
    cdef bint _is_solved
    cdef double _worth(self, const double* dual, const double* primal) noexcept nogil
    cdef double _search(self, double delta, double sigma) noexcept nogil
    cdef void _take_step(self) noexcept nogil
    cdef Iterate _centre(self)
