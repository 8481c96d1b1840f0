from cvxpy_lagrange.linalg.arrays cimport Arena
from cvxpy_lagrange.linalg.refinement cimport Refined
from cvxpy_lagrange.newton.system cimport KKTSystem
from cvxpy_lagrange.termination.residuals cimport Residuals


cdef class Finish(Refined):
    cdef Arena _memory
    cdef Residuals _start, point
    cdef KKTSystem _system
    cdef double* _is_active
    cdef double* _rhs
    cdef double* _step
    cdef double* _spare
    cdef long _changes, _revisions
    cdef double _beta, _row_floor, _column_floor
    cdef bint is_exact_already(self) noexcept nogil
    cdef double _error(self, Residuals point) noexcept nogil
    cdef void _evaluate(self) noexcept nogil
    cdef double _wrong_side(self, Py_ssize_t i) noexcept nogil
    cdef double _worst_side(self) noexcept nogil
    cdef int _correct(self, double aim) except -1 nogil
    cdef bint solve(self, KKTSystem system, bint is_own) except -1
    cdef int factor(self, KKTSystem system) except -1
    cdef bint revise(self) noexcept
