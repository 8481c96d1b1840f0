from cvxpy_lagrange.model.rotations cimport Rotated
from cvxpy_lagrange.termination.residuals cimport Residuals


cdef class Answer(Residuals):
    cdef double _epigraph_bound(self, int column) noexcept nogil
    cdef (double, double) _side(self, Rotated cone, int sign) noexcept nogil
    cdef double _rotated_error(self) except -1
    cdef int _share_in_answer(self) except -1
    cdef double _objective_rounding(self) noexcept nogil
    cpdef double check(self, double cost_unit) except -1
